"""The papers behind landing pages, from the gathering to the answers."""

import csv

import pytest

from archec.formats.landing import rules
from archec.units import DAY
from tests.support.folder import paper
from tests.support.http import loopback, redirect, reply
from tests.support.landing import OTHER, RIGHT, TITLE, article, declare, link, page

START = 1_600_000_000
SECOND = "Banks and growth in the small towns of Peru"


@pytest.fixture
def publish(folder, server, clock):
    """Publishes a template for each pair of a path and a title. Files rest for 30 days."""

    def publish(*pairs):
        papers = (paper(n, server.url(path), title=title) for n, (path, title) in enumerate(pairs))
        folder.publish({"abc/wpaper/1.rdf": "\n".join(papers)})

    folder.configure(recheck_after="30d")
    server.routes |= {"/right.pdf": RIGHT, "/other.pdf": OTHER, "/second.pdf": article(SECOND)}
    return publish


@pytest.fixture
def night(folder, server, clock):
    """Gathers on a day, and returns the paths that were asked for."""

    def night(day):
        clock(START + day * DAY)
        server.log.clear()
        folder.archive.gather(text=False)
        return sorted(request.path for request in server.log if request.path != "/robots.txt")

    return night


def restored(folder, at=None):
    """The status and the PDFs that `restore` gives for each template, by its number."""
    dest = folder.root / f"out-{len(list(folder.root.iterdir()))}"
    folder.archive.restore(dest, at=at)
    found = {}
    with open(dest / "manifest.csv", encoding="utf-8-sig") as manifest:
        for row in csv.DictReader(manifest):
            if row["file"].endswith(".pdf"):
                files = found.setdefault(row["handle"][-1], [])
                files.append((row["status"], (dest / row["file"]).read_bytes()))
    return found


def test_each_template_of_a_shared_page_gets_only_its_own_paper(folder, server, publish, night):
    server["/p"] = page(link("/right.pdf"), f"<li>{SECOND}{link('/second.pdf')}")
    publish(("/p", TITLE), ("/p", "A paper that the page does not offer"))
    night(0)
    assert restored(folder) == {"0": [("held", RIGHT)]}
    publish(("/p", TITLE), ("/p", SECOND))
    night(1)
    assert server.requests("/p")[-1].status == 304
    assert restored(folder) == {"0": [("held", RIGHT)], "1": [("held", article(SECOND))]}
    files = folder.archive.show("RePEc:abc:wpaper:1").files
    assert [file.url for file in files] == [server.url("/p"), server.url("/second.pdf")]
    assert files[1].handles == ("RePEc:abc:wpaper:1",)
    assert night(2) == []
    assert not folder.archive.verify().attention
    (folder.store / files[1].path).unlink()
    assert "RePEc:abc:wpaper:1" in folder.run("verify", "--json", code=3).stdout


def test_a_page_that_was_never_searched_is_looked_at_the_next_night(
    folder, server, publish, night, monkeypatch
):
    server["/p"] = page(link("/right.pdf"))
    publish(("/p", TITLE), ("/other.pdf", TITLE))
    with monkeypatch.context() as release_1:
        release_1.setattr("archec.fetch.fetcher.needs_visit", lambda *_: False)
        night(0)
    assert night(1) == ["/p", "/right.pdf"]
    assert server.requests("/p")[0].status == 304
    assert restored(folder)["0"] == [("held", RIGHT)]
    assert restored(folder, at=START)["0"] == [("later", RIGHT)]
    assert night(2) == []


def test_a_declared_file_that_was_held_unchecked_is_checked_with_its_page(
    folder, server, publish, night, monkeypatch
):
    server["/p"] = page(link("/right.pdf"), head=declare("/other.pdf"))
    server["/q"] = page(link("/right.pdf"), head=declare("/second.pdf"))
    publish(("/p", TITLE), ("/q", SECOND))
    with monkeypatch.context() as release_1:
        release_1.setattr("archec.fetch.fetcher.needs_visit", lambda *_: False)
        release_1.setattr("archec.gather.files.briefs.needs_look", lambda *_: False)
        assert night(0) + night(1) == ["/p", "/q", "/other.pdf", "/second.pdf"]
    assert night(2) == ["/p", "/q", "/right.pdf"]
    doubtful = folder.json("status", "--list", "doubtful")
    assert [row["url"] for row in doubtful] == [server.url("/other.pdf")]


def test_an_error_page_takes_no_file_from_its_template(folder, server, publish, night):
    server["/p"] = page(head=declare("/dead.pdf") + declare("/right.pdf"))
    publish(("/p", TITLE))
    night(0)
    server["/p"] = "<html><title>Page not found</title></html>"
    night(40)
    assert restored(folder) == {"0": [("held", RIGHT)]}


def test_new_rules_bring_back_only_the_pages_without_a_paper(server, publish, night, monkeypatch):
    server["/with"], server["/without"] = page(link("/right.pdf")), page(link("/other.pdf"))
    publish(("/with", TITLE), ("/without", TITLE))
    night(0)
    monkeypatch.setattr(rules, "VERSION", "new")
    assert [night(1), night(2)] == [["/without"], []]


def test_a_guess_that_keeps_failing_is_tried_ever_less_often(server, publish, night):
    server["/p"], server["/f.pdf"] = page(link("/f.pdf")), reply(status=500)
    publish(("/p", TITLE))
    assert [day for day in range(5) if "/f.pdf" in night(day)] == [0, 1, 3]


def test_a_paper_stays_its_templates_until_another_takes_its_place(folder, server, publish, night):
    revised = article(TITLE, "Ada Example and Bo Other")
    server["/revised.pdf"] = revised
    publish(("/p", TITLE))
    for day, links in ((0, ["/right.pdf"]), (40, []), (80, ["/revised.pdf"])):
        server["/p"] = page(*map(link, links))
        night(day)
    assert restored(folder, at=START + 50 * DAY) == {"0": [("held", RIGHT)]}
    assert restored(folder) == {"0": [("held", revised)]}
    assert len(folder.archive.show("RePEc:abc:wpaper:0").files) == 3


def test_a_page_is_searched_when_its_declared_file_has_died(folder, server, publish, night):
    server["/p"], server["/f.pdf"] = page(link("/right.pdf"), head=declare("/f.pdf")), RIGHT
    publish(("/p", TITLE))
    night(0)
    server["/f.pdf"] = reply(status=404)
    night(40)
    assert "/right.pdf" in night(80)


def test_a_declared_file_behind_a_wall_is_not_sought_by_another_way(server, publish, night):
    server["/p"] = page(link("/right.pdf"), head=declare("/f.pdf"))
    server["/f.pdf"] = reply("<html><title>Just a moment...</title></html>", 403)
    publish(("/p", TITLE))
    assert night(0) == night(40) == ["/f.pdf", "/p"]


def test_show_and_status_say_how_papers_were_found_and_where_not(folder, server, publish, night):
    publisher = loopback(2)
    server.routes |= {
        "/p": page(link("/other.pdf"), link("/right.pdf")),
        "/declares": page(head=declare("/second.pdf")),
        "/doi": redirect(server.url("/none", publisher)),
        "/none": page(link("/dead.pdf")),
    }
    publish(("/p", TITLE), ("/declares", TITLE), ("/doi", TITLE))
    night(0)
    said = folder.run("show", "RePEc:abc:wpaper:0").stdout
    assert "link in the text, and it bears the title" in said
    assert "citation_pdf_url" in folder.json("show", server.url("/second.pdf"))["found_by"]
    assert "does not bear the title" in folder.run("show", server.url("/p")).stdout
    folder.run("show", server.url("/other.pdf"), code=1)

    def listed(name):
        return folder.json("status", "--list", name)

    assert [row["url"] for row in listed("doubtful")] == [server.url("/second.pdf")]
    assert listed("page-hosts") == [{"host": publisher, "without_paper": 1, "with_paper": 0}]
    assert [(row["url"], "404" in row["tried"]) for row in listed("pages")] == [
        (server.url("/doi"), True)
    ]
    (series,) = listed("series")
    assert (series["series"], series["held"], series["share"]) == ("RePEc:abc:wpaper", 2, 0.667)
    assert f"{publisher} (1)" in folder.run("status").stdout


@pytest.mark.parametrize(
    ("way", "stale"),
    [("declared", reply(RIGHT)), ("guessed", reply(status=404)), ("by a viewer", reply(RIGHT))],
)
def test_a_link_with_a_session_id_is_one_file_with_one_history(
    folder, server, publish, night, way, stale
):
    revised = article(TITLE, "Ada Example and Bo Other")
    publish(("/p", TITLE))
    for day, body in ((0, RIGHT), (40, revised), (80, revised)):
        url = f"/f.pdf?PHPSESSID=s{day}"
        server["/f.pdf"], server[url] = stale, body
        server["/viewer"] = f'<html><embed type="application/pdf" src="{url}"></html>'
        target = "/viewer" if way == "by a viewer" else url
        server["/p"] = page(head=declare(url)) if way == "declared" else page(link(target))
        night(day)
        server[url] = stale
    history = folder.archive.history("RePEc:abc:wpaper:0", files=True)
    assert [(entry.id.rpartition("/")[2], entry.kind) for entry in history[1:]] == [
        ("p", "appeared"),
        ("f.pdf?PHPSESSID=s0", "appeared"),
        ("f.pdf?PHPSESSID=s0", "changed"),
    ]


def test_a_stale_link_is_not_lost_while_its_page_does_not_answer(folder, server, publish, night):
    url = "/f.pdf?PHPSESSID=a"
    server["/p"], server[url] = page(link(url)), RIGHT
    publish(("/p", TITLE))
    night(0)
    server["/p"], server[url] = reply(status=500), reply(status=404)
    night(40)
    assert folder.archive.show(server.url(url)).holding == "held"
    server["/p"] = page()
    night(80)
    assert folder.archive.show(server.url(url)).holding == "lost"
