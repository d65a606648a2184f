import gzip
import hashlib
import json
import os
import shutil
import subprocess
import sys
import threading
from functools import partial

import pytest

from archec import Archive, BusyError, Fault, UsageError, locks, tists
from archec.custody.audit import hashes, schedule
from archec.store import disk
from tests.support.folder import paper
from tests.support.http import document
from tests.support.pdfs import pdf
from tests.support.stores import (
    ONE,
    THREE,
    TWO,
    assert_clean,
    edit,
    faults,
    flip_bit,
    in_both_copies,
    journal,
    lose,
    publish,
    shape,
    stored,
    unseal,
)


def found(folder, **options):
    """Each finding's fault and handles, by file."""
    findings = folder.archive.verify(**options).findings
    return {folder.store / f.path: (f.fault, f.handles) for f in findings}


def test_a_sound_store_gives_the_seal_that_sha256sum_gives(held):
    summary = assert_clean(held.archive)
    unpacked = gzip.decompress(journal(held.store, 3).read_bytes())
    assert summary.seal == hashlib.sha256(unpacked).hexdigest()
    assert (summary.journals, summary.checked) == (3, len(held.objects()))


def test_hard_linked_bytes_are_read_once(held, monkeypatch):
    read, sha256_of = [], disk.sha256_of
    monkeypatch.setattr(disk, "sha256_of", lambda p: read.append(os.stat(p)) or sha256_of(p))
    monkeypatch.setattr(schedule, "NAMES_IN_A_PART", 1)
    summary = assert_clean(held.archive)
    inodes = {(held.store / path).stat().st_ino for path in held.objects()}
    assert sorted(file.st_ino for file in read) == sorted(inodes)
    assert summary.bytes_read == sum(file.st_size for file in read)


def test_damage_is_named_with_the_handles_that_it_affects(held):
    one, two, moved = (stored(held.store, f"/{n}.pdf") for n in (1, 2, 3))
    source, tobi = stored(held.store, "wpaper/2.rdf"), stored(held.store, ONE)
    link = stored(held.store, "/old")
    flip_bit(one)
    for path in (moved, source, tobi, link):
        path.unlink()
    link.symlink_to("elsewhere")
    os.mkfifo(tobi)
    assert found(held) == {
        one: (Fault.DAMAGED, (ONE,)),
        two: (Fault.DAMAGED, (TWO,)),
        moved: (Fault.MISSING, (THREE,)),
        link: (Fault.DAMAGED, (THREE,)),
        source: (Fault.MISSING, (TWO,)),
        tobi: (Fault.DAMAGED, (ONE,)),
    }


def test_a_full_text_behind_a_landing_page_is_traced_to_its_handle(folder, server):
    server["/page"] = '<html><meta name="citation_pdf_url" content="/full.pdf">About</html>'
    server["/full.pdf"] = pdf()
    folder.publish({"abc/1.rdf": paper(1, server.url("/page"))})
    folder.archive.gather(text=False)
    flip_bit(path := stored(folder.store, "/full.pdf"))
    assert found(folder) == {path: (Fault.DAMAGED, (ONE,))}


def test_stray_files_are_found_wherever_they_lie(held):
    folder = stored(held.store, ONE).parent
    strays = [held.store / "notes", held.store / "journal/old", folder / "sources/new"]
    for path in strays:
        path.write_text("stray")
    (folder / os.fsdecode(b"caf\xe9")).symlink_to("nowhere")
    assert found(held) == dict.fromkeys([*strays, folder / r"caf\xe9"], (Fault.STRAY, ()))


def test_a_directory_that_was_moved_to_another_disk_is_no_stray(held):
    folder = stored(held.store, ONE).parent
    folder.symlink_to(folder.rename(held.root / "elsewhere"))
    assert_clean(held.archive)


def test_a_damaged_journal_does_not_hide_damage_elsewhere(held, clock):
    clock("2040")
    flip_bit(path := stored(held.store, "/3.pdf"))
    in_both_copies(first := journal(held.store, 1), partial(flip_bit, at=40))
    assert found(held) == {first: (Fault.JOURNAL, ()), path: (Fault.DAMAGED, (THREE,))}
    summary = held.archive.verify()
    assert summary.seal is None and str(summary.oldest_check) in first.name


@pytest.mark.parametrize("witness", ["audit", "index", "seal"])
@pytest.mark.parametrize("harm", ["lost", "forged", "unsealed"])
def test_harm_to_the_newest_journal_is_found_by_any_witness(held, gathered, witness, harm):
    last = journal(held.store, 3)
    seal = hashlib.sha256(gzip.decompress(last.read_bytes())).hexdigest()
    (held.store / "audit/newest.json").unlink()  # Each witness must do alone.
    {"audit": held.archive.verify, "index": held.archive.status, "seal": str}[witness]()
    if harm == "forged":
        in_both_copies(last, lambda j: edit(j, b'"not-modified"', b'"timeout"', reseal=True))
    else:
        lose(held.store, 3) if harm == "lost" else unseal(last)
    seals = [seal] if witness == "seal" else []
    assert faults(held.archive.verify(seal=seals)) == ["seal" if seals else "journal"]
    assert not held.archive.verify(seal=seals, repair_from=gathered).problems
    assert assert_clean(held.archive).seal == seal


def test_an_earlier_seal_stays_valid_as_the_store_grows(held):
    seal = held.archive.verify().seal
    held.load("2007-01-01", {"abc/7.rdf": paper(7)})
    summary = held.archive.verify(seal=seal.upper())
    assert summary.seal != seal and not summary.findings
    with pytest.raises(UsageError, match="64 hexadecimal"):
        held.archive.verify(seal=seal[:12])


def test_slices_check_the_longest_unchecked_first_and_come_round(held, monkeypatch, clock):
    monkeypatch.setattr(schedule, "NAMES_IN_A_PART", 4)
    checked, check = [], hashes.check
    monkeypatch.setattr(
        hashes, "check", lambda s, names: checked.extend(n.path for n in names) or check(s, names)
    )
    start = clock(tists.now() + 100)
    written = held.archive.verify(max_duration=0)
    assert not written.complete and written.waiting == len(held.objects()) - len(checked)
    nights = 1
    while (oldest := held.archive.verify(max_duration=0).oldest_check) < start:
        clock(start + (nights := nights + 1))
        assert nights < 50
    assert sorted(checked) == held.objects() and oldest == start
    first, checked[:] = checked[: written.checked], []
    while not checked:
        held.archive.verify(max_duration=0)
    assert checked == first
    assert held.archive.status().oldest_check >= start


def test_status_dates_a_store_that_was_never_audited_by_its_first_run(held):
    assert held.archive.status().oldest_check == held.archive.runs()[0].tist


def test_every_slice_reports_known_damage_until_it_is_mended(held, gathered):
    flip_bit(stored(held.store, "/3.pdf"))
    held.archive.verify()
    assert faults(held.archive.verify(max_duration=0)) == ["damaged"]
    assert held.archive.verify(max_duration=0, repair_from=gathered).repaired == 1
    assert not held.archive.verify(max_duration=0).findings


def test_an_audit_is_logged_and_changes_nothing_else(held):
    flip_bit(stored(held.store, "/3.pdf"))
    before = shape(held.store), sorted(held.store.glob("journal/*"))
    summary = held.archive.verify()
    with open(summary.log) as log:
        finding, audit = map(json.loads, log)
    assert (finding["event"], finding["handles"]) == ("finding", [THREE])
    assert (audit["event"], audit["problems"], audit["seal"]) == ("audit", 1, summary.seal)
    assert (shape(held.store), sorted(held.store.glob("journal/*"))) == before


def test_a_copy_whose_log_cannot_be_written_is_still_checked(held):
    shutil.rmtree(held.store / "audit")
    (held.store / "audit").symlink_to("nowhere")
    assert assert_clean(held.archive).log is None


def test_a_second_audit_is_turned_away(held):
    with locks.opened(held.store / "audit") as descriptor, pytest.raises(BusyError):
        assert locks.take(descriptor)
        held.archive.verify()


def test_an_unreachable_index_does_not_stop_the_audit(held, monkeypatch):
    monkeypatch.setattr("archec.index.connection._FIRST_CONTACT_MS", 50)
    held.conf.write_text(f'mongodb_uri = "mongodb://{str(held.root).replace("/", "%2F")}.sock"')
    flip_bit(stored(held.store, "/3.pdf"))
    assert faults(held.archive.verify()) == ["damaged", "index"]


def test_audits_beside_a_gathering_find_nothing_wrong(folder, server):
    files = publish(folder, server)
    folder.archive.gather(text=False)
    asked, go_on = threading.Event(), threading.Event()

    def held_up(request):
        asked.set()
        go_on.wait(60)
        document(pdf("late"))(request)

    def gather():
        for number in range(5):
            folder.publish(files | {"abc/5.rdf": paper(5, server.url("/5.pdf"), title=number)})
            folder.archive.gather(text=False)

    server["/5.pdf"] = held_up
    writer = threading.Thread(target=gather)
    writer.start()
    with Archive(folder.conf) as auditor:
        try:
            assert asked.wait(60) and assert_clean(auditor).index_checked
            with pytest.raises(BusyError):
                auditor.verify(repair_from=folder.store)
        finally:
            go_on.set()
        while writer.is_alive():
            assert_clean(auditor)
        assert assert_clean(auditor).journals == 6


def test_a_cluster_finds_the_same_damage(held):
    distributed = pytest.importorskip("distributed")
    flip_bit(stored(held.store, "/1.pdf"))
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=2, processes=False, **options) as cluster:
        remote = found(held, cluster=cluster.scheduler_address)
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 3
    assert len(remote) == 2 and remote == found(held)


def test_the_command_names_damage_and_exits_3(held):
    flip_bit(path := stored(held.store, "/3.pdf"))
    (path.parent / "two\nlines\x1b[31m").touch()
    result = held.run("verify", "--quiet", code=3)
    assert result.stdout.splitlines() == [
        f"damaged: {path.relative_to(held.store)}: its bytes do not match their SHA-256",
        f"  affects {THREE}",
        f"stray: {path.parent.relative_to(held.store)}/two\\nlines\\x1b[31m: "
        "no journal accounts for it",
    ]
    assert "--repair-from" in result.stderr


def test_the_api_loads_no_export_library_and_has_all_its_names():
    script = (
        "import archec, sys; [getattr(archec, name) for name in archec.__all__];"
        "print('warcio' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script]) == b"False\n"
