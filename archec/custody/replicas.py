"""Replicas of either kind, folder or bucket: one by name, or all the configured ones."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from archec import replica_records, store_memory, tists
from archec.config import Config
from archec.config.replicas import BucketAddress, Place, parse_place
from archec.custody.audit.verify import parse_seal
from archec.custody.bucket.audit import audit
from archec.custody.bucket.rebuild import rebuild
from archec.custody.bucket.upload import upload
from archec.custody.replicate import replicate
from archec.custody.results import ReplicateSummary, VerifySummary
from archec.errors import ArchecError, BusyError, StoreError, UsageError
from archec.progress import Progress
from archec.replica_records import Record
from archec.store.store import MARKER, Store
from archec.workspace import Workspace

Stop = Callable[[], bool]


def copy_from(
    source: Place, dest: Place, config: Config, progress: Progress, stop: Stop
) -> ReplicateSummary:
    """Copy from a replica, or any store, in place of the working folder's own."""
    if isinstance(source, Path) and isinstance(dest, Path):
        summary = replicate(Store.open(source), dest, progress, stop, restoring=True)
    elif isinstance(source, Path):
        summary = _copy(Store.open(source), dest, config, progress, stop)
    elif isinstance(dest, Path):
        summary = rebuild(source, dest, config, progress, stop)
    else:
        raise UsageError("one bucket cannot be copied to another. Go by way of a folder.")
    return replace(summary, replica=str(dest))


def replicate_to(dest: Place, config: Config, progress: Progress, stop: Stop) -> ReplicateSummary:
    """Bring one replica up to date, and record how that went."""
    store = store_memory.open_store(config)
    former = replica_records.read(config, store, dest)
    try:
        summary = _copy(store, dest, config, progress, stop)
    except BusyError:
        raise  # The record belongs to the replication that is at work.
    except ArchecError as error:
        _record_failure(config, dest, former, error, progress)
        raise
    record = Record(
        store=store.id,
        sequence=summary.sequence if summary.seal or summary.complete else former.sequence,
        completed=tists.now() if summary.complete else former.completed,
        problem=next(iter(summary.attention), ""),
    )
    _record(config, dest, record, progress)
    return replace(summary, replica=str(dest))


def replicate_to_all(
    config: Config, progress: Progress, deadline: float | None, stop: Stop
) -> list[ReplicateSummary]:
    """Serve each configured replica. One that fails or is slow does not cost the others theirs."""
    store, places, summaries = store_memory.open_store(config), config.replica_places, []
    for number, place in enumerate(places):
        progress.note(f"Replicating to {place}.")
        try:
            _refuse_if_vanished(config, store, place, progress)
            share = _with_share_of_time(stop, deadline, len(places) - number)
            summary = replicate_to(place, config, progress, share)
            attention = tuple(f"replica {place}: {message}" for message in summary.attention)
            summaries.append(replace(summary, attention=attention))
        except ArchecError as error:
            summaries.append(_failed(place, error))
        if stop():
            break
    return summaries


def audit_bucket(
    workspace: Workspace, replica: str, seals: Sequence[str], time_is_up: Stop, stop: Stop
) -> VerifySummary:
    """Read back a slice of a replica in a bucket."""
    place = parse_place(replica)
    if not isinstance(place, BucketAddress):
        raise UsageError(f"a replica in a folder is audited with `archec verify --conf {place}`.")
    hashes = [parse_seal(seal) for seal in seals]
    return audit(place, workspace.config, hashes, workspace.progress, time_is_up, stop)


def _copy(
    store: Store, dest: Place, config: Config, progress: Progress, stop: Stop
) -> ReplicateSummary:
    try:
        if isinstance(dest, BucketAddress):
            return upload(store, dest, config, progress, stop)
        return replicate(store, dest, progress, stop)
    except OSError as error:
        where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        raise StoreError(
            f"cannot replicate to {dest}: {where}{error.strerror or error}."
        ) from error


def _refuse_if_vanished(config: Config, store: Store, place: Place, progress: Progress) -> None:
    """Refuse to make a folder replica again unasked.

    If its disk is merely not mounted, the new one would fill the disk below.
    """
    former = replica_records.read(config, store, place)
    if isinstance(place, Path) and former.sequence and not os.path.exists(place / MARKER):
        error = StoreError(
            f"it is not there. Mount its disk, or make it anew with `archec replicate {place}`."
        )
        _record_failure(config, place, former, error, progress)
        raise error


def _with_share_of_time(stop: Stop, deadline: float | None, sharers: int) -> Stop:
    if deadline is None:
        return stop
    end = time.monotonic() + (deadline - time.monotonic()) / sharers
    return lambda: stop() or time.monotonic() >= end


def _failed(place: Place, error: ArchecError) -> ReplicateSummary:
    return ReplicateSummary(
        journals=0,
        files=0,
        bytes_copied=0,
        seal=None,
        complete=False,
        attention=(f"replica {place}: {error}",),
        replica=str(place),
    )


def _record_failure(
    config: Config, place: Place, former: Record, error: ArchecError, progress: Progress
) -> None:
    record = Record(
        store=former.store, sequence=former.sequence, completed=former.completed, problem=str(error)
    )
    _record(config, place, record, progress)


def _record(config: Config, place: Place, record: Record, progress: Progress) -> None:
    """Write the record of a configured replica. For any other, nothing would read it."""
    if not any(replica_records.is_same(place, known) for known in config.replica_places):
        return
    try:
        replica_records.write(config, place, record)
    except OSError as error:
        progress.warn(f"cannot record in {config.data} how far {place} is: {error.strerror}.")
