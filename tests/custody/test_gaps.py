"""A journal of which no copy is left costs only what its files cannot tell."""

import errno
import os
import random
import shutil
import subprocess

import pytest

from archec import Archive, StoreError
from archec.store import intake
from tests.custody.test_frozen_store import FROZEN
from tests.custody.test_spares import forget
from tests.support.folder import as_bytes, paper, read_tree
from tests.support.pdfs import pdf
from tests.support.stores import (
    ONE,
    THREE,
    assert_clean,
    edit,
    faults,
    flip_bit,
    holdings,
    in_both_copies,
    journal,
    lose,
    shape,
    stored,
)


def repair(folder):
    summary = folder.archive.verify(repair_from=folder.store)
    assert not summary.problems, summary.findings
    return summary


@pytest.mark.parametrize("lost", [(1,), (2,), (2, 3)], ids=str)
def test_a_lost_runs_files_are_taken_up_where_they_lie(held, database, lost):
    expected, files = holdings(held), shape(held.store)
    dates = [(e.id, e.tist, e.kind) for e in held.archive.history(THREE, files=True)]
    held.archive.verify()
    for sequence in lost:
        lose(held.store, sequence)
    forget(database)
    assert repair(held).gaps == lost
    assert (holdings(held), shape(held.store)) == (expected, files)
    history = held.archive.history(THREE, files=True)
    assert [(e.id, e.tist, e.kind) for e in history] == dates
    assert [e.unattested for e in history] == [2 in lost, 2 in lost, 3 in lost]
    assert assert_clean(held.archive).gaps == lost == held.archive.status().gaps


def test_until_then_readers_go_on_and_say_so_and_writers_refuse(held, database, tmp_path):
    in_both_copies(journal(held.store, 2), lambda path: flip_bit(path, 200))
    assert "run 2" in held.archive.restore(tmp_path / "out").attention[0]
    assert held.archive.status().open_gaps == (2,) and len(held.archive.runs()) == 2
    with pytest.raises(StoreError, match="gap at run 2"):
        held.load("2007-01-01", {"abc/7.rdf": paper(7)})
    repair(held)
    assert len(list(held.store.glob("set-aside/*/*/00000002-*"))) == 2
    assert "run 2: the journal was lost" in held.run("status").stdout
    assert not held.load("2007-01-01", {"abc/7.rdf": paper(7)}).attention


def test_a_writer_whose_index_has_the_lost_run_goes_on_and_asks_for_a_person(held):
    held.archive.status()
    lose(held.store, 2)
    assert "journal 2 is missing" in held.load("2007-01-01", {"abc/7.rdf": paper(7)}).attention[0]


def test_a_writer_never_takes_a_lost_runs_number(held):
    held.archive.verify()
    lose(held.store, 3)
    with pytest.raises(StoreError, match=r"checks\.jsonl knows journal 3"):
        held.load("2007-01-01", {"abc/7.rdf": paper(7)})


def test_the_last_journal_is_missed_with_neither_an_index_nor_an_audit(folder, database):
    for number, day in enumerate(("2005-01-01", "2006-01-01")):
        folder.load(day, {f"abc/{number}.rdf": paper(number)})
    files = shape(folder.store)
    lose(folder.store, 2)
    forget(database)
    with pytest.raises(StoreError, match="knows journal 2"):
        folder.load("2007-01-01", {"abc/7.rdf": paper(7)})
    assert repair(folder).gaps == (2,) and shape(folder.store) == files


@pytest.mark.parametrize("sequence", [2, 3])
def test_a_replica_still_fits_and_can_bring_the_real_journal_back(held, replica, sequence):
    held.archive.verify()
    lose(held.store, sequence)
    repair(held)
    assert held.archive.replicate(replica).complete
    assert held.archive.replicate(fresh := held.root / "fresh").complete
    assert read_tree(fresh / "journal") == read_tree(held.store / "journal")
    summary = held.archive.verify(repair_from=replica)
    assert (summary.problems, summary.gaps, held.archive.status().gaps) == (0, (), ())
    assert read_tree(replica / "journal") == read_tree(held.store / "journal")


def test_only_a_repair_from_the_store_itself_gives_a_journal_up(held, replica):
    for store in (held.store, replica):
        lose(store, 2)
    files = shape(held.store)
    assert faults(held.archive.verify(repair_from=replica)) == ["journal"]
    with Archive(replica) as bare:
        assert bare.verify(repair_from=replica).problems
    assert shape(held.store) == shape(replica) == files


def test_a_stand_in_cannot_be_changed_unnoticed_and_takes_up_no_foreign_file(held):
    stored(held.store, ONE).with_name("notes.txt").write_text("left here")
    lose(held.store, 2)
    assert [f.fault for f in repair(held).findings] == ["journal", "stray"]
    in_both_copies(journal(held.store, 2), lambda j: edit(j, b"/1.pdf", b"/9.pdf", reseal=True))
    assert "journal" in faults(held.archive.verify())


def test_a_withholding_outlives_its_journal_if_the_index_has_it(held):
    held.archive.withhold(ONE, "asked")
    lose(held.store, 4)
    repair(held)
    assert [withholding.id for withholding in held.archive.withheld()] == [ONE]


def test_a_later_loss_of_a_lost_runs_file_keeps_its_date(folder, server, database):
    server["/a.pdf"] = pdf()
    folder.publish({"abc/1.rdf": paper(1, url := server.url("/a.pdf")), "abc/2.rdf": paper(2)})
    folder.archive.gather(text=False)
    del server.routes["/a.pdf"]
    folder.publish({"abc/1.rdf": paper(1, url)})
    folder.archive.gather(text=False)
    expected = holdings(folder)
    lose(folder.store, 1)
    forget(database)
    assert folder.archive.status().file_versions == 0 and not folder.index.unapplied.page()
    repair(folder)
    assert holdings(folder) == expected


@pytest.mark.parametrize("seed", range(2))
def test_after_a_lost_tarball_every_date_has_its_files_in_their_true_versions(make_folder, seed):
    """Only a file that vanished in the lost run may be listed when it was not there."""
    chance, folder = random.Random(seed), make_folder()
    trees = {
        f"{year}-01-01": as_bytes(
            {
                f"abc/{n}.rdf": paper(n, title=chance.choice("AB"))
                for n in range(6)
                if n == 0 or chance.random() < 0.8
            }
        )
        for year in chance.sample(range(2001, 2009), 4)
    }
    for date, files in trees.items():
        folder.load(date, files)
    lose(folder.store, chance.randint(1, 4))
    repair(folder)
    for date, files in trees.items():
        assert folder.restored(date).items() >= files.items()
    folder.load("2010-01-01", last := trees[max(trees)])
    assert folder.restored("2010") == last


def test_a_journal_of_format_1_can_be_lost(make_folder):
    folder = make_folder()
    for sequence in (1, 4):
        shutil.rmtree(folder.store, ignore_errors=True)
        subprocess.run(["tar", "-xzf", FROZEN, "-C", folder.root], check=True)
        folder.archive.reindex()
        versions = {id: {v for v in found if v and v[0]} for id, found in holdings(folder).items()}
        lose(folder.store, sequence)
        assert repair(folder).gaps == (sequence,)
        after = holdings(folder)
        for id, found in versions.items():
            hashes = {v if isinstance(v, str) else v[0] for v in after.get(id, ())}
            assert hashes >= {v if isinstance(v, str) else v[0] for v in found}, id


def test_files_that_moved_in_the_lost_run_are_not_listed_twice(folder):
    folder.load("2005-01-01", {"RePEc/abc/1.rdf": paper(1)})
    folder.load("2006-01-01", moved := as_bytes({"abc/1.rdf": paper(1)}))
    lose(folder.store, 2)
    repair(folder)
    assert folder.restored() == moved


def test_a_retracted_run_stays_retracted_when_its_journal_is_lost(held):
    held.archive.retract(run=3, reason="wrong")
    expected = holdings(held)
    lose(held.store, 3)
    repair(held)
    assert holdings(held) == expected


def test_a_repair_that_breaks_off_before_its_stand_in_is_published_is_done_again(held, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    expected = holdings(held)
    lose(held.store, 2)
    with monkeypatch.context() as patch, pytest.raises(StoreError, match="No space"):
        patch.setattr(intake, "publish_journal", full)
        repair(held)
    repair(held)
    assert holdings(held) == expected
