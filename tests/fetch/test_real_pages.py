"""Real landing pages behind a loopback proxy. This is the measure in docs/landing-pages.md."""

import csv
import gzip
import re
from urllib.parse import unquote

from archec.fetch.jobs import Job
from archec.fetch.landing.brief import Brief
from archec.formats.urls import normalize
from archec.model.media import Media
from archec.model.outcomes import Outcome
from tests.support.fetcher import content
from tests.support.folder import paper
from tests.support.landing import OTHER, article
from tests.support.shared import shared


def key(url):
    return re.sub(r"^https?://|:80(?=/)|;jsessionid=[^?]*|#.*", "", unquote(url))


def visit(web, server, tmp_path, row):
    """Serve the page, its paper where the label says, and another at every other PDF link."""
    # The proxy speaks no TLS, so every link is made plain.
    page = gzip.decompress(shared(f"pages/{row['file']}").read_bytes()).replace(b"https:", b"http:")
    page_url = normalize(row["page_url"].replace("https:", "http:"))
    # The PDFs of these tests have only the letters of Western Europe.
    title = row["title"].encode("cp1252", "replace").decode("cp1252").replace("?", " ")
    title = title if title.strip() else "A title that is in another script"
    right = article(title)
    offered = {key(url) for url in (row["expected"], *row["tolerated"].split())}

    def answer(request):
        if key(request.path) == key(page_url):
            request.respond(page, headers={"Content-Type": "text/html"})
        elif key(request.path) in offered:
            request.respond(*((right, 200) if row["access"] == "open" else (b"", 403)))
        else:
            is_pdf = re.search("pdf|download|bitstream", request.path, re.IGNORECASE)
            request.respond(*((OTHER, 200) if is_pdf else (b"", 404)))

    server.default = answer
    (tmp_path / "template").write_text(paper(1, title=title), "utf-8")
    brief = Brief(templates=(("1", str(tmp_path / "template")),))
    first, *files = web.crawl([Job(page_url, format="application/pdf", brief=brief)])
    return first, [content(f) == right for f in files if f.body and f.body.media is Media.PDF]


def test_open_pages_give_their_paper_and_no_page_a_wrong_one(web, server, tmp_path, monkeypatch):
    with open(shared("pages/LABELS.tsv"), encoding="utf-8") as labels:
        rows = list(csv.DictReader(labels, delimiter="\t", quoting=csv.QUOTE_NONE))
    monkeypatch.setenv("http_proxy", server.url(""))
    faults = {}
    for row in rows:
        first, papers = visit(web, server, tmp_path, row)
        outcome = Outcome.CHALLENGE if row["access"] == "wall" else Outcome.OK
        if (first.outcome, papers) != (outcome, [True] * (row["access"] == "open")):
            faults[row["file"]] = first.outcome, papers
    assert faults == {}
