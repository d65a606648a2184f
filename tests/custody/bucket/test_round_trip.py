"""A store goes into a bucket, and comes back whole."""

import hashlib
import io
import itertools
import json
import random
import shutil
import subprocess
import sys
import tarfile

import pytest

from archec import Archive, StoreError
from archec.config.replicas import parse_place
from archec.custody.bucket import client, packs, sender
from tests.support import s3
from tests.support.folder import paper, read_tree, run_here
from tests.support.stores import assert_clean, flip_bit, journal, shape, stored

KILLED_AT_A_WRITE = """
import itertools, os, signal, sys
from archec import cli
from archec.custody.bucket import client, packs
packs.FULL, last, count, add = 8000, int(sys.argv.pop(1)), itertools.count(1), client.Client.add

def add_and_die(*arguments):
    add(*arguments)
    if next(count) == last:
        os.kill(os.getpid(), signal.SIGKILL)

client.Client.add = add_and_die
cli.main()
"""


def rebuilt(held, vault, name="rebuilt"):
    summary = held.archive.replicate(held.root / name, source=vault.url)
    assert summary.complete, summary
    return held.root / name


def journals(store):
    return read_tree(store / "journal"), read_tree(store / "spare")


def restored(folder, at, name):
    assert not folder.archive.restore(folder.root / name / str(at), at=at).attention
    return read_tree(folder.root / name / str(at))


def test_killed_resumed_deleted_and_rebuilt_it_restores_every_date(held, make_folder, endpoint):
    vault = s3.Vault(endpoint, locked=True)
    held.load("2010-01-01", {f"abc/wpaper/{n}.rdf": paper(n, title="Then") for n in range(40)})
    dates = ["2005", "2010", *(run.tist for run in held.archive.runs()[1:4]), None]
    before = {at: restored(held, at, "before") for at in dates}
    original = shape(held.store), journals(held.store)

    for write in (3, 7, 10):
        command = [sys.executable, "-c", KILLED_AT_A_WRITE, str(write), "replicate", vault.url]
        assert subprocess.run(command, cwd=held.root, capture_output=True).returncode == -9
        # At any moment, the bucket has all the files of the journals that it has.
        assert {f.fault for f in held.archive.verify(replica=vault.url).findings} <= {"journal"}
    assert 0 < len(vault.keys("journal")) < 5
    assert held.json("replicate", vault.url)["complete"]
    assert vault.writes() == (len(vault.keys()), 0), "a key was written twice, or deleted"
    sent = [tarfile.open(fileobj=io.BytesIO(vault.read(k))).getnames() for k in vault.keys("packs")]  # noqa: SIM115
    assert sum(map(len, sent)) == len(set(itertools.chain(*sent))), "a file was sent twice"

    held.close()
    shutil.rmtree(held.store)
    shutil.rmtree(held.root / "data")
    new = make_folder()
    assert new.json("replicate", "archive", "--from", vault.url)["journals"] == 5
    assert (shape(new.store), journals(new.store)) == original
    assert {at: restored(new, at, "after") for at in dates} == before
    assert_clean(new.archive)
    new.load("2011-01-01", {"abc/wpaper/1.rdf": paper(1)}, accept_losses=True)
    assert new.archive.replicate(vault.url).journals == 1


def test_small_files_are_packed_and_large_ones_keyed_by_their_hash(held, filled):
    large = hashlib.sha256(stored(held.store, "/large.pdf").read_bytes()).hexdigest()
    assert filled.keys("objects") == [f"objects/{large[:2]}/{large}"]
    assert len(filled.keys("packs")) <= 4 and b"archec replicate" in filled.read("README.txt")
    for key in filled.keys("packs"):
        with tarfile.open(fileobj=io.BytesIO(filled.read(key))) as tar:
            assert all(hashlib.sha256(tar.extractfile(m).read()).hexdigest() == m.name for m in tar)


def test_a_second_replication_sends_only_the_new_run_even_without_its_cache(held, filled):
    before = filled.keys()
    assert (held.archive.replicate(filled.url).files, filled.keys()) == (0, before)
    shutil.rmtree(held.root / "data")
    held.load("2006-01-01", {"abc/wpaper/1.rdf": paper(1, title="Old"), "abc/2.rdf": paper(9)})
    summary = held.archive.replicate(filled.url)
    assert (summary.journals, summary.files, summary.sequence) == (1, 1, 5)


@pytest.mark.parametrize("direction", ["up", "down"])
def test_a_replication_that_is_stopped_again_and_again_gets_there(held, vault, direction):
    if direction == "down":
        held.archive.replicate(vault.url)
    arguments = {"dest": vault.url}
    if direction == "down":
        arguments = {"dest": held.root / "rebuilt", "source": vault.url}
    for steps in itertools.count(0, 7):
        asked = itertools.count()
        summary = held.archive.replicate(**arguments, stop=lambda: next(asked) > steps)  # noqa: B023
        assert not summary.attention
        if summary.complete:
            break
    assert steps and shape(rebuilt(held, vault)) == shape(held.store)


def test_a_file_too_large_for_one_request_goes_in_parts(folder, endpoint, monkeypatch):
    monkeypatch.setattr(client, "ONE_REQUEST", 10 * 2**20)
    vault = s3.Vault(endpoint, locked=True)
    folder.load("2001-01-01", {"abc/1.rdf": paper(1), "abc/x.bin": random.randbytes(11 * 2**20)})
    assert folder.archive.replicate(vault.url).bytes_copied > 11 * 2**20
    assert shape(rebuilt(folder, vault)) == shape(folder.store)


@pytest.mark.parametrize("size", [1000, 11 * 2**20])
def test_a_file_that_changes_while_it_is_sent_never_becomes_a_key(
    vault, tmp_path, monkeypatch, size
):
    monkeypatch.setattr(client, "ONE_REQUEST", 10 * 2**20)
    (tmp_path / "file").write_bytes(bytes(size))
    chunks = sender.checked_chunks(str(tmp_path / "file"), "0" * 64, size)
    with pytest.raises(StoreError, match="changed while it was copied"):
        client.Client(parse_place(vault.url)).add_stream("key", chunks, size)
    assert vault.keys() == []


@pytest.mark.parametrize("name", ["/large.pdf", "/3.pdf"])
def test_a_damaged_file_is_left_out_until_it_is_mended(held, vault, name):
    flip_bit(file := stored(held.store, name))
    for _ in range(2):
        said = held.run("replicate", vault.url, code=3).stderr
        assert ".pdf is missing or damaged here" in said and len(vault.keys("journal")) == 4
        shutil.rmtree(held.root / "data")  # The bucket itself remembers what it lacks.
    assert not held.archive.replicate(held.root / "rebuilt", source=vault.url).complete
    flip_bit(file)
    assert held.json("replicate", vault.url)["files"] == 1
    assert shape(rebuilt(held, vault)) == shape(held.store)


def test_a_journal_is_sent_from_its_sound_copy_and_none_past_a_lost_one(held, vault):
    flip_bit(journal(held.store, 2))
    for file in held.store.glob("*/00000003-*.gz"):
        flip_bit(file)
    summary = held.archive.replicate(vault.url)
    assert (summary.sequence, summary.complete) == (2, False) and "00000003" in summary.attention[0]
    assert not held.archive.verify(replica=vault.url).problems


def test_a_gap_travels_as_its_stand_in_and_the_true_journal_is_preferred(held, filled, endpoint):
    true_journal = journal(held.store, 2).read_bytes()
    for file in held.store.glob("*/00000002-*.gz"):
        file.unlink()
    assert held.archive.verify(repair_from=held.store).gaps == (2,)
    assert held.archive.replicate(filled.url).complete
    assert journal(rebuilt(held, filled), 2).read_bytes() == true_journal

    fresh = s3.Vault(endpoint)
    assert held.archive.replicate(fresh.url).complete
    assert not held.archive.verify(replica=fresh.url).problems
    with Archive(rebuilt(held, fresh, "with-gap")) as archive:
        assert assert_clean(archive).gaps == (2,)

    assert held.archive.verify(repair_from=filled.url).gaps == ()
    assert held.archive.replicate(fresh.url).journals == 1
    assert journal(rebuilt(held, fresh, "closed"), 2).read_bytes() == true_journal


def test_another_history_another_store_and_an_occupied_prefix_are_refused(
    held, filled, make_folder
):
    other = make_folder()
    other.load("2001-01-01", {"abc/1.rdf": paper(1)})
    before = filled.keys()
    with pytest.raises(StoreError, match="another archive's replica"):
        other.archive.replicate(filled.url)
    with pytest.raises(StoreError, match="is not empty"):
        other.archive.replicate(f"s3://{filled.name}")
    with pytest.raises(StoreError, match="another archive's store"):
        other.archive.replicate(other.store, source=filled.url)
    for file in (*held.store.glob("*/00000004-*.gz"), held.store / "audit/newest.json"):
        file.unlink()
    with pytest.raises(StoreError, match="journal 4 is not in this store"):
        held.archive.replicate(filled.url)
    held.load("2006-01-01", {"abc/1.rdf": paper(1)})
    with pytest.raises(StoreError, match="journal 4 differs from ours"):
        held.archive.replicate(filled.url)
    assert filled.keys() == before


@pytest.mark.parametrize("kind", ["bucket", "folder"])
def test_the_blank_store_that_init_makes_takes_the_copy(held, filled, make_folder, kind):
    new = make_folder()
    new.run("init")
    new.run("status")
    new.run("replicate", "archive", "--from", filled.url if kind == "bucket" else held.store)
    assert new.json("status")["coverage"]["templates"] == 5
    assert new.load("2006-01-01", {"abc/1.rdf": paper(1)}).snapshots


def test_an_empty_machine_gets_only_the_store(filled, tmp_path):
    (empty := tmp_path / "empty").mkdir()
    out, _, code = run_here(empty, "replicate", "archive", "--from", filled.url, "--json")
    assert (code, json.loads(out)["journals"]) == (0, 4)
    assert [path.name for path in empty.iterdir()] == ["archive"]


@pytest.mark.parametrize("seed", range(5))
def test_one_flipped_bit_in_a_pack_without_its_list_costs_at_most_one_file(seed):
    chance, builder = random.Random(seed), packs.PackBuilder()
    for size in (0, 1, 511, 512, 513, *chance.sample(range(2, 500), 5)):
        content = chance.randbytes(size)
        builder.add(hashlib.sha256(content).hexdigest(), content)
    pack = builder.finish()
    assert packs.scan(pack) == builder.members == packs.read_list(packs.write_list(builder.members))
    for at in chance.sample(range(len(pack)), 40):
        damaged = pack[:at] + bytes([pack[at] ^ 1]) + pack[at + 1 :]
        assert len(set(builder.members) - set(packs.scan(damaged))) <= 1
