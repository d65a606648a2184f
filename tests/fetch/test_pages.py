import pytest

from archec.fetch.jobs import Job
from archec.fetch.share_links import direct_form
from archec.formats.html import MAX_SIZE, fulltext_link, visible_text
from archec.model.media import Media
from archec.model.outcomes import Outcome
from tests.support.fetcher import ABSTRACT, PDF, content, landing, page
from tests.support.http import in_turn, loopback, redirect, reply

PASSWORD = '<form><input name="user"><input type="password"></form>'
CHALLENGE = page("Just a moment...", "Enable JavaScript and cookies to continue")


@pytest.mark.parametrize(
    ("body", "outcome"),
    [
        (CHALLENGE, Outcome.CHALLENGE),
        (page("x", "<script>window._cf_chl_opt={}</script>"), Outcome.CHALLENGE),
        (page("Making sure you're not a bot!", "Loading"), Outcome.CHALLENGE),
        (page("Journal", "Please verify that you are human."), Outcome.CHALLENGE),
        (page("Sign in | Publisher", ABSTRACT + PASSWORD), Outcome.LOGIN),
        (page("Library", "You must log in to view this. " + PASSWORD), Outcome.LOGIN),
        (page("econ.example", "This domain is for sale! " + ABSTRACT), Outcome.SUSPECT),
        (page("Page not found - Economics", ABSTRACT * 9), Outcome.SUSPECT),
        (page("Error 404"), Outcome.SUSPECT),
        (page("Economics", "<h1>Seite nicht gefunden</h1>" + ABSTRACT), Outcome.SUSPECT),
        (page("Economics", "Sorry, the file you asked for was not found."), Outcome.SUSPECT),
        ("<html><script src=app.js></script></html>", Outcome.SUSPECT),
        ("File not found.", Outcome.SUSPECT),
        ('{"error": "no"}', Outcome.SUSPECT),
        ("\r\n", Outcome.SUSPECT),
        (page(text=ABSTRACT + PASSWORD + "<a href=/login>Log in</a>"), Outcome.OK),
        (page(text=ABSTRACT + '<div class="g-recaptcha"></div>'), Outcome.OK),
        (page("Error correction in 404 markets"), Outcome.OK),
        (page("Access denied: credit and small firms"), Outcome.OK),
        (
            page("Just a moment of inertia", ABSTRACT + "The paper was not found wanting."),
            Outcome.OK,
        ),
        (page(text="A short note."), Outcome.OK),
        ("year,price\n2001,3\n", Outcome.OK),
    ],
    ids=lambda value: value[:60],
)
def test_what_came_with_200_is_judged_and_kept(web, server, body, outcome):
    server["/a.pdf"] = body
    result = web.fetch(Job(server.url("/a.pdf"), format="application/pdf"))
    assert (result.outcome, content(result)) == (outcome, body.encode())
    assert (result.validators is None) == (outcome is not Outcome.OK)


def test_empty_answer_is_suspect(web, server):
    server["/a"], server["/b"] = b"", reply(status=204)
    results = web.fetch_all([server.url("/a"), server.url("/b")])
    assert [(r.outcome, r.body) for r in results] == [(Outcome.SUSPECT, None)] * 2


@pytest.mark.parametrize(
    "route",
    [
        reply(CHALLENGE, 403),
        reply(CHALLENGE, 503),
        reply(status=202, headers={"x-amzn-waf-action": "challenge"}),
    ],
)
def test_challenge_is_known_under_any_status_and_not_retried(web, server, route):
    server["/a"] = route
    assert web.fetch(server.url("/a")).outcome is Outcome.CHALLENGE
    assert len(server.requests()) == 1


@pytest.mark.parametrize(("target", "outcome"), [("/", Outcome.SUSPECT), ("/sso/x", Outcome.LOGIN)])
def test_redirect_to_a_front_or_login_page_is_not_the_paper(web, server, target, outcome):
    server["/wp/1.pdf"], server[target] = redirect(target), page("University")
    assert web.fetch(server.url("/wp/1.pdf")).outcome is outcome


@pytest.mark.parametrize("body", [page(), "Some words", b"GIF89a\0\1"])
def test_held_pdf_is_not_displaced(web, server, body):
    server["/a"] = body
    assert web.fetch(Job(server.url("/a"), held=Media.PDF)).outcome is Outcome.SUSPECT


def test_page_in_place_of_a_pdf_is_suspect_but_its_link_is_followed(web, server):
    server["/a"], server["/b.pdf"] = landing("b.pdf"), PDF
    first, second = web.crawl([Job(server.url("/a"), held=Media.PDF)])
    assert (first.outcome, first.link) == (Outcome.SUSPECT, server.url("/b.pdf"))
    assert (second.parent, content(second)) == (first.url, PDF)


def guarded(request):
    allowed = request.headers.get("cookie") == "k=1" and request.headers["referer"].endswith("/p")
    request.respond(*((PDF, 200) if allowed else (b"", 403)))


def test_link_is_fetched_as_written_with_its_pages_cookies(web, server):
    server["/p"] = reply(landing("/%7efile?s=%2f"), headers={"Set-Cookie": "k=1"})
    server["/%7efile?s=%2f"] = guarded
    first, second = web.crawl([server.url("/p")])
    assert (first.outcome, first.link) == (Outcome.OK, server.url("/~file?s=%2F"))
    assert (second.url, content(second)) == (first.link, PDF)


def test_known_link_that_is_refused_is_tried_again_by_way_of_its_page(web, server):
    server["/p"], server["/f"] = reply(landing("/f"), headers={"Set-Cookie": "k=1"}), guarded
    assert content(web.fetch(Job(server.url("/f"), page=server.url("/p")))) == PDF


def test_known_or_just_fetched_link_is_not_followed(web, server):
    server["/a"] = server["/b"] = server["/c"] = landing("/f")
    server["/f"] = PDF
    jobs = [Job(server.url("/a"), link=server.url("/f")), server.url("/b"), server.url("/c")]
    results = web.crawl(jobs)
    assert [r.url for r in results] == [server.url(path) for path in ("/a", "/b", "/f", "/c")]


def test_links_are_followed_for_a_few_hops_only(web, server):
    server["/p"] = in_turn(*(landing(server.url(f"/p?{n}", loopback(2))) for n in range(20)))
    results = web.crawl([server.url("/p")])
    assert len(results) == 5
    assert [r.parent for r in results[1:]] == [r.url for r in results[:-1]]


@pytest.mark.parametrize(
    ("head", "link"),
    [
        ('<META NAME="Citation_PDF_URL" CONTENT=" f.pdf?a=1&amp;b ">', "/a/f.pdf?a=1&b"),
        ('<meta name="bepress_citation_pdf_url" content="/v.cgi">', "/v.cgi"),
        (
            '<meta name="eprints.document_url" content="/1/data.zip">'
            '<meta name="eprints.document_url" content="/2/f.pdf">',
            "/2/f.pdf",
        ),
        ('<base href="/x/"><link rel="alternate" type="application/pdf" href="f">', "/x/f"),
        ("""<meta http-equiv="Refresh" content="0; URL='next'">""", "/a/next"),
        ('<meta http-equiv="refresh" content="900;url=/logout">', ""),
        ('<meta http-equiv="refresh" content="5">', ""),
        ('<noscript><meta http-equiv="refresh" content="0;url=/nojs"></noscript>', ""),
        ('<!-- <meta name="citation_pdf_url" content="/f"> -->', ""),
        ('<meta name="citation_pdf_url" content="javascript:x()">', ""),
        ('<meta name="citation_pdf_url" content="page">', ""),
    ],
)
def test_full_text_link_is_found(head, link):
    found = fulltext_link(page(head=head).encode(), "http://127.0.0.1/a/page")
    assert found == (link and f"http://127.0.0.1{link}")


@pytest.mark.parametrize(
    ("data", "content_type", "text"),
    [
        (b"<p>a\n b<script>x</script><style>y</style><!-- z --><p>c<b>d</b>", "", "a b cd"),
        (b"<html><body>a</body></html>after", "", "a after"),
        (b"<font>" * 3000 + b"deep", "", "deep"),
        ("<p>цена".encode("koi8-r"), "text/html; charset=koi8-r", "цена"),
        ("<meta charset=cp1251><p>цена".encode("cp1251"), "", "цена"),
        ("<html><p>café".encode("utf-16"), "text/html; charset=nonsense", "café"),
        (b"", "", ""),
    ],
    ids=range(7),
)
def test_visible_text(data, content_type, text):
    assert visible_text(data, content_type) == text


def test_page_that_cannot_be_read_whole_has_no_text():
    assert visible_text(b"<p>" + b"x" * MAX_SIZE) == ""
    assert visible_text(b"start" + b"<b>" * 100_000 + b"</i>" * 100_000) == ""


@pytest.mark.parametrize(
    ("url", "direct"),
    [
        ("https://www.dropbox.com/s/k/a.pdf?dl=0", "https://www.dropbox.com/s/k/a.pdf?dl=1"),
        (
            "https://dropbox.com/scl/fi/k/a.pdf?rlkey=r&dl=0",
            "https://www.dropbox.com/scl/fi/k/a.pdf?rlkey=r&dl=1",
        ),
        (
            "https://drive.google.com/file/d/K-1/view?usp=sharing&resourcekey=0-r",
            "https://drive.google.com/uc?export=download&id=K-1&resourcekey=0-r",
        ),
        ("https://drive.google.com/open?id=K", "https://drive.google.com/uc?export=download&id=K"),
        ("https://github.com/u/r/blob/v/a.pdf", "https://raw.githubusercontent.com/u/r/v/a.pdf"),
        ("https://github.com/u/r", ""),
        ("https://dropbox.com.example/s/k/a.pdf", ""),
    ],
)
def test_share_link_has_a_direct_form(url, direct):
    assert direct_form(url) == direct
    assert direct_form(direct) == ""
