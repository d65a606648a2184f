"""The reduce step, which workers run: turn one shard into stored versions and journal lines."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec

from archec.errors import StoreError
from archec.formats import code_pages
from archec.gather.snapshot import changes, conversions
from archec.gather.snapshot.copies import Observed, observe, observe_removal
from archec.gather.snapshot.loss_guard import Differences, Recount
from archec.gather.snapshot.shards import Row, Shard
from archec.gather.snapshot.source_files import Job, read_stored
from archec.index.documents import Tobi
from archec.model.events import AnyEvent, Copy, Sighting, State, TobiSeen, Unnamed
from archec.model.records import Template
from archec.model.testimony import deposit_id
from archec.model.timeline import Life, Snapshots
from archec.store import names
from archec.store.object_batch import Content, Occupancy
from archec.store.worker_batch import Placed, Wanted, WorkerBatch


class Prior(msgspec.Struct, frozen=True):
    """What the index has of a shard's handles. Workers do not speak to MongoDB themselves."""

    tobis: dict[str, Tobi] = {}
    sightings: dict[str, tuple[Sighting, ...]] = {}
    """Of their source files, when a snapshot is being taken out."""


@dataclass(frozen=True)
class Reduction:
    """One shard to reduce, between two lists of snapshots: as they were, and as they will be."""

    job: Job
    shard: Shard
    before: Snapshots
    after: Snapshots


@dataclass(frozen=True)
class Reduced:
    placed: Placed
    differences: Differences
    handles: int
    too_large: list[str]


_Version = tuple[Observed, int, Copy]
"""A handle, the tist of one of its versions, and the copy that wins then."""


def write_prior(job: Job, shard: Shard, prior: Prior) -> None:
    _prior_file(job, shard).write_bytes(msgspec.msgpack.encode(prior))


def count_shard(task: Reduction) -> Differences:
    """The loss guard's pass: say how the counts would change, and write nothing."""
    recount = Recount(task.job.source, task.before, task.after)
    for observed in _observe(task):
        recount.replay(observed)
    return recount.differences


def reduce_shard(task: Reduction, intent: Path) -> Reduced:
    job = task.job
    recount = Recount(job.source, task.before, task.after)
    lives = [(observed, recount.replay(observed)) for observed in _observe(task)]
    batch = WorkerBatch(job.store, intent)
    versions = [
        (observed, tist, copy)
        for observed, life in lives
        for tist, copy in life.versions
        if copy and tist >= job.tist
    ]
    states = _store_versions(job, batch, versions)
    events: list[AnyEvent] = []
    for observed, life in lives:
        events += observed.losers
        if event := _event(job, observed, life, states):
            events.append(event)
        if job.removing and (urls := _urls_named_no_more(observed, life)):
            events.append(Unnamed(urls))
    return Reduced(
        placed=batch.placed(events),
        differences=recount.differences,
        handles=len(lives),
        too_large=[observed.handle for observed, _ in lives if observed.too_large],
    )


def _observe(task: Reduction) -> Iterator[Observed]:
    job, rows = task.job, task.shard.read(Row)
    prior = msgspec.msgpack.decode(_prior_file(job, task.shard).read_bytes(), type=Prior)
    changed = changes.read(
        job.folder, {row.file for row in rows if row.file} | prior.sightings.keys()
    )
    by_handle: dict[str, list[Row]] = {}
    for row in rows:
        by_handle.setdefault(row.handle, []).append(row)
    for handle in sorted(by_handle):
        tobi = prior.tobis.get(handle)
        if not job.removing:
            observed = observe(handle, tobi, by_handle[handle], changed, job.tist)
            conversions.settle(job.store, observed, job.tist, job.encodings)
            yield observed
        elif tobi:
            yield observe_removal(tobi, job.source, job.tist, changed, prior.sightings)


def _urls_named_no_more(observed: Observed, life: Life) -> tuple[str, ...]:
    """The URLs that a handle named only in the snapshot that is taken out."""
    before = (
        {r.url for copy in observed.tobi.copies for r in copy.refipos} if observed.tobi else set()
    )
    after = {refipo.url for copy in observed.copies for refipo in copy.refipos}
    deposit = () if life.versions else (deposit_id(observed.handle),)
    return *sorted(before - after), *deposit


def _prior_file(job: Job, shard: Shard) -> Path:
    return job.folder / f"{shard.first}.prior"


def _store_versions(
    job: Job, batch: WorkerBatch, versions: Sequence[_Version]
) -> dict[tuple[str, int], State]:
    """Give each version a file, unless it has one. Returns the states by handle and tist."""
    states: dict[tuple[str, int], State] = {}
    new: list[_Version] = []
    for observed, tist, copy in versions:
        old_states = observed.tobi.states if observed.tobi else ()
        if old := next((s for s in old_states if (s.tist, s.sha256) == (tist, copy.sha256)), None):
            states[observed.handle, tist] = old
        else:
            new.append((observed, tist, copy))
    if job.store.is_sandbox:
        # A dry run reads no template back, so it saves writing them.
        return states | {
            (observed.handle, tist): State(tist, "unwritten", copy.sha256, copy.md5, copy.text)
            for observed, tist, copy in new
        }
    folds_case = Occupancy(job.store).folds_case

    def keep(versions: Sequence[_Version]) -> list[_Version]:
        """Store what can be stored, and return the versions whose bytes were not at hand."""
        paths = batch.keep([_wanted(*version, folds_case) for version in versions])
        for (observed, tist, copy), path in zip(versions, paths, strict=True):
            if path:
                states[observed.handle, tist] = State(tist, path, copy.sha256, copy.md5, copy.text)
        return [version for version, path in zip(versions, paths, strict=True) if not path]

    if lacking := keep(new):
        _cut_again(job, lacking)
        keep(lacking)
    return states


def _wanted(observed: Observed, tist: int, copy: Copy, folds_case: bool) -> Wanted:
    """A version is linked to an earlier one with its bytes, or to a source file that is just it."""
    data, held = observed.texts.get(copy.sha256, (None, ""))
    for state in observed.tobi.states if observed.tobi else ():
        if state.sha256 == copy.sha256:
            held = state.path
    return Wanted(
        choices=names.choices(names.directory(tist), [observed.handle], copy.sha256, folds_case),
        content=Content(copy.sha256, len(data or b""), data),
        held=held,
        tobi=True,
    )


def _cut_again(job: Job, versions: Sequence[_Version]) -> None:
    """Cut versions from their stored source files. A copy that never won is only there."""
    by_reading: dict[tuple[str, str], list[_Version]] = {}
    for version in versions:
        by_reading.setdefault((version[2].object, version[2].encoding), []).append(version)
    for (object, encoding), wanted in by_reading.items():
        handles = {observed.handle for observed, _, _ in wanted}
        # Each is read as it was then, whatever the settings are now.
        as_then = code_pages.for_all(encoding)
        texts = {
            hashlib.sha256(data := item.text.encode()).hexdigest(): data
            for item in read_stored(job.store, wanted[0][2].file, object, as_then)
            if isinstance(item, Template) and item.handle in handles
        }
        for observed, _, copy in wanted:
            if copy.sha256 not in texts:
                raise StoreError(
                    f"the stored file {object} no longer has the template {observed.handle} as it "
                    "was. Mend it with `archec verify --repair-from REPLICA`, and rerun."
                )
            observed.texts[copy.sha256] = texts[copy.sha256], ""


def _event(
    job: Job, observed: Observed, life: Life, stored: dict[tuple[str, int], State]
) -> TobiSeen | None:
    """The journal line for one handle, or None if the index has all that it would say."""
    handle, tobi, since = observed.handle, observed.tobi, job.tist
    without = job.source if tobi and len(observed.kept) < len(tobi.copies) else ""
    if not life.versions:
        return TobiSeen(handle=handle, since=since, found=0, without=without) if without else None
    states = tuple(
        [stored[handle, t] if copy else State(t) for t, copy in life.versions if t >= since]
    )
    strays = tuple([entry for entry in life.strays if entry.tist >= since])
    found = min(life.versions[0][0], observed.evidence)
    if (
        tobi
        and not (observed.added or without)
        and (found, life.settled) == (tobi.found, tobi.settled)
        and states == tuple(s for s in tobi.states if s.tist >= since)
        and strays == tuple(s for s in tobi.strays if s.tist >= since)
    ):
        return None
    last = life.versions[-1][1]
    return TobiSeen(
        handle=handle,
        since=since,
        found=found,
        copies=tuple(observed.added),
        states=states,
        strays=strays,
        settled=life.settled,
        renewed=bool(last and states and not (tobi and tobi.states[-1].text == last.text)),
        without=without,
    )
