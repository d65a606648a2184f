"""Real landing pages behind a loopback proxy. This is the measure in docs/landing-pages.md."""

import csv
import gzip
import re
from urllib.parse import unquote

import pytest

from archec.fetch.jobs import Job
from archec.fetch.landing.brief import Brief
from archec.formats.urls import host_of, normalize
from archec.model.media import Media
from archec.model.outcomes import Outcome
from tests.support.fetcher import content
from tests.support.folder import paper
from tests.support.http import document, reply
from tests.support.landing import OTHER, article
from tests.support.shared import shared


def key(url):
    return re.sub(r"^https?://|:80(?=/)|;jsessionid=[^?]*|#.*", "", unquote(url))


def crawl(web, server, tmp_path, rows):
    """Serve each page, its paper where the label says, and another at every other PDF link.

    Returns each page's outcome, and for each PDF that it gave, whether that is the right one.
    """
    routes, jobs, papers = {}, [], {}
    for row in rows:
        # The PDFs of these tests have only the letters of Western Europe.
        title = row["title"].encode("cp1252", "replace").decode("cp1252").replace("?", " ")
        title = title if title.strip() else "A title that is in another script"
        url = normalize(row["page_url"].replace("https:", "http:"))
        papers[url] = article(title)
        for offered in (row["expected"], *row["tolerated"].split()):
            routes[key(offered)] = reply(papers[url], 200 if row["access"] == "open" else 403)
        # The proxy speaks no TLS, so every link is made plain.
        page = gzip.decompress(shared(f"pages/{row['file']}").read_bytes())
        routes[key(url)] = document(page.replace(b"https:", b"http:"), "text/html")
        (tmp_path / row["file"]).write_text(paper(1, title=title), "utf-8")
        brief = Brief(templates=(("1", str(tmp_path / row["file"])),))
        jobs.append(Job(url, format="application/pdf", brief=brief))

    def answer(request):
        is_pdf = re.search("pdf|download|bitstream", request.path, re.IGNORECASE)
        routes.get(key(request.path), reply(OTHER) if is_pdf else reply(status=404))(request)

    server.default = answer
    results = web.crawl(sorted(jobs, key=lambda job: host_of(job.url)))
    pdfs = [r for r in results if r.body and r.body.media is Media.PDF]
    outcomes = {result.url: result.outcome for result in results}
    return [
        (outcomes[url], [content(pdf) == right for pdf in pdfs if pdf.parent == url])
        for url, right in papers.items()
    ]


@pytest.fixture
def labels(server, monkeypatch):
    monkeypatch.setenv("http_proxy", server.url(""))
    with open(shared("pages/LABELS.tsv"), encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def test_open_pages_give_their_paper_and_no_page_a_wrong_one(web, server, tmp_path, labels):
    rows = [row for row in labels if row["access"] != "wall"]
    found = zip(rows, crawl(web, server, tmp_path, rows), strict=True)
    assert {row["file"]: got for row, got in found} == {
        row["file"]: (Outcome.OK, [True] * (row["access"] == "open")) for row in rows
    }


def test_nothing_on_a_real_wall_is_followed(web, server, tmp_path, labels):
    rows = [row for row in labels if row["access"] == "wall"]
    assert crawl(web, server, tmp_path, rows) == [(Outcome.CHALLENGE, [])] * len(rows)
    assert len([r for r in server.log if not r.path.endswith("/robots.txt")]) == len(rows) > 0
