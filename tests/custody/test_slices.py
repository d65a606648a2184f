"""An audit slice reads few journals, however many there are, and still comes round to all."""

import os

import pytest

from archec import tists
from archec.custody.audit import journal_reader, verify
from archec.store.journal import Journal
from tests.support.stores import THREE, faults, flip_bit, journal, stored


@pytest.fixture
def read(monkeypatch):
    """The journals that are read, in slices that have time for just one new and one old."""
    monkeypatch.setattr(journal_reader, "LEAST_TIME", 0)
    monkeypatch.setattr(verify, "LEAST_TIME", 0)
    numbers, seal = [], Journal.seal
    monkeypatch.setattr(Journal, "seal", lambda j, *a: numbers.append(j.sequence) or seal(j, *a))
    return numbers


def test_a_first_slice_claims_nothing_about_journals_that_it_did_not_read(held, read):
    slices = [held.archive.verify(max_duration=0) for _ in range(3)]
    assert read[0] == 1 and not any(summary.findings for summary in slices)
    assert [bool(summary.seal) for summary in slices] == [False, False, True]


def test_silent_rot_in_a_journal_is_found_in_its_turn(held, read, clock):
    held.archive.verify()
    status = (path := journal(held.store, 3)).stat()
    flip_bit(path, 100)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    found = []
    for _ in range(3):
        clock(tists.now() + 60)
        read.clear()
        found.append(faults(held.archive.verify(max_duration=0)))
        assert len(set(read)) < 3
    assert found[0] == [] and found[-1] == ["journal"]


def test_slices_find_strays_and_name_handles_without_all_the_journals(held, read, clock):
    held.archive.status()
    held.archive.verify()
    (path := stored(held.store, "/3.pdf")).with_name("stray").touch()
    found = set()
    for _ in range(7):
        clock(tists.now() + 60)
        found |= {finding.path for finding in held.archive.verify(max_duration=0).findings}
    assert [path.rpartition("/")[2] for path in found] == ["stray"]
    path.with_name("stray").unlink()
    flip_bit(path)
    held.archive.verify()
    assert [f.handles for f in held.archive.verify(max_duration=0).findings] == [(THREE,)]
