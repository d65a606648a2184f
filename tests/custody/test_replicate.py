import errno
import itertools
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from archec import Archive, StoreError, UsageError
from archec.store.store import Store
from tests.support.folder import paper, read_tree
from tests.support.stores import (
    ONE,
    assert_clean,
    edit,
    flip_bit,
    in_both_copies,
    journal,
    lose,
    overwrite,
    shape,
    stored,
    unseal,
)
from tests.support.writes import before_each_write


def opened(held, store):
    """An archive on another store, with a database of its own at the tests' server."""
    conf = held.root / f"{store.name}.toml"
    conf.write_text(f'object_store = "{store}"\nmongodb_uri = "{held.uri}"\n')
    return Archive(conf)


def assert_same(store, replica):
    assert shape(replica) == shape(store)
    assert read_tree(replica / "journal") == read_tree(store / "journal")


def test_a_replica_has_the_same_files_links_and_journals(held, replica):
    assert_same(held.store, replica)
    assert not stored(replica, "/1.pdf").samefile(stored(held.store, "/1.pdf"))
    again = held.archive.replicate(replica)
    assert (again.journals, again.files, again.bytes_copied, again.complete) == (0, 0, 0, True)
    assert again.seal == held.archive.verify().seal


def test_a_replica_answers_by_itself_and_replication_goes_on(held, replica, tmp_path):
    with Archive(replica) as copy:
        assert copy.reindex() == 3
        copy.restore(tmp_path / "restored")
        assert assert_clean(copy).index_checked
        with pytest.raises(UsageError, match="cannot gather"):
            copy.gather()
        assert read_tree(tmp_path / "restored/sources/repec") == held.restored()
        held.load("2007-01-01", {"abc/moved.rdf": paper(1, title="Old")})
        summary = held.archive.replicate(replica)
        assert (summary.journals, summary.bytes_copied) == (1, 0) and summary.files
        assert_same(held.store, replica)
        assert len(copy.runs()) == 4


def test_an_open_journal_and_its_files_wait(held):
    unseal(journal(held.store, 3))
    summary = held.archive.replicate(replica := held.root / "replica")
    assert (summary.journals, summary.complete) == (2, True)
    with opened(held, replica) as copy:
        assert assert_clean(copy).checked < len(held.objects())


def test_a_replication_that_stops_at_any_write_is_sound_and_goes_on(held, monkeypatch):
    replica, images = held.root / "replica", []

    def take(paths):
        if (replica / "archec.json").exists() and not all("/tmp/intake" in p for p in paths):
            images.append(held.root / f"image{len(images)}")
            subprocess.run(["cp", "-a", replica, images[-1]], check=True)

    with before_each_write(replica, monkeypatch, take):
        held.archive.replicate(replica)
    assert len(images) > 30
    for image in images[::3]:
        with opened(held, image) as copy:
            assert_clean(copy)
        had = len(shape(image))
        assert held.archive.replicate(image).files == len(held.objects()) - had
        assert_same(held.store, image)


def test_a_signal_ends_a_replication_in_good_order(held):
    asked = itertools.count()
    summary = held.archive.replicate(held.root / "replica", stop=lambda: next(asked) > 12)
    assert not summary.complete and not summary.attention and summary.files
    rest = held.archive.replicate(held.root / "replica")
    assert rest.complete and summary.files + rest.files == len(held.objects())


def test_a_full_disk_is_named(held, monkeypatch):
    def fail(paths):
        if "intake-" in paths[0] and paths[0].endswith("/3"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    replica = held.root / "replica"
    with before_each_write(replica, monkeypatch, fail), pytest.raises(StoreError, match="No space"):
        held.archive.replicate(replica)
    assert held.archive.replicate(replica).complete
    assert_same(held.store, replica)


def test_a_damaged_file_is_left_out_until_it_is_mended(held, gathered):
    flip_bit(path := stored(held.store, "/1.pdf"))
    replica = held.root / "replica"
    for _ in range(2):
        summary = held.archive.replicate(replica)
        assert not summary.complete and path.name in " ".join(summary.attention)
        assert not stored(replica, "/1.pdf").exists() and stored(replica, "/3.pdf").exists()
    held.archive.verify(repair_from=gathered)
    assert held.archive.replicate(replica).complete
    assert_same(gathered, replica)


def test_later_damage_never_reaches_a_replica(held, replica, gathered):
    flip_bit(stored(held.store, ONE))
    flip_bit(journal(held.store, 1))
    assert held.archive.replicate(replica).complete
    assert_same(gathered, replica)


@pytest.mark.parametrize("reseal", [False, True])
def test_copying_ends_before_a_damaged_journal(held, reseal):
    in_both_copies(journal(held.store, 2), lambda j: edit(j, b"/gone", b"/here", reseal))
    result = held.run("replicate", "replica", code=3)
    assert "00000002" in result.stderr and "incomplete" in result.stdout
    assert len(Store.open(held.root / "replica").journals()) == 1


def test_a_copy_that_is_not_the_start_of_ours_is_refused(held, replica):
    last = journal(held.store, 3)
    in_both_copies(last, lambda j: edit(j, b'"not-found"', b'"timeout"', reseal=True))
    with pytest.raises(StoreError, match="journal 3 differs from ours"):
        held.archive.replicate(replica)
    lose(held.store, 3)
    with pytest.raises(StoreError, match="journal 3 is not in this store"):
        held.archive.replicate(replica)
    lose(replica, 1)
    with pytest.raises(StoreError, match="have a gap"):
        held.archive.replicate(replica)


def test_a_wrong_destination_is_refused(held):
    with pytest.raises(UsageError, match="inside it"):
        held.archive.replicate(held.store / "tmp" / "copy")
    with pytest.raises(StoreError, match="not empty"):
        held.archive.replicate(held.root / "conf")
    with pytest.raises(StoreError, match="another archive's store"):
        held.archive.replicate(Store.open_or_make(held.root / "other").root)


def test_a_lost_store_is_replicated_back(held, replica, gathered):
    shutil.rmtree(held.store)
    with Archive(replica) as copy:
        assert copy.replicate(held.store).complete
    assert_same(gathered, held.store)


@pytest.mark.skipif(not shutil.which("rsync"), reason="rsync is not installed")
def test_the_manuals_rsync_commands_make_a_replica(held, gathered):
    manual = (Path(__file__).parents[2] / "docs" / "custody.md").read_text()
    script = manual.partition("### With rsync")[2].split("```")[1].removeprefix("text")
    replica = held.root / "replica"

    def rsync():
        subprocess.run(["sh", "-ec", script.replace("HOST:", "")], cwd=held.root, check=True)

    rsync()
    held.load("2007-01-01", {"abc/moved.rdf": paper(1, title="Old")})
    rsync()
    assert_same(held.store, replica)
    assert held.archive.replicate(replica).complete
    overwrite(stored(held.store, "/3.pdf"), b"cut")
    rsync()
    assert held.archive.verify(repair_from=replica).repaired == 1
    assert stored(held.store, "/3.pdf").read_bytes() == stored(gathered, "/3.pdf").read_bytes()
