"""From a landing page to its paper, over HTTP."""

import pytest

from archec.fetch.jobs import Job
from archec.fetch.landing.brief import Brief
from archec.model.outcomes import Outcome
from tests.support.fetcher import ABSTRACT, content
from tests.support.folder import paper
from tests.support.http import in_turn, loopback, redirect, reply
from tests.support.landing import OTHER, RIGHT, TITLE, article, declare, link, page
from tests.support.pdfs import pdf

WALL = "<html><title>Just a moment...</title><a href='/right.pdf'>Download PDF</a></html>"


@pytest.fixture
def visit(web, server, tmp_path):
    """Crawls a page for templates with these titles. Each visit knows of the one before."""
    searches = {}

    def visit(path="/p", titles=(TITLE,), **settings):
        templates = []
        for number, title in enumerate(titles):
            (tmp_path / f"t{number}").write_text(paper(number, title=title))
            templates.append((str(number), str(tmp_path / f"t{number}")))
        server.log.clear()
        brief = Brief(templates=tuple(templates), last=searches.get(path))
        first, *files = web.crawl([Job(server.url(path), brief=brief)], **settings)
        searches[path] = first.search
        return first, files

    server.routes |= {"/right.pdf": RIGHT, "/other.pdf": OTHER}
    return visit


def asked(server):
    return [request.path for request in server.log if request.path not in ("/robots.txt", "/p")]


def test_the_guess_that_bears_the_title_is_the_only_file(visit, server):
    server["/p"] = page(link("/other.pdf"), link("/right.pdf"), link("/third.pdf"))
    first, (file,) = visit()
    assert (content(file), file.parent, file.doubt) == (RIGHT, first.url, "")
    assert [(x.url, x.how, x.handles) for x in first.search.links] == [
        (file.url, "link in the text", ("0",))
    ]
    assert [miss.reason for miss in first.search.misses] == ["it does not bear the title"]
    assert asked(server) == ["/other.pdf", "/right.pdf"]
    again, files = visit()
    assert (again.search, files, asked(server)) == (first.search, [], [])


def test_four_guesses_are_made_once_until_the_page_changes(visit, server):
    def listing(note, session):
        return page(note, *(link(f"/{n}.pdf?PHPSESSID={session}") for n in range(9)))

    server.default = OTHER
    counts = []
    notes = "7 views", "8 views", "9 views<aside>A new dean</aside>", "Now open to all"
    for note, session in zip(notes, "abcd", strict=True):
        server["/p"] = listing(note, session)
        assert visit()[1] == []
        counts.append(len(asked(server)))
    assert counts == [4, 0, 0, 4]


def test_a_guess_that_failed_in_passing_is_asked_once_now_and_again_later(visit, server):
    server["/p"], server["/f.pdf"] = page(link("/f.pdf")), in_turn(reply(status=500), RIGHT)
    first, files = visit()
    assert (files, first.search.unfinished, asked(server)) == ([], 1, ["/f.pdf"])
    second, (file,) = visit()
    assert (content(file), second.search.unfinished, second.search.misses) == (RIGHT, 0, ())


@pytest.mark.parametrize(
    "step",
    [
        '<html><iframe src="/viewer.html?file=/right.pdf"></iframe></html>',
        page(head=declare("/right.pdf")),
        '<html><meta http-equiv="refresh" content="2;url=/right.pdf">Your download starts</html>',
    ],
    ids=["viewer", "second page", "refresh"],
)
@pytest.mark.parametrize("is_declared", [True, False])
def test_a_link_may_lead_to_the_paper_by_a_second_page(visit, server, step, is_declared):
    server["/p"] = page(head=declare("/step")) if is_declared else page(link("/step"))
    server["/step"] = step
    _, files = visit()
    assert [file.url for file in files] == [
        server.url(path) for path in ["/step"] * is_declared + ["/right.pdf"]
    ]
    assert (visit()[1], asked(server)) == ([], [])


def test_what_a_guessed_page_declares_needs_proof_too(visit, server):
    server["/p"], server["/step"] = page(link("/step")), page(head=declare("/other.pdf"))
    assert visit()[1] == []


def test_each_declared_file_is_fetched_within_the_limit(visit, server):
    paths = ["/dead.pdf", "/right.pdf", "/appendix.pdf", "/other.pdf", "/fifth.pdf"]
    server["/appendix.pdf"] = article(f"Online Appendix\n{TITLE}")
    server["/p"] = page(head="".join(map(declare, paths)))
    first, files = visit()
    assert asked(server) == paths[:4]
    assert [x.url for x in first.search.links] == [file.url for file in files]
    assert [bool(file.doubt) for file in files] == [False, False, False, True]


@pytest.mark.parametrize("declared", ["/dead.pdf", "/other.pdf"])
def test_guessing_goes_on_if_the_declared_link_is_not_the_paper(visit, server, declared):
    server["/p"] = page(link("/right.pdf"), head=declare(declared))
    assert [file.url for file in visit()[1]] == [server.url(declared), server.url("/right.pdf")]


def test_nothing_else_is_asked_for_once_the_declared_paper_has_come(visit, server):
    spare = '<link rel="alternate" type="application/pdf" href="/again.pdf">'
    server["/p"] = page(link("/other.pdf"), head=declare("/right.pdf") + spare)
    visit()
    assert asked(server) == ["/right.pdf"]


@pytest.mark.parametrize("others", [0, 1])
def test_a_scan_is_taken_only_as_the_one_candidate(visit, server, others):
    server["/scan.pdf"] = pdf("", scan="a")
    server["/p"] = page(link("/scan.pdf"), link("/other.pdf") * others)
    assert ["scan" in file.doubt for file in visit()[1]] == [True] * (1 - others)
    assert (visit()[1], asked(server)) == ([], [])


def test_a_wall_is_recorded_and_its_host_is_left_alone(visit, server):
    server["/wall.pdf"] = WALL
    server["/p"] = page(link("/wall.pdf"), link("/right.pdf"))
    first, files = visit()
    assert [miss.outcome for miss in first.search.misses] == [Outcome.CHALLENGE]
    assert (files, asked(server)) == ([], ["/wall.pdf"])
    assert (visit()[1], asked(server)) == ([], [])
    server["/p"] = page("New", link("/wall.pdf"), link(server.url("/right.pdf", loopback(2))))
    assert len(visit()[1]) == 1


def test_no_url_is_made_up_after_a_refusal(visit, server):
    server["/doi/abs/10.1/x"] = page(head=declare("/closed.pdf"))
    server["/closed.pdf"], server["/doi/pdf/10.1/x"] = reply(status=403), RIGHT
    visit("/doi/abs/10.1/x")
    assert asked(server) == ["/doi/abs/10.1/x", "/closed.pdf"]


def test_guesses_obey_robots_and_exclusions(visit, server):
    server["/robots.txt"] = "User-agent: *\nDisallow: /right"
    server["/moved.pdf"] = redirect("/right.pdf")
    server["/p"] = page(link("/right.pdf"), link("/moved.pdf"))
    first, files = visit()
    assert [miss.outcome for miss in first.search.misses] == [Outcome.ROBOTS] * 2
    assert (files, asked(server), first.search.unfinished) == ([], ["/moved.pdf"], 0)


def test_an_error_page_is_not_searched_but_a_platforms_empty_shell_is(visit, server):
    server["/p"] = f"<html><title>Page not found</title>{link('/right.pdf')}</html>"
    assert (visit()[1], asked(server)) == ([], [])
    server["/article/view/1/2"] = "<html><script src=app.js></script></html>"
    server["/article/download/1/2"] = RIGHT
    first, (file,) = visit("/article/view/1/2")
    assert (first.outcome, content(file)) == (Outcome.SUSPECT, RIGHT)


def test_a_file_that_every_page_links_is_requested_once(web, server, tmp_path):
    (tmp_path / "t").write_text(paper(1, title=TITLE))
    brief = Brief(templates=(("1", str(tmp_path / "t")),))
    server["/p"], server["/other.pdf"] = page(link("/other.pdf")), OTHER
    assert len(web.crawl([Job(server.url(f"/p?{n}"), brief=brief) for n in range(3)])) == 3
    assert len(server.requests("/other.pdf")) == 1


def test_a_list_gives_each_template_its_own_paper_four_at_a_visit(visit, server):
    titles = [f"Wages and the price of {good} in small towns" for good in "abcdef"]
    server.routes |= {f"/{n}.pdf": article(title) for n, title in enumerate(titles)}
    server["/p"] = page(*(f"<li>{t} {link(f'/{n}.pdf')}</li>" for n, t in enumerate(titles)))
    first, files = visit(titles=titles)
    assert (len(asked(server)), len(files), first.search.unfinished) == (4, 4, 1)
    second, files = visit(titles=titles)
    assert (len(asked(server)), len(files), second.search.unfinished) == (2, 2, 0)
    assert [(x.url, x.handles) for x in second.search.links] == [
        (server.url(f"/{n}.pdf"), (str(n),)) for n in range(6)
    ]


@pytest.mark.parametrize(
    ("title", "markup"),
    [
        ("Access Denied", "<title>Access Denied | Papers</title>"),
        ("Just a Moment", "<title>Just a moment</title><h1>Just a Moment</h1>"),
        (TITLE, f"<title>{TITLE}</title><h1>Cookies disabled</h1>"),
        (TITLE, f"<h1>{TITLE}</h1><script src='/_fs-ch-1/a.js'></script><p id=px-captcha>"),
        (TITLE, f"<h1>{TITLE}</h1>We ask what happens when a domain name is for sale."),
    ],
    ids=range(5),
)
def test_a_page_that_presents_the_paper_is_no_wall(visit, server, title, markup):
    server["/p"] = f"<html>{markup}<p>{ABSTRACT}</html>"
    assert visit(titles=[title])[0].outcome is Outcome.OK
    assert visit(titles=["Another title altogether"])[0].outcome is not Outcome.OK


@pytest.mark.parametrize(
    "markup",
    [
        f"<title>Sign in</title><h1>{TITLE}</h1><input type=password>",
        f"<h1>{TITLE}</h1>Please verify that you are human.",
        f"<h1>{TITLE}</h1>This paper has been removed.",
    ],
    ids=range(3),
)
def test_a_wall_that_names_the_paper_is_still_one(visit, server, markup):
    server["/p"] = f"<html>{markup}</html>"
    assert visit()[0].outcome is not Outcome.OK
