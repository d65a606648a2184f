import gzip
import json
import os
import random
import shutil
from functools import partial

import pytest

from archec import Fault, StoreError, UsageError
from archec.store.store import Store
from tests.support.folder import paper, read_tree
from tests.support.http import reply
from tests.support.pdfs import pdf
from tests.support.stores import (
    ONE,
    assert_clean,
    edit,
    faults,
    flip_bit,
    holdings,
    in_both_copies,
    journal,
    lose,
    overwrite,
    publish,
    shape,
    stored,
    unseal,
)
from tests.web.support import room


def replace_by_a_file(folder):
    shutil.rmtree(folder)
    folder.write_text("in the way")


def replace_by_a_folder(path):
    path.unlink()
    (path / "inside").mkdir(parents=True)


def rewrite_history(store):
    """Forge the first journal, and make the later ones fit."""
    old, new = b'"command":"gather"', b'"command":"forged"'
    for each in Store.open(store).journals():
        before = each.sealed_hash()
        in_both_copies(each.path, partial(edit, old=old, new=new, reseal=True))
        old, new = before.encode(), each.sealed_hash().encode()


HARMS = {
    "flipped bit": ("damaged", lambda s: flip_bit(stored(s, "/1.pdf"))),
    "truncated object": ("damaged", lambda s: overwrite(stored(s, ONE), b"Template")),
    "deleted object": ("missing", lambda s: stored(s, "/3.pdf").unlink()),
    "deleted twin": ("missing", lambda s: stored(s, "/2.pdf").unlink()),
    "deleted symlink": ("missing", lambda s: stored(s, "/old").unlink()),
    "deleted directory": ("missing", lambda s: shutil.rmtree(stored(s, ONE).parents[2])),
    "file for a directory": ("missing", lambda s: replace_by_a_file(stored(s, ONE).parent)),
    "folder for a file": ("damaged", lambda s: replace_by_a_folder(stored(s, "/3.pdf"))),
    "stray file": ("stray", lambda s: stored(s, ONE).with_name("stray").touch()),
    "journal's bit": ("journal", lambda s: flip_bit(journal(s, 2), 200)),
    "truncated journal": ("journal", lambda s: overwrite(j := journal(s, 2), j.read_bytes()[:-30])),
    "emptied journal": ("journal", lambda s: overwrite(journal(s, 3), b"")),
    "unsealed journal": ("journal", lambda s: unseal(journal(s, 2))),
    "edited journal": ("journal", lambda s: edit(journal(s, 2), b"/gone", b"/here")),
    "resealed journal": ("journal", lambda s: edit(journal(s, 2), b"/gone", b"/here", True)),
    "rewritten history": ("journal", rewrite_history),
    "missing first journal": ("journal", lambda s: journal(s, 1).unlink()),
    "missing middle journal": ("journal", lambda s: journal(s, 2).unlink()),
    "no journals": ("journal", lambda s: shutil.rmtree(s / "journal")),
    "bit in both copies": ("journal", lambda s: in_both_copies(journal(s, 2), flip_bit)),
    "both copies missing": ("journal", lambda s: lose(s, 2)),
}


def unpacked(store):
    return {path.name: gzip.decompress(path.read_bytes()) for path in store.glob("journal/*")}


@pytest.mark.parametrize("harm", HARMS)
def test_damage_is_found_and_repaired(held, gathered, harm):
    fault, do = HARMS[harm]
    seal = held.archive.verify().seal
    do(held.store)
    damaged = held.archive.verify()
    assert faults(damaged) == [fault] and damaged.attention
    repaired = held.archive.verify(repair_from=gathered)
    assert repaired.repaired >= damaged.problems and not repaired.attention
    assert assert_clean(held.archive).seal == seal
    assert (shape(held.store), unpacked(held.store)) == (shape(gathered), unpacked(gathered))


def test_no_mangling_of_a_journal_goes_unnoticed_or_breaks_the_audit(held, gathered):
    chance, seal = random.Random(5), held.archive.verify().seal
    for _ in range(int(os.environ.get("ARCHEC_MANGLINGS", 12))):
        path = journal(held.store, chance.randint(1, 3))
        text = gzip.decompress(path.read_bytes())
        start = chance.randrange(len(text) - 20)
        old, new = text[start : start + 20], chance.choice([b"", b"\n", b"\0", b'"', b"\xff"])
        cut = chance.randint(1, 20)
        if chance.random() < 0.5 and start + 20 < text.rindex(b'{"event":"seal"'):
            edit(path, old, new + b"~" + old[cut:], reseal=True)
        else:
            overwrite(path, gzip.compress(text[:start] + new + b"~" + text[start + cut :]))
        assert faults(held.archive.verify()) == ["journal"]
        summary = held.archive.verify(repair_from=gathered)
        assert (summary.problems, summary.seal) == (0, seal)


def test_a_repair_makes_a_new_file_keeps_the_bad_bytes_and_is_logged(held, replica):
    one, two = stored(held.store, "/1.pdf"), stored(held.store, "/2.pdf")
    flip_bit(one)
    bad, inode = one.read_bytes(), one.stat().st_ino
    summary = held.archive.verify(repair_from=replica)
    assert one.samefile(two) and one.read_bytes() == pdf("twins")
    assert one.stat().st_ino not in (inode, stored(replica, "/1.pdf").stat().st_ino)
    assert one.stat().st_mode & 0o222 == 0
    assert list(read_tree(held.store / "set-aside").values()) == [bad, bad]
    with open(summary.log) as log:
        repairs = [entry for entry in map(json.loads, log) if entry["event"] == "repair"]
    assert {held.store / entry["path"] for entry in repairs} == {one, two}


def test_a_copy_that_is_damaged_too_repairs_only_what_it_can(held, replica):
    stored(held.store, ONE).unlink()
    for store, at in ((held.store, -20), (replica, -30)):
        flip_bit(stored(store, "/3.pdf"), at)
        in_both_copies(journal(store, 1), partial(flip_bit, at=at))
    bad = read_tree(held.store / "journal")
    summary = held.archive.verify(repair_from=replica)
    left = [finding.fault for finding in summary.findings if not finding.repair]
    assert left == [Fault.JOURNAL, Fault.DAMAGED] and summary.repaired == 1
    assert read_tree(held.store / "journal") == bad and not read_tree(held.store / "set-aside")


def test_good_bytes_that_were_set_aside_are_used(held):
    path = stored(held.store, "/3.pdf")
    Store.open(held.store).set_aside(str(path.relative_to(held.store)))
    assert held.archive.verify(repair_from=held.store).repaired == 1
    assert path.read_bytes() == pdf("moved and revised")


def test_bytes_that_a_gathering_fetched_again_mend_their_damaged_copy(folder, server):
    publish(folder, server)
    server["/3.pdf"] = reply(pdf("moved"))
    folder.archive.gather(text=False)
    flip_bit(path := stored(folder.store, "/3.pdf"))
    assert folder.archive.gather(text=False).attention
    assert folder.archive.verify(repair_from=folder.store).repaired == 1
    assert path.read_bytes() == pdf("moved")


def test_a_lost_run_comes_back_with_its_files_although_nothing_remembers_it(held, replica):
    expected = shape(held.store)
    shutil.rmtree(stored(held.store, "/3.pdf").parent)
    lose(held.store, 3)
    shutil.rmtree(held.store / "audit")
    assert not held.archive.verify(repair_from=replica).problems
    assert shape(held.store) == expected


def test_a_run_made_after_a_loss_is_never_replaced_by_the_lost_one(held, replica, clock):
    lose(held.store, 3)
    shutil.rmtree(held.store / "audit")
    clock("2040")
    held.load("2007-01-01", {"abc/7.rdf": paper(7)})
    before = shape(held.store), unpacked(held.store)
    summary = held.archive.verify(repair_from=replica)
    assert "the other copy has a different one" in summary.findings[0].detail
    assert (shape(held.store), unpacked(held.store)) == before


def test_a_damaged_open_journal_is_cut_and_gathering_goes_on(folder, server):
    publish(folder, server)
    folder.archive.gather(text=False)
    expected, path = holdings(folder), unseal(journal(folder.store, 1))
    folder.archive.reindex()
    path.write_bytes(path.read_bytes().replace(b'{"event":"fetch"', b'{"event":"fetch', 1))
    with pytest.raises(StoreError, match="--repair-from"):
        folder.archive.gather(text=False)
    assert not folder.archive.verify(repair_from=folder.store).problems
    assert list(folder.store.glob("set-aside/*/journal/*.tail"))
    folder.archive.gather(text=False)
    assert holdings(folder) == expected
    assert_clean(folder.archive)


@pytest.mark.unrecycled
def test_wrong_index_entries_are_found_and_repaired(held, database):
    expected = holdings(held)
    assert assert_clean(held.archive).index_checked
    database.mi.update_one({"_id": ONE}, {"$set": {"found": 5}})
    database.mo.update_one({}, {"$set": {"tists": "no mapping"}})
    database.vi.delete_one({})
    database.vo.insert_one({"_id": 7, "location": "nowhere"})
    database.tallies.update_one({"_id": "total "}, {"$inc": {"counts.templates": 1}})
    summary = held.archive.verify(repair_from=held.store)
    assert [f.path.split()[0] for f in summary.findings] == ["mi", "mo", "vi", "vo", "tallies"]
    assert summary.repaired == 5 and holdings(held) == expected
    assert_clean(held.archive)
    assert not [name for name in database.list_collection_names() if name.startswith("check_")]


def test_an_index_built_from_an_edited_journal_is_mended_with_it(held, gathered):
    held.archive.verify()
    forge = partial(edit, old=b'"outcome":"not-found"', new=b'"outcome":"timeout"', reseal=True)
    in_both_copies(journal(held.store, 3), forge)
    assert held.archive.status().failures == {"timeout": 1}
    assert faults(held.archive.verify(repair_from=gathered)) == ["index", "journal"]
    assert held.archive.status().failures == {"not-found": 1}


def test_the_index_is_checked_over_several_slices_if_need_be(held, database):
    held.archive.status()
    database.mi.update_one({"_id": ONE}, {"$set": {"found": 5}})
    slices = [held.archive.verify(max_duration=0) for _ in range(14)]
    assert [faults(s) for s in slices if s.index_checked][:1] == [["index"]]
    assert sum(not (s.checked or s.index_checked) for s in slices) > 3


def test_another_stores_index_is_left_alone(held, database):
    held.archive.status()
    database.position.update_one({}, {"$set": {"store": "another"}})
    assert held.archive.verify(repair_from=held.store).problems == 1
    assert database.position.find_one()["store"] == "another"


def test_only_a_copy_of_this_store_can_repair_it(held, tmp_path):
    with pytest.raises(UsageError, match="not a store"):
        held.archive.verify(repair_from=tmp_path)
    with pytest.raises(UsageError, match="another archive's store"):
        held.archive.verify(repair_from=Store.open_or_make(held.root / "other").root)


def test_status_and_the_overview_show_damage_until_it_is_repaired(held, replica):
    stored(held.store, "/3.pdf").unlink()
    assert held.archive.verify().problems == 1
    assert "the last audit left 1 problem" in held.run("status").stdout
    with room(held) as client:
        assert "left 1 problem unrepaired" in client.get("/staff").text
    held.archive.verify(repair_from=replica)
    assert held.archive.status().audit_problems == 0
