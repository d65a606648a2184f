"""The paper's link is among the first, on a page that has a real site's other links too."""

import html
import json

import pytest

from archec.fetch.landing.requests import MAX_REQUESTS
from archec.formats.landing import candidates, read_outline

TITLE = "Monetary policy transmission and household debt in small open economies"
SITE = "http://a.example"
ABSTRACT = "We study how interest rates pass through to the spending of households. " * 10


def link(url, words):
    return f'<a href="{url}">{words}</a>'


TOP = link("/chart.pdf", "Organisation chart (PDF)") + link("/downloads/", "Download centre")
CARDS = "".join(
    f"<div><h4>Quarterly bulletin {n}</h4>{link(f'/qb{n}.pdf', 'Download PDF')}</div>"
    for n in range(6)
)
BOTTOM = link("/ar.pdf", "Annual report (PDF)") + link("/ethics.pdf", "Code of ethics")
PDF = link("/f.pdf", "PDF")


def ranked(main):
    page = f"<div>{TOP}</div><div><div>{main}</div><div>{CARDS}</div></div><div>{BOTTOM}</div>"
    found = candidates(read_outline(page.encode(), f"{SITE}/p/page"), TITLE)
    return [candidate.url.removeprefix(SITE) for candidate in found]


def under_title(markup, title=TITLE):
    return ranked(f"<h1>{title}</h1><p>{ABSTRACT}</p>{markup}")


@pytest.mark.parametrize(
    ("markup", "paper"),
    [
        (f'<div class="field--type-entity-reference">{PDF}</div>', "/f.pdf"),
        (f"<h3>Reference</h3><p>Example, A. (2020). Working Paper 4.</p>{PDF}", "/f.pdf"),
        (f"<ul><li><p>References</p></ul>{PDF}", "/f.pdf"),
        (f"<h3>References</h3><p>Abel (1999).<p><b>Full text:</b> {PDF}", "/f.pdf"),
        (f"<h3>References</h3><p>Abel (1999).<p>{link('/f', 'Download the paper')}", "/f"),
        (link("/f.pdf", "Paper with online appendix"), "/f.pdf"),
        (link("/f.pdf", "Full text (requires Acrobat Reader)"), "/f.pdf"),
        (link("/vol4-suppl1-12.pdf", "PDF"), "/vol4-suppl1-12.pdf"),
        (link("/f.pdf", '<img src="c.jpg" alt="Cover">'), "/f.pdf"),
        (f'<nav><ul class="dropdown-menu"><li>{PDF}</ul></nav>', "/f.pdf"),
        ("".join(link(f"/ch{n}.pdf", f"Chapter {n} (PDF)") for n in range(8)) + PDF, "/f.pdf"),
        ("".join(link(f"//arxiv.org/abs/{n}", "earlier work") for n in range(8)) + PDF, "/f.pdf"),
        (f"<table><tr><th>Full text:<td>{link('/f', 'wp4')}</table>", "/f"),
        (link("/f", "English") + " (PDF, 1.2 MB)", "/f"),
        ('<img src="pdf.gif">' + link("/f", "WP 4"), "/f"),
        (link("/f", '<i class="fa fa-download"></i>'), "/f"),
        (link("/f", "<svg><title>Download PDF</title></svg>"), "/f"),
        ('<a href="#" data-popup="/search/download?id=4">Download</a>', "/search/download?id=4"),
        ('<form method="post" action="/f.pdf"><input type=hidden name=t>PDF</form>', "/f.pdf"),
        (link("javascript:show('/get.asp?id=4')", "PDF"), "/get.asp?id=4"),
        ('<select><option value="/4/pdf">PDF</select>', "/4/pdf"),
        (f"<p>Available at {SITE}/f.pdf.</p>", "/f.pdf"),
        (f'<div data-props="{html.escape(json.dumps({"path": "/f.pdf"}))}"></div>', "/f.pdf"),
        ('<script>PDFObject.embed("/my paper.pdf")</script>', "/my%20paper.pdf"),
        (
            f"<script>{json.dumps([*(f'/m{n}.pdf' for n in range(30)), TITLE, '/f.pdf'])}</script>",
            "/f.pdf",
        ),
        ('<meta name="citation_pdf_url" content="http://localhost:4000/f">', "/f"),
        ('<meta name="citation_pdf_url" content="/f?a=1&amp;amp;b=2">', "/f?a=1&b=2"),
    ],
    ids=lambda value: value[:40],
)
def test_the_paper_is_within_a_visits_requests(markup, paper):
    assert paper in under_title(markup)[:MAX_REQUESTS]


@pytest.mark.parametrize("shown", [TITLE, "La política monetaria y la deuda de los hogares"])
def test_the_link_in_the_titles_column_goes_before_a_sidebar(shown):
    assert under_title(PDF, shown)[0] == "/f.pdf"


@pytest.mark.parametrize("shown", [TITLE, TITLE.replace("transmission", "transmision")])
@pytest.mark.parametrize("kind", ["papers", "bibliography"])
def test_a_list_gives_the_link_beside_the_title_or_its_like(shown, kind):
    titles = [shown if n == 17 else f"Essay {n} on household wages" for n in range(30)]
    entries = "".join(f"<li>{title} {link(f'/{n}.pdf', 'pdf')}" for n, title in enumerate(titles))
    assert ranked(f'<h1>Papers</h1><ol class="{kind}">{entries}</ol>')[0] == "/17.pdf"


@pytest.mark.parametrize(
    "markup",
    [
        link("/f.pdf", "Online appendix"),
        link("/f.pdf", "Cover"),
        f"<h3>References</h3><p>Abel (1999). Prices. {SITE}/f.pdf",
        f"<h3>References</h3><p>Abel (1999). Prices. {link('/f.pdf', 'Full text')}",
        f"<h3>References</h3><ol><li>Abel (1999). <span>PDF</span><li>Bell (2000). {PDF}</ol>",
        f'<ol class="references"><li>{link("//b.example/f.pdf", "Download the paper")}</ol>',
    ],
    ids=lambda value: value[:40],
)
def test_companions_and_cited_works_stay_out(markup):
    assert not [url for url in under_title(markup) if url.endswith("/f.pdf")]
