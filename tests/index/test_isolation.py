"""Readers see a snapshot whole or not at all."""

import pytest

from archec.index import apply, follower
from tests.support.folder import paper

ONE = "RePEc:abc:wpaper:1"


class Killed(BaseException):
    """Ends a run with no tidying up."""


def papers(title, numbers):
    return {f"abc/{n}.rdf": paper(n, f"http://a.example/{title}{n}", title=title) for n in numbers}


def answers(archive):
    status = archive.status()
    return (
        (status.coverage, status.template_versions, status.last_snapshot),
        (archive.show(ONE), archive.history(ONE), list(archive.diff("2005", "2100"))),
    )


def after_each_write(monkeypatch, action):
    """Index a snapshot two lines at a time, and call `action` in between."""
    apply_share = apply.apply_share

    def applying(index, journal, events, share, span):
        tallies = apply_share(index, journal, events, share, span)
        if span:
            action()
        return tallies

    monkeypatch.setattr(follower, "SIZE", 2)
    monkeypatch.setattr(apply, "apply_share", applying)


def test_a_reader_sees_nothing_of_a_snapshot_that_is_coming_or_going(folder, monkeypatch):
    folder.load("2005-01-01", papers("Old", range(3)))
    without, seen = answers(folder.archive), []
    after_each_write(monkeypatch, lambda: seen.append(answers(folder.archive)))
    folder.load("2006-01-01", papers("New", range(1, 5)))
    assert len(seen) > 3 and seen == [without] * len(seen)
    whole, seen = answers(folder.archive), []
    folder.archive.retract(run=2, reason="a trial")
    assert len(seen) > 3 and seen == [whole] * len(seen)
    assert answers(folder.archive) == without != whole


def test_reindex_shows_a_snapshot_whose_indexing_was_cut_off(folder, monkeypatch):
    def die():
        raise Killed

    folder.load("2005-01-01", papers("Old", range(3)))
    with monkeypatch.context() as patch, pytest.raises(Killed):
        after_each_write(patch, die)
        folder.load("2006-01-01", papers("New", range(1, 5)))
    folder.archive.reindex()
    assert len(folder.archive.history(ONE)) == len(folder.archive.snapshots()) == 2
