"""With no replica and no index, one flipped bit costs at most the object that has it."""

import json
import random
import shutil
import subprocess

import pytest

from archec import Fault, StoreError
from archec.store.store import Store
from tests.custody.test_frozen_store import FROZEN
from tests.support.folder import paper, read_tree
from tests.support.stores import (
    ONE,
    assert_clean,
    copy_tree,
    edit,
    faults,
    flip_bit,
    holdings,
    journal,
    overwrite,
    spare_of,
    stored,
)


def forget(database):
    for name in database.list_collection_names():
        database[name].delete_many({})


def test_a_bit_flipped_in_each_kind_of_file_costs_only_that_file(held, database):
    held.archive.withhold(held.archive.show("RePEc:abc:wpaper:4").files[0].url, "asked")
    held.archive.verify()
    store, chance, expected = held.store, random.Random(15), holdings(held)
    objects = {
        stored(store, "/3.pdf"): 1,
        stored(store, ONE): 2,  # It is a hard link to its source file.
        stored(store, "wpaper/2.rdf"): 2,
    }
    records = [journal(store, n) for n in (1, 2, 4)] + [spare_of(journal(store, 2))]
    records += [store / name for name in ("archec.json", "README.txt", "lock")]
    records += sorted((store / "audit").iterdir())
    sound = copy_tree(store, held.root / "sound")
    for path in (*objects, *records):
        flip_bit(path, chance.randrange(path.stat().st_size // 3, path.stat().st_size))
        forget(database)
        assert holdings(held) == expected and len(held.archive.withheld()) == 1, path
        left = held.archive.verify(repair_from=store)
        assert (left.problems, left.gaps) == (objects.get(path, 0), ()), path
        for folder in ("journal", "spare"):
            assert read_tree(store / folder) == read_tree(sound / folder), path
        shutil.rmtree(store)
        copy_tree(sound, store)


def test_no_bit_of_the_marker_or_of_the_audits_head_does_harm(held):
    seal, id = held.archive.verify().seal, Store.open(held.store).id
    marker = held.store / "archec.json"
    sound = marker.read_bytes()
    for at, bit in ((at, 1 << n) for at in range(len(sound)) for n in range(8)):
        overwrite(marker, sound[:at] + bytes([sound[at] ^ bit]) + sound[at + 1 :])
        try:
            assert Store.open(held.store).id == id
        except StoreError as error:  # That is how a newer release's store looks too.
            assert json.loads(marker.read_bytes())["format"] > 2 and "set its format" in str(error)
    overwrite(marker, sound.replace(id[:4].encode(), b"zzzz"))
    assert [(f.fault, f.path) for f in held.archive.verify().findings] == [
        (Fault.DAMAGED, "archec.json")
    ]
    held.load("2007-01-01", {"abc/7.rdf": paper(7)})
    assert marker.read_bytes() == sound
    held.archive.verify()
    checks = held.store / "audit/checks.jsonl"
    checks.write_bytes(checks.read_bytes().replace(b'"sequence":4', b'"sequence":5'))
    assert assert_clean(held.archive).seal != seal


@pytest.mark.parametrize("sequence", [2, 3])
def test_of_two_sealed_copies_the_one_that_fits_the_chain_counts(held, database, sequence):
    held.archive.verify()
    sound = (path := journal(held.store, sequence)).read_bytes()
    edit(path, b'"not-found"', b'"timeout"', reseal=True)
    assert faults(held.archive.verify()) == ["journal"]
    assert not held.archive.verify(repair_from=held.store).problems
    assert path.read_bytes() == spare_of(path).read_bytes() == sound


def test_a_missing_spare_is_found_and_the_next_writer_makes_it(held):
    (spare := spare_of(path := journal(held.store, 2))).unlink()
    assert [finding.path for finding in held.archive.verify().findings] == [f"spare/{path.name}"]
    assert not held.load("2007-01-01", {"abc/7.rdf": paper(7)}).attention
    assert spare.read_bytes() == path.read_bytes() and not spare.samefile(path)


def test_a_writer_that_meets_a_damaged_copy_goes_on_and_says_so(held):
    flip_bit(journal(held.store, 3), 100)
    summary = held.load("2007-01-01", {"abc/7.rdf": paper(7)})
    assert summary.templates.new == 1 and "its other copy is sound" in summary.attention[0]


def test_the_journals_of_format_1_get_spares_from_the_first_writer(folder):
    subprocess.run(["tar", "-xzf", FROZEN, "-C", folder.root], check=True)
    assert_clean(folder.archive)
    assert not (folder.store / "spare").exists()
    assert not folder.archive.verify(repair_from=folder.store).findings
    assert read_tree(folder.store / "spare") == read_tree(folder.store / "journal")
    assert json.loads((folder.store / "archec.json").read_bytes())["format"] == 2


def test_a_replica_has_spares_and_gets_no_damage(held, gathered):
    flip_bit(journal(held.store, 2), 100)
    assert held.archive.replicate(replica := held.root / "replica").complete
    for folder in ("journal", "spare"):
        assert read_tree(replica / folder) == read_tree(gathered / "journal")
