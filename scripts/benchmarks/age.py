"""What ten years of nights cost an audit slice, a gathering's start and `reindex`."""

import hashlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from unittest import mock

import msgspec
from isal import igzip

from archec import Archive, tists
from archec.model import events as e
from archec.model.outcomes import Hop, Outcome, Validators
from archec.store import names
from archec.store.journal import Journal
from archec.store.store import Store
from archec.units import DAY
from scripts.benchmarks import inputs
from scripts.benchmarks.measuring import Bench, Measure, archec, bounded, heading, require, within

NIGHTS = 3650
RECHECK = 30
"""Each URL is checked every so many nights, and every sixth time it is downloaded again."""
SLICE = 10


def run(bench: Bench) -> None:
    urls = list(inputs.unfetched(bench.scaled(90_000)))
    young, _ = _aged(bench, "young", urls, nights=1)
    nights = min(NIGHTS, bench.scaled(NIGHTS))
    old, checks = _aged(bench, "old", urls, nights)

    base, ours = archec(young, "reindex"), archec(old, "reindex")
    heading(f"Reindex {nights:,} nights with {checks:,} unchanged checks", ours)
    each = (ours.seconds - base.seconds) / checks * 1e6
    print(f"  {each:5.2f} µs for each check; target at most 15: {_met(each <= 15)}", flush=True)
    bounded(ours)

    for which in ("first", "second"):
        ours = archec(old, "verify", "--max-duration", SLICE)
        require(ours.json["checked"] > 0, "the slice checked files")
        heading(f"The {which} audit slice of {SLICE} s ({ours.json['checked']:,} files)", ours)
        within(ours.seconds, "its limit", SLICE, 1.5)

    rounds = [
        [archec(folder, "gather", "--no-fetch", "--no-text") for folder in (young, old)]
        for _ in range(3)
    ]
    before, after = (median(m.seconds for m in side) for side in zip(*rounds, strict=True))
    heading("Gather an unchanged tree on the old store", Measure(after, rounds[0][1].memory, ""))
    within(after, "the young one", before)


def _met(holds: bool) -> str:
    return "met" if holds else "MISSED"


def _aged(bench: Bench, name: str, urls: list[str], nights: int) -> tuple[Path, int]:
    """Make a store whose first night fetched every URL, and whose others found no change."""
    folder = bench.working_folder(name)
    # As under cron, every run starts on the hour.
    start = tists.now() // 3600 * 3600 - (nights + 2) * DAY
    tree = folder / "data/current/abc/all.rdf"
    tree.parent.mkdir(parents=True)
    tree.write_bytes(b"".join(data for _, data in inputs.tree(urls)))
    with mock.patch.object(tists, "now", lambda: start), Archive(folder) as archive:
        archive.gather(fetch=False)
    store, checks = Store.open(folder / "archive"), 0
    store.spare_folder.mkdir(exist_ok=True)
    previous = store.journals()[-1].sealed_hash()
    for night in range(nights):
        tist = start + (night + 1) * DAY
        due = urls[night % RECHECK :: RECHECK]
        events = _checks(due, night, tist) if night else _downloads(store, urls, tist)
        journal = Journal(store.journal_folder, night + 2, tist, packed=True)
        previous = _write(store, journal, previous, events)
        checks += len(due) if night else 0
    return folder, checks


def _downloads(store: Store, urls: list[str], tist: int) -> Iterator[e.AnyEvent]:
    Path(store.locate(names.directory(tist))).mkdir(parents=True, exist_ok=True)
    for url in urls:
        data, path = url.encode(), f"{names.directory(tist)}/{names.name(url)}"
        Path(store.locate(path)).write_bytes(data)
        sha256, md5 = hashlib.sha256(data).hexdigest(), hashlib.md5(data).hexdigest()
        capture = e.Capture(tist, tist, path, sha256, md5, size=len(data), text="")
        yield e.Kept(path=path, sha256=sha256, size=len(data))
        yield e.Checked(url, tist, Outcome.OK, incidence=e.Incidence.APPEARED, capture=capture)


def _checks(urls: list[str], night: int, tist: int) -> Iterator[e.AnyEvent]:
    for url in urls:
        if night // RECHECK % 6:
            yield e.Checked(url, tist, Outcome.NOT_MODIFIED, hops=(Hop(url, 304),))
        else:
            validators = Validators(
                url, etag='"5f3a-1b2c"', modified="Mon, 01 Jun 2015 08:00:00 GMT"
            )
            yield e.Checked(url, tist, Outcome.OK, hops=(Hop(url, 200),), validators=validators)


def _write(store: Store, journal: Journal, previous: str, events: Iterator[e.AnyEvent]) -> str:
    """Write a night's journal and its spare without syncing, and return its hash."""
    encode, tist = msgspec.json.Encoder().encode_lines, journal.tist
    lines = encode([e.Opened(e.FORMAT, "", store.id, journal.sequence, tist, previous, "gather")])
    snapshot = e.Snapshot(source="repec", tist=tist, origin="data/current", scope=e.Scope(True))
    lines += encode([e.SnapshotRead(start=len(lines), snapshots=(snapshot,)), *events])
    lines += encode([e.Sealed(e.Ending.DONE, tist + 60, {}, hashlib.sha256(lines).hexdigest())])
    journal.gzipped.write_bytes(igzip.compress(lines, 2))
    shutil.copyfile(journal.gzipped, journal.spare)
    return hashlib.sha256(lines).hexdigest()
