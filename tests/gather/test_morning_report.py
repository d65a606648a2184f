"""What is said after a night: once, by host and archive, and again when it is over."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from archec import Progress
from archec.mirror.run import mirror
from tests.mirror.support import archive, serve, write
from tests.support.http import Server, raw, reply

FORBIDDEN = reply(status=403)


def said(summary):
    return [news.message for news in summary.news]


def test_failures_and_recoveries_are_said_once_and_everywhere(nights, folder):
    folder.configure('log_file = "log"')
    urls, _ = nights.publish(3), nights.publish(2, host=2, name="q", archive="xyz")
    assert said(nights.gather()) == []
    nights.answer(urls[:1], reply(status=500))
    nights.answer(urls[1:2], reply(status=410))
    lines = [
        f"{subject} has 1 file newly failing (1 http-error) and 1 file lost."
        for subject in ("127.0.0.1", "RePEc:abc")
    ]
    printed = folder.run("gather").stdout
    for text in (printed, (folder.root / "log").read_text(), folder.run("status").stdout):
        assert all(line in text for line in lines)
    assert [news["message"] for news in folder.json("status")["news"]] == lines
    assert folder.json("gather")["news"] == []
    nights.restore(urls)
    back = [(news["subject"], news["recovered"]) for news in folder.json("gather")["news"]]
    assert back == [("127.0.0.1", True), ("RePEc:abc", True)]
    folder.run("reindex")
    assert len(folder.json("status", "--list", "news")) == 4


@pytest.mark.parametrize("route", [raw(b""), reply(status=500)], ids=["silent", "broken"])
def test_host_that_is_down_is_said_once_although_other_files_are_tried(nights, server, route):
    nights.publish(30)
    nights.publish(1, host=2, name="q")
    nights.gather()
    server["127.0.0.1/robots.txt"] = route
    first = nights.gather(1)
    assert (first.news[0].topic, first.news[0].subject) == ("host-down", "127.0.0.1")
    assert (first.attention, said(nights.gather(2))) == ((), [])
    del server["127.0.0.1/robots.txt"]
    assert said(nights.gather(9))[0] == "127.0.0.1 answers again."


def test_host_that_newly_blocks_all_its_files_needs_a_person_once(nights, folder):
    urls = nights.publish(21)
    nights.gather()
    nights.answer(urls, FORBIDDEN)
    assert nights.gather(1, max_files=11).attention == ()
    (alert,) = nights.gather(2, max_files=10).attention
    assert alert.startswith("127.0.0.1 now refuses every held file that is asked for: HTTP 403")
    again = nights.gather(5)
    assert (again.attention, again.news) == ((), ())
    assert "127.0.0.1 now refuses" in folder.run("status").stdout
    nights.restore(urls)
    assert said(nights.gather(20))[0] == "127.0.0.1 gives its files again."
    assert folder.archive.status().unresolved == ()


@pytest.mark.parametrize(
    ("status", "pause", "alerts"), [(429, 0, [1, 0]), (429, 3600, [0, 1]), (503, 0, [0])]
)
def test_host_that_turns_us_away_before_most_files_are_tried_blocks_them_all(
    nights, server, monkeypatch, status, pause, alerts
):
    nights.publish(21)
    nights.gather()
    server["127.0.0.1/robots.txt"] = reply(status=status, headers={"Retry-After": pause})
    monkeypatch.setattr("archec.runs.pauses.restore", lambda *_: None)
    if not pause:
        monkeypatch.setattr("archec.fetch.policy.politeness.HostThrottle.pause", lambda *_: None)
    for day, count in enumerate(alerts, 1):
        shutil.rmtree(nights.folder.root / "data" / "hosts")
        assert len(nights.gather(day).attention) == count


def test_few_or_some_or_never_held_files_being_refused_needs_nobody(nights):
    few, some = nights.publish(20), nights.publish(22, host=2, name="q")
    nights.answer(nights.publish(21, host=3, name="r"), FORBIDDEN)
    assert nights.gather().attention == ()
    nights.answer(few + some[1:], FORBIDDEN)
    summary = nights.gather(1)
    assert (summary.attention, len(summary.news)) == ((), 3)


@pytest.fixture
def core(folder, tmp_path):
    """The server of a core archive that leads to `abc`, configured as the folder's source."""
    with Server() as server:
        files = archive("abc", server.url("/abc", "127.0.0.2"))
        write(tmp_path / "site", files | {"all/abcarch.rdf": files["abc/abcarch.rdf"]})
        serve(server, tmp_path / "site")
        source = f'name = "repec"\nkind = "guildford"\nurl = "{server.url("/all/")}"\n'
        folder.configure(tables=f"[[sources]]\n{source}")
        yield tmp_path / "site"


def test_source_that_is_down_is_news_and_after_seven_days_an_alert(nights, core):
    def night(day):
        summary = nights.gather(day, mirror=True, fetch=False)
        return [(news.topic, news.recovered) for news in summary.news], len(summary.attention)

    assert night(0) == ([], 0)
    (core / "all").rename(core / "away")
    assert night(1) == ([("source-down", False)], 0)
    assert night(6) == ([], 0)
    assert night(7) == ([("source-overdue", False)], 1)
    assert night(8) == ([], 0)
    (core / "away").rename(core / "all")
    (core / "abc").rename(core / "away")
    assert night(9) == (
        [("archive-down", False), ("source-overdue", True), ("source-down", True)],
        0,
    )
    assert night(30) == ([], 0)
    assert nights.folder.archive.status().unresolved == ()
    (core / "away").rename(core / "abc")
    assert night(31) == ([("archive-down", True)], 0)


def test_archive_that_lists_its_files_and_gives_none_is_down(nights, core):
    nights.gather(0, mirror=True, fetch=False)
    files = sorted((core / "abc").rglob("*.rdf"))
    for day, broken, topics in ((1, files[1:], []), (2, files[:1], ["archive-down"])):
        for file in broken:
            file.write_text("<html><body>Access denied</body></html>")
        assert [n.topic for n in nights.gather(day, mirror=True, fetch=False).news] == topics


def test_source_that_never_answered_needs_a_person_at_once(folder, core):
    (core / "all").rename(core / "away")
    passes = [mirror(folder.workspace.config, Progress(), patient=True) for _ in range(2)]
    assert [len(summary.attention) for summary in passes] == [1, 0]


def test_source_that_only_release_1_reached_is_no_mistyped_one(folder, core):
    config = folder.workspace.config
    mirror(config, Progress())
    with closing(sqlite3.connect(config.data / "mirror" / "repec.sqlite")) as state, state:
        state.execute("DELETE FROM notes WHERE key = 'outages' OR key LIKE 'reached %'")
    (core / "all").rename(core / "away")
    assert mirror(config, Progress(), patient=True).attention == ()


@pytest.mark.parametrize(
    ("top", "fetch", "warnings"), [("", True, 1), ("", False, 0), ('contact = "a@b.org"', True, 0)]
)
def test_crawl_without_a_contact_warns(nights, folder, top, fetch, warnings):
    folder.configure(top)
    nights.publish(1)
    assert (
        folder.run("gather", *["--no-fetch"] * (not fetch)).stderr.count("contact is") == warnings
    )
