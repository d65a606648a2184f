"""The candidates of a landing page: a page of our own for each form."""

import json
import random

import pytest

from archec.formats.landing import candidates, read_outline, rules

TITLE = "Regional wages and the price of housing"
SITE = "http://a.example"
UUID = "0a1b2c3d-0a1b-0a1b-0a1b-0a1b2c3d4e5f"
DECOYS = "".join(f'<p><a href="/misc/{n}.pdf">Annual report {n}</a>' for n in range(6))


def found(body, url=f"{SITE}/p/page", title=TITLE, headers=()):
    page = f"<html><body><div><h1>{title}</h1><p>{'An abstract. ' * 40}{body}</div></html>"
    return candidates(read_outline(page.encode(), url), title, headers)


def urls(body, **options):
    return [candidate.url.removeprefix(SITE) for candidate in found(body, **options)]


def link(url, words="x"):
    return f'<a href="{url}">{words}</a>'


def json_ld(**properties):
    return f'<script type="application/ld+json">{json.dumps([properties])}</script>'


@pytest.mark.parametrize(
    "markup",
    [
        *(f'<meta name="{name}" content="/f">' for name in rules.DECLARED_NAMES),
        '<meta property="CITATION_PDF_URL" content=" /f ">',
        '<link rel="alternate" type="application/pdf" href="../f">',
        '<link rel="item" type="application/pdf" href="/f">',
        json_ld(encoding={"contentUrl": "/f", "encodingFormat": "application/pdf"}),
    ],
)
def test_a_declared_link_comes_first(markup):
    first, *others = found(link("/paper.pdf", "Download PDF") + markup)
    assert (first.url, first.declared) == (f"{SITE}/f", True)
    assert [other.declared for other in others] == [False]


def test_signposting_may_be_in_a_header():
    header = '</x.zip>; rel="item"; type="application/zip", </f>; type="application/pdf"; rel=item'
    assert [(c.url, c.declared) for c in found("", headers=[header])] == [(f"{SITE}/f", True)]


@pytest.mark.parametrize(
    "markup",
    [
        '<link rel="item" type="application/zip" href="/f">',
        '<link rel="item" href="/f">',
        json_ld(image={"contentUrl": "/f", "encodingFormat": "image/png"}),
        json_ld(citation=[{"contentUrl": "/f", "encodingFormat": "application/pdf"}]),
        '<script type="application/ld+json">{"broken</script>',
        '<script type="application/ld+json">' + "[" * 5000 + "</script>",
    ],
    ids=range(6),
)
def test_only_this_works_pdf_is_declared(markup):
    assert found(markup) == []


DOWNLOAD = {
    "urlMetadata": {
        "queryParams": {"md5": "ab", "pid": "m.pdf"},
        "pii": "S1",
        "pdfExtension": "/pdfft",
        "path": "science/article/pii",
    }
}
# The platform, the page's URL, its markup, and the paper's URL.
PLATFORMS = [
    ("OJS", "/j/article/view/12", link("/j/article/view/12/34"), "/j/article/download/12/34"),
    ("OJS", "/j/article/view/12/34", "", "/j/article/download/12/34"),
    ("Atypon", "/doi/abs/10.1/x", "", "/doi/pdf/10.1/x"),
    ("Atypon", "/doi/full/10.1/x?af=R", "", "/doi/pdf/10.1/x"),
    ("Atypon", "/p", link("/doi/epdf/10.1/x"), "/doi/pdf/10.1/x"),
    ("Wiley", "//x.wiley.com/doi/epdf/10.1/x", "", "//x.wiley.com/doi/pdfdirect/10.1/x"),
    ("DSpace", "/handle/1/2", link("/bitstream/1/2/1/wp"), "/bitstream/1/2/1/wp"),
    ("DSpace", "/items/1", link(f"/bitstreams/{UUID}/download"), f"/bitstreams/{UUID}/download"),
    ("DSpace", f"/bitstreams/{UUID}/download", "", f"/api/core/bitstreams/{UUID}/content"),
    ("bepress", "/wp/4", link("/cgi/viewcontent.cgi?article=4"), "/cgi/viewcontent.cgi?article=4"),
    ("Pure", "/en/publications/x", link("/files/12345/wp.pdf"), "/files/12345/wp.pdf"),
    ("Pure", "/p", link("/ws/portalfiles/portal/1/wp"), "/ws/portalfiles/portal/1/wp"),
    ("OSF", "//osf.io/preprints/socarxiv/ab1cd/", "", "//osf.io/ab1cd/download"),
    ("arXiv", "//arxiv.org/abs/2101.00001v2", "", "//arxiv.org/pdf/2101.00001v2"),
    ("HAL", "//shs.hal.science/halshs-01234567v2", "", "/halshs-01234567v2/document"),
    (
        "SSRN",
        "/sol3/papers.cfm?id=1",
        link("Delivery.cfm/1.pdf?a=1"),
        "/sol3/Delivery.cfm/1.pdf?a=1",
    ),
    (
        "ScienceDirect",
        "/science/article/pii/S1",
        f"<script>{json.dumps({'pdfDownload': DOWNLOAD})}</script>",
        "/science/article/pii/S1/pdfft?md5=ab&pid=m.pdf",
    ),
    ("linkinghub", "/p", '<input name="redirectURL" value="http%3A%2F%2Fa.example%2Fs">', "/s"),
    ("NBER", "//www.nber.org/papers/w12", "", "/system/files/working_papers/w12/w12.pdf"),
    (
        "IDEAS",
        "/p/abc/wpaper/1.html",
        f'<form action="/cgi-bin/get_doc.pl"><INPUT TYPE="radio" NAME="url" VALUE="{SITE}/f">',
        "/f",
    ),
    ("EconPapers", "/p", link("/scripts/redir.pf?u=http%3A%2F%2Fa.example%2Ff;h=repec:a"), "/f"),
    ("HighWire", "/content/1/2.full", link("2.full.pdf+html"), "/content/1/2.full.pdf"),
    ("IEEE", "//ieeexplore.ieee.org/document/12/", "", "/stampPDF/getPDF.jsp?arnumber=12"),
    ("JSTOR", "//www.jstor.org/stable/123", "", "/stable/pdf/123.pdf"),
    ("Springer", "//link.springer.com/article/10.1/x", "", "/content/pdf/10.1/x.pdf"),
    ("MDPI", "//www.mdpi.com/2227-7099/9/1/2/htm", "", "/2227-7099/9/1/2/pdf"),
    ("OpenReview", "//openreview.net/forum?id=a1", "", "/pdf?id=a1"),
    ("PubPub", "//j.pubpub.org/pub/a1/release/2", "", "/pub/a1/download/pdf"),
    ("Invenio", "/records/1", link("/records/1/preview/a.pdf?x=0"), "/records/1/files/a.pdf"),
    ("Islandora", "/o/1", link("/o/1/datastream/PDF/view"), "/o/1/datastream/PDF/view"),
    ("OMP and OCS", "/catalog/book/1", link("/catalog/view/1/2/3"), "/catalog/download/1/2/3"),
    ("Plone", "/wp/a.pdf/view", "", "/wp/a.pdf"),
    ("CONTENTdm", "/digital/collection/p1/id/7/", "", "/digital/api/collection/p1/id/7/download"),
    ("Google Sites", "/p", link(f"https://www.google.com/url?q={SITE}/f.pdf&sa=D"), "/f.pdf"),
    ("figshare", "/p", '<script>["https://x.example/ndownloader/files/1"]</script>', "/files/1"),
]


@pytest.mark.parametrize(("name", "page", "markup", "paper"), PLATFORMS, ids=lambda v: v[:20])
def test_a_platforms_convention_goes_before_other_links(name, page, markup, paper):
    first, *_ = found(DECOYS + markup, f"http:{page}" if page[:2] == "//" else SITE + page)
    assert (first.how, first.declared) == (name, False)
    assert first.url.endswith(paper)


def test_every_platform_has_a_test():
    assert {rule.name for rule in rules.PLATFORMS} == {row[0] for row in PLATFORMS}


@pytest.mark.parametrize(
    ("markup", "paper"),
    [
        ('<iframe src="/f"></iframe>', "/f"),
        ('<iframe src="about:blank" data-src="/f.pdf#page=1"></iframe>', "/f.pdf"),
        ('<embed type="application/pdf" src="/f">', "/f"),
        ('<object data="f.pdf"></object>', "/p/f.pdf"),
        ('<iframe src="/js/web/viewer.html?file=%2Ff%3Fa%3D1#zoom=1"></iframe>', "/f?a=1"),
        (link("/js/web/viewer.html?x=1&amp;file=../f.pdf"), "/js/f.pdf"),
        (f'<iframe src="//docs.example/gview?embedded=true&url={SITE}/f.pdf"></iframe>', "/f.pdf"),
        (link("/f.PDF?v=2"), "/f.PDF?v=2"),
        ('<a type="application/pdf" href="/f">x</a>', "/f"),
        (link("/f", '<img src="/icons/pdf.gif">'), "/f"),
        (link("/f", '<i class="fa fa-file-pdf"></i>'), "/f"),
        *(
            (link("/f", words), "/f")
            for words in ("[PDF]", "Full text", "Volltext", "Télécharger", "Descargar", "全文")
        ),
        (link("/f", "Скачать статью"), "/f"),
        (link("/f", TITLE), "/f"),
        (link("/f", "No. 12 (1.2 MB)"), "/f"),
        (link("/f", "KWP 2100"), "/f"),
        (link("/index.php?eID=dumpFile&amp;f=4"), "/index.php?eID=dumpFile&f=4"),
        ('<file-link url="/f.pdf"></file-link>', "/f.pdf"),
        (f"{link('/f', '01/07')} Ada Example, {TITLE} {link('/2001', '2001')}", "/f"),
        (link("/f", "Lire le document"), "/f"),
        (f"The paper is {link('/f', 'here')} (PDF).", "/f"),
        ('<form action="/download"><input type=hidden name=id value=4></form>', "/download?id=4"),
        (link("/getfile.php?id=4"), "/getfile.php?id=4"),
        ("""<button onclick="window.open('/f')">Download</button>""", "/f"),
        ('<div data-file="/f.pdf"></div>', "/f.pdf"),
        ('<script>show({"file": "\\/up\\/f.pdf"})</script>', "/up/f.pdf"),
        ('<script>var pdfUrl = "/get/4";</script>', "/get/4"),
        ('<link rel="enclosure" href="/f.pdf">', "/f.pdf"),
        (link("/preprints/econometrics.pdf", "Representation"), "/preprints/econometrics.pdf"),
        (link("/search/statistics/f.pdf"), "/search/statistics/f.pdf"),
        ('<div class="has-references"><h1>Paper</h1>' + link("/f.pdf"), "/f.pdf"),
        ('<base href="/b/">' + link("f.pdf"), "/b/f.pdf"),
    ],
    ids=lambda value: value[:40],
)
def test_a_viewer_or_a_link_in_the_text_is_a_guess(markup, paper):
    assert urls(link("/about", "About us") + markup) == [paper]


@pytest.mark.parametrize(
    "markup",
    [
        "<h2>References</h2><ol><li>Abel (1999) " + link("/abel.pdf", "PDF"),
        "<div><h3>7. Bibliographie</h3></div><p>" + link("/abel.pdf", "PDF"),
        "<p><b>References</b><br>" + link("/abel.pdf", "PDF"),
        '<ul class="ref-list"><li>' + link("/bitstream/1/abel.pdf"),
        link("/f.pdf", "Supplementary material (PDF)"),
        link("/journal_flyer.pdf", "PDF"),
        link("/f.pdf", "Author guidelines"),
        link("/f.pdf", "Table of contents"),
        link("/data.zip", "Download"),
        link("/export", "Download citation"),
        link("/downloadCitation?id=1"),
        link("/doi/suppl/1/f.pdf"),
        link("/login?next=/f.pdf", "PDF"),
        link("mailto:a@a.example?subject=f.pdf", "PDF"),
        link("file:///f.pdf", "PDF"),
        link("#pdf", "PDF"),
        f"Our staff is listed {link('/staff', 'here')}.",
        '<form method="post" action="/download"></form>',
        '<iframe src="https://www.youtube.com/embed/1"></iframe>',
        f"<!-- {link('/f.pdf')} -->",
    ],
    ids=lambda value: value[:40],
)
def test_what_is_not_the_paper_is_no_candidate(markup):
    assert urls(markup) == []


def test_a_link_that_names_its_file_may_be_a_viewer_or_the_download():
    assert set(urls(link("/view.php?file=/f.pdf"))) == {"/f.pdf", "/view.php?file=/f.pdf"}


def test_a_link_that_says_full_text_goes_before_a_sites_other_pdfs():
    page = f"<nav>{DECOYS}</nav><h1>{TITLE}</h1>{'Abstract. ' * 80}{link('/f', 'Texto completo')}"
    assert candidates(read_outline(page.encode(), SITE + "/p"), TITLE)[0].url == f"{SITE}/f"
    assert urls(link("/f", "Texto completo") + DECOYS)[0] == "/f"


def test_a_reference_list_ends():
    references = "<h2>References</h2><p>" + "Abel (1999). Prices. " * 5 + link("/abel.pdf")
    assert urls(f"<div>{references}</div>{link('/f.pdf')}") == ["/f.pdf"]
    assert urls(f"{references}<h2>Files</h2>{link('/f.pdf')}") == ["/f.pdf"]


def test_a_paper_may_be_about_guidelines():
    title = "Guidelines for monetary policy"
    assert urls(link("/guidelines.pdf", title), title=title) == ["/guidelines.pdf"]


@pytest.mark.parametrize(
    "entry",
    [
        "<li>{title}, by Ada Example. {abstract} <a href={url}>PDF</a></li>",
        "<tr><td><a href={url}>PDF</a></td><td>{title}</td><td>{abstract}</td></tr>",
        "<b>{title}</b><br>Ada Example<br><a href={url}>Download</a><br>{abstract}<hr>",
        "<p><a href={url}>{title}</a> {abstract}</p>",
    ],
)
def test_in_a_list_the_link_beside_the_title_is_first(entry):
    rng = random.Random(1)
    titles = [f"Study number {n} of the {rng.random()} economy" for n in range(80)]
    entries = (
        entry.format(title=title, url=f"/{n}.pdf", abstract="Words. " * rng.randrange(30))
        for n, title in enumerate(titles)
    )
    outline = read_outline(f"<table>{''.join(entries)}</table>".encode(), f"{SITE}/list")
    for n in (0, 1, 40, 79):
        assert candidates(outline, titles[n])[0].url == f"{SITE}/{n}.pdf"


def test_any_bytes_give_usable_candidates():
    rng = random.Random(2)
    pieces = [*(row[2] for row in PLATFORMS), "<", "</div>", '"', "\0", "%", "<a href=//[", "<h2>"]
    for _ in range(100):
        body = "".join(p[rng.randrange(3) :] for p in rng.choices(pieces, k=12))
        assert all(candidate.url.startswith("http") for candidate in found(body))
