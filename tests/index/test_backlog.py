"""A rebuild that piles up unchanged checks gives the index that the nights gave, one by one."""

import random

import pytest
from isal import igzip

from archec.index import backlog, follower, sync
from archec.model import events as e
from archec.model import testimony
from archec.model.outcomes import Outcome, Validators
from archec.model.records import Refipo
from archec.progress import Progress
from archec.store.run import Run
from archec.store.store import Store

URLS = [f"http://example.org/{number}" for number in range(6)]


def contents(index):
    tallies = {t.id: {k: n for k, n in t.counts.items() if n} for t in index.tallies.page()}
    return index.fobis.page(), {id: counts for id, counts in tallies.items() if counts}


def some_event(chance, url, tist):
    capture = e.Capture(tist, tist, f"000/{tist}", str(tist), str(tist))
    validators = chance.choice([None, Validators(url, etag=str(tist))])
    events = {
        e.Checked(url, tist, Outcome.NOT_MODIFIED): 12,
        e.Checked(url, tist, Outcome.OK, validators=validators): 4,
        e.Checked(url, tist, Outcome.TIMEOUT, "slow"): 1,
        e.Checked(url, tist, Outcome.OK, incidence=e.Incidence.CHANGED, capture=capture): 1,
        e.Checked(url, tist, Outcome.NOT_MODIFIED, link=chance.choice(URLS)): 0.5,
        e.Testified(url, tist - 9, "w", Outcome.OK, capture=capture): 0.3,
    }
    return chance.choices(list(events), events.values())[0]


@pytest.fixture
def nights(folder, monkeypatch):
    """The index of thirty random nights, each applied as it came."""
    monkeypatch.setattr(testimony, "MAX_CHECKS", 5)
    monkeypatch.setattr(follower, "SIZE", 4)
    chance, store = random.Random(1), Store.open_or_make(folder.store)
    with folder.workspace.connected() as connection:
        for _ in range(30):
            run = Run(store, "gather")
            if chance.random() < 0.2:
                start = run.length
                run.record(e.Remarked("0", 0, "a.rdf", refipos=(Refipo(chance.choice(URLS)),)))
                run.record(e.SnapshotRead(start, (e.Snapshot("repec", run.tist, "", e.Scope()),)))
            for url in chance.choices(URLS, k=7):
                run.record(some_event(chance, url, run.tist))
            run.seal(e.Ending.DONE, {}, ())
            sync.catch_up(connection.index, store, Progress())
    return connection


@pytest.mark.parametrize("in_memory", [2, 100])
def test_a_rebuild_gives_the_same_index_and_inflates_each_journal_once(
    folder, nights, monkeypatch, in_memory
):
    expected, opened, begin = contents(nights.index), [], igzip.IGzipFile.__init__
    monkeypatch.setattr(backlog, "IN_MEMORY", in_memory)
    monkeypatch.setattr(igzip.IGzipFile, "__init__", lambda f, p: opened.append(p) or begin(f, p))
    new = sync.build_beside(nights.index, nights.store, Progress())
    assert contents(new) == expected and len(opened) == 30


def test_a_rebuild_that_is_cut_off_again_and_again_loses_no_check(nights):
    class Killed(Progress):
        def advance(self, steps=1, size=0):
            self.left -= 1
            if not self.left:
                raise KeyboardInterrupt

    new, killed = nights.index.beside("new_"), Killed()
    for killed.left in (20, 50):
        with pytest.raises(KeyboardInterrupt):
            sync.catch_up(new, nights.store, killed, backlog.Pace(max_urls=5))
    sync.catch_up(new, nights.store, Progress())
    assert contents(new) == contents(nights.index)


def test_the_times_of_many_checks_are_thinned_as_if_they_came_one_by_one():
    chance = random.Random(2)
    tists, expected = sorted(chance.choices(range(2000), k=400)), []
    for tist in tists:
        expected += [tist] * (expected[-1:] != [tist])
        if len(expected) > testimony.MAX_CHECKS:
            inner = range(1, len(expected) - 1)
            del expected[min(inner, key=lambda n: expected[n + 1] - expected[n - 1])]
    assert testimony.with_checks((), tists) == tuple(expected)
