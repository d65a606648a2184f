"""Repairs from a bucket, and damage in the bucket itself."""

import shutil

import pytest

from tests.support.stores import assert_clean, flip_bit, shape, stored

HARMS = {
    "a packed file rots": lambda v: v.flip_bit(v.keys("packs")[0], at=520),
    "a pack rots between its files": lambda v: v.flip_bit(v.keys("packs")[0], at=110),
    "a pack is cut": lambda v: v.s3.put(key := v.keys("packs")[0], v.read(key)[:100]),
    "a pack is gone": lambda v: v.s3.delete(v.keys("packs")[0]),
    "a large file rots": lambda v: v.flip_bit(v.keys("objects")[0]),
    "a large file is gone": lambda v: v.s3.delete(v.keys("objects")[0]),
    "a journal rots": lambda v: v.flip_bit(v.keys("journal")[1]),
    "a spare is gone": lambda v: v.s3.delete(v.keys("spare")[1]),
    "a run is gone": lambda v: v.s3.delete([v.keys("journal")[1], v.keys("spare")[1]]),
    "the last run is gone": lambda v: v.s3.delete([v.keys("journal")[3], v.keys("spare")[3]]),
}


def test_files_and_journals_are_repaired_from_a_bucket(held, filled):
    before = shape(held.store)
    flip_bit(stored(held.store, "/large.pdf"))
    stored(held.store, "/3.pdf").unlink()
    for file in held.store.glob("*/00000002-*.gz"):
        flip_bit(file)
    said = held.run("verify", "--repair-from", filled.url).stdout
    assert all(f"from {filled.url}/{kind}/" in said for kind in ("objects", "packs", "journal"))
    assert shape(held.store) == before and not any((held.store / "tmp").glob("bucket"))
    assert_clean(held.archive)


@pytest.mark.parametrize("harm", HARMS)
def test_the_audit_finds_damage_and_the_next_replication_adds_fresh_copies(held, filled, harm):
    HARMS[harm](filled)
    kept = {key: filled.read(key) for key in filled.keys()}  # noqa: SIM118
    summary = held.archive.verify(replica=filled.url)
    assert summary.problems and f"archec replicate {filled.url}" in summary.attention[0]
    assert held.archive.replicate(filled.url).complete
    assert {key: filled.read(key) for key in kept} == kept
    summary = held.archive.verify(replica=filled.url)
    assert (summary.findings, summary.complete) == ((), True)
    shutil.rmtree(held.root / "data")
    assert held.archive.replicate(held.root / "rebuilt", source=filled.url).complete
    assert shape(held.root / "rebuilt") == shape(held.store)


def test_a_rebuild_outlives_damage_to_the_marker_a_list_and_a_journal(held, filled):
    for key, at in (
        ("archec.json", 40),
        (filled.keys("lists")[0], 5),
        (filled.keys("journal")[0], 30),
    ):
        filled.flip_bit(key, at)
    filled.s3.delete(filled.keys("lists")[1])
    shutil.rmtree(held.root / "data")
    assert held.archive.replicate(held.root / "rebuilt", source=filled.url).complete
    assert shape(held.root / "rebuilt") == shape(held.store)


def test_a_run_that_the_bucket_has_lost_does_not_cost_the_later_ones(held, filled):
    filled.s3.delete([filled.keys("journal")[2], filled.keys("spare")[2]])
    summary = held.archive.replicate(held.root / "rebuilt", source=filled.url)
    assert (summary.journals, summary.sequence) == (3, 4)
    assert "journal 3 is not copied" in summary.attention[0]


def test_slices_go_on_from_each_other_until_all_was_read(held, filled):
    filled.flip_bit(filled.keys("objects")[0])
    slices = [held.archive.verify(replica=filled.url, max_duration=0) for _ in range(3)]
    assert [bool(s.problems) for s in slices] == [False, False, True]
    assert not any(s.complete for s in slices)


def test_the_command_audits_a_bucket_and_checks_a_published_seal(held, filled):
    seal = held.json("verify", filled.url)["seal"]
    assert seal == held.archive.verify().seal
    assert "Problems      none" in held.run("verify", "--conf", filled.url, "--seal", seal).stdout
    assert "no journal" in held.run("verify", filled.url, "--seal", "0" * 64, code=3).stdout
