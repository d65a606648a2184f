"""Imports, recoveries and gatherings give the same answers in any order."""

import random
from functools import partial

import pytest

from archec.recover import connection
from tests.support.folder import paper
from tests.support.http import loopback, reply
from tests.support.pdfs import pdf
from tests.support.warcs import answer, record
from tests.support.web_archive import WebArchive

NIGHTS = ("2020", "2021", "2022", "2023")
PAGE = b"<html><p>" + b"Welcome to the department. " * 30 + b"</html>"


def contents(number):
    """What a URL may give: one of three drafts, nothing, a page or a cut draft."""
    drafts = [pdf(f"Paper {number % 2}, draft {draft}") for draft in "ABC"]
    return [*drafts, *drafts, None, PAGE, drafts[0][:300]]


def captures(chance, urls, until):
    for number, url in enumerate(urls):
        for year in chance.sample(range(until - 5, until), chance.randrange(4)):
            yield url, year, chance.choice(contents(number))


def answers(past, urls):
    archive, index = past.folder.archive, past.folder.index
    status = archive.status()
    return {
        "history": [archive.history(url) for url in urls],
        "show": [archive.show(url) for url in urls],
        "restore": [past.manifest(at) for at in ("2017", "2020", "2022")],
        "status": (status.coverage, status.file_versions, status.witnesses),
        "vo": list(index.fobi_texts.scan()),
        "schedule": [(f.turn, f.validators, f.failures) for f in index.fobis.page()],
    }


@pytest.mark.parametrize("seed", range(2))
def test_any_order_gives_the_same_answers(make_past, server, clock, monkeypatch, seed):
    monkeypatch.setattr(connection, "INDEX_DELAY", 0)
    monkeypatch.setattr(connection, "REPLAY_DELAY", 0)
    chance = random.Random(seed)
    paths = [f"/{number}.pdf" for number in range(8)]
    urls = [server.url(path) for path in paths]
    nights = [[chance.choice(contents(n)[:-1]) for n in range(len(urls))] for _ in NIGHTS]
    web_archive = WebArchive(server, "wayback", host=loopback(2))
    for url, year, body in captures(chance, urls, 2020):
        web_archive.add(url, str(year), body or b"", 200 if body else 404)

    def crawl(month, until):
        return [
            record(url, f"{year}-{month}-01", answer(body or b"", 200 if body else 404))
            for url, year, body in captures(chance, urls, until)
        ]

    old, older, recent, wrong = (
        crawl("03", 2020),
        crawl("04", 2018),
        crawl("05", 2022),
        crawl("07", 2020),
    )

    def gather(past, number):
        clock(NIGHTS[number])
        for path, body in zip(paths, nights[number], strict=True):
            server[path] = body or reply(status=404)
        past.folder.archive.gather(accept_losses=True, text=number % 2 == 1)

    def live_through(past, by_mistake):
        past.folder.configure(tables=web_archive.table, recheck_after="1h")
        files = {f"abc/wpaper/{n}.rdf": paper(n, url) for n, url in enumerate(urls)}
        clock("2019")
        past.folder.load("2005-01-01", files)
        past.folder.publish(files)
        # Each step, with the first night before which all that it tells has happened.
        steps = [
            (0, partial(past.take, *old, name="old.warc")),
            (0, partial(past.take, *older, name="older.warc")),
            (0, partial(past.folder.archive.recover, all=True)),
            (2, partial(past.take, *recent, name="recent.warc")),
        ]
        if by_mistake:
            steps.append((0, lambda: mistakes.extend(past.take(*wrong, name="wrong.warc").runs)))
        placed = [(chance.randrange(first, len(NIGHTS)), step) for first, step in steps]
        chance.shuffle(placed)
        mistakes = []
        for number, year in enumerate(NIGHTS):
            clock(f"{int(year) - 1}-12-31")
            for step in (step for night, step in placed if night == number):
                step()
            if mistakes and year == NIGHTS[-1]:
                past.folder.archive.retract(run=mistakes, reason="The wrong file")
            gather(past, number)
        return answers(past, urls)

    expected = live_through(make_past(), by_mistake=False)
    witnesses = {entry.witness for history in expected["history"] for entry in history}
    assert witnesses == {"", "old.warc", "older.warc", "recent.warc", "wayback"}
    past = make_past()
    assert live_through(past, by_mistake=True) == expected
    past.folder.archive.reindex()
    assert answers(past, urls) == expected
