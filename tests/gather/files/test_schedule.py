"""Which files get their turn."""

import socket

import pytest

from archec.errors import NotFoundError
from archec.runs import writer
from archec.units import DAY
from tests.support.folder import paper
from tests.support.http import loopback, reply
from tests.support.pdfs import pdf

START = 1_600_000_000


def fetched(folder, server, **options):
    before = len(server.requests())
    folder.archive.gather(text=False, **options)
    return [request.path[1:] for request in server.requests()[before:]]


def test_new_and_changed_come_first_then_papers_articles_and_restricted(folder, server, clock):
    server.default = pdf()

    def template(name, **options):
        return {f"abc/wpaper/{name}.rdf": paper(name, server.url(f"/{name}"), **options)}

    files = {}
    for day, name in enumerate(("older", "old", "changed")):
        clock(START + day * DAY)
        folder.publish(files := files | template(name))
        assert fetched(folder, server, max_files=1) == [name]
    clock(START + 3 * DAY)
    restricted = template("a-restricted")["abc/wpaper/a-restricted.rdf"]
    files["abc/r.rdf"] = restricted.replace("Handle", "File-Restriction: Subscribers\nHandle")
    files |= template("article", kind="Article") | template("new") | template("changed", title="B")
    folder.publish(files)
    assert fetched(folder, server) == ["changed", "new", "article", "a-restricted", "older", "old"]


def test_max_files_is_shared_among_hosts_and_the_next_run_goes_on(folder, server, listing):
    server.default = pdf()
    listing(*(f"/{n}" for n in range(8)), server.url("/small", loopback(2)))
    first = fetched(folder, server, max_files=3)
    assert len(first) == 3 and "small" in first
    assert folder.archive.runs(1)[0].ending == "limit"
    assert len({*first, *fetched(folder, server, max_files=6)}) == 9


def test_a_dead_host_does_not_use_up_max_files(folder, server, listing):
    server.default = pdf()
    with socket.create_server((loopback(2), 0)) as unused:
        dead = f"http://{loopback(2)}:{unused.getsockname()[1]}"
    listing(*(f"{dead}/{n}" for n in range(40)), *(f"/{n}" for n in range(40)))
    assert len(fetched(folder, server, max_files=40)) > 30


def test_recheck_after_and_the_unconditional_fetch(folder, server, listing, clock):
    folder.configure(recheck_after="7d")
    server["/a.pdf"] = pdf()
    listing("/a.pdf")
    for day in (0, 6, 7, 179, 187):
        clock(START + day * DAY)
        fetched(folder, server)
    assert [request.status for request in server.requests()] == [200, 304, 304, 200]


def test_a_failing_url_is_tried_less_and_less_often(folder, server, listing, clock):
    server.default = reply(status=404)
    listing("/a.pdf")
    tried = []
    for day in range(20):
        clock(START + day * DAY)
        tried += [day] * len(fetched(folder, server))
    assert tried == [0, 1, 2, 3, 5, 8, 12, 18]


def test_only_limits_fetching_alone(folder, server):
    server.default = pdf()
    folder.publish(
        {
            f"{a}/w/1.rdf": paper(1, server.url(f"/{a}"), series=f"{a}:wpaper")
            for a in ("abc", "xyz")
        }
    )
    assert fetched(folder, server, only="repec:XYZ") == ["xyz"]
    assert folder.archive.status().coverage.templates == 2
    assert fetched(folder, server, only=server.url("/ab")) == ["abc"]
    with pytest.raises(NotFoundError, match="RePEc:abd"):
        folder.archive.gather(only="RePEc:abd")
    assert {run.ending for run in folder.archive.runs()} == {"done"}


def test_a_pause_longer_than_the_run_holds_for_the_next(folder, server, listing):
    server.default = reply(status=429, headers={"Retry-After": 7200})
    server["/robots.txt"] = reply(status=404)
    listing("/a.pdf", "/b.pdf")
    assert fetched(folder, server, max_duration="1m") == ["a.pdf"]
    assert fetched(folder, server, max_duration="1m") == []


def test_a_long_fetching_goes_on_in_a_new_run(folder, server, listing, monkeypatch):
    monkeypatch.setattr(writer, "MAX_NAMES", 1)
    folder.configure(delay=0.4)
    server.default = lambda request: request.respond(pdf(request.path))
    urls = listing(*(f"/{n}" for n in range(6)))
    assert folder.archive.gather(text=False).files.new == 6
    *earlier, last = folder.archive.runs()
    assert {run.ending for run in earlier} == {"continued"} and last.ending == "done"
    assert len({folder.archive.show(url).found for url in urls}) > 1
