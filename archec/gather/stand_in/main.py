"""Writes a stand-in for each lost journal, and a run that records them."""

import os
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace as replace_fields

from msgspec.structs import replace

from archec import tists, workers
from archec.batches import batched
from archec.gather.stand_in import captures, snapshots
from archec.gather.stand_in.leftovers import SCHEMA, Kind, Leftovers, LostRun
from archec.index import sync
from archec.index.connection import Connection
from archec.index.index import Index
from archec.model.events import Decision, Ending, Gap, Kept, Symlinked
from archec.runs.report import Report
from archec.runs.writer import Writer
from archec.scratch import scratch
from archec.store import audit, disk
from archec.store.chain import REPAIR, STAND_IN, KnownSeal
from archec.store.draft import Draft, drafting, publish
from archec.store.run import Place, Run, clear_tmp, next_place, recover
from archec.store.store import Store
from archec.units import show_count
from archec.workspace import Workspace


def make_stand_ins(
    workspace: Workspace, lost: Sequence[int], strays: Iterable[str]
) -> dict[int, str]:
    """Fill the places of the `lost` journals, and say for each what was done.

    `strays` are the files that no sound journal accounts for, and are looked for only as they
    are asked for. The caller holds the store.
    """
    store = Store.open(workspace.config.store)
    with scratch(SCHEMA) as db, workspace.connected(store) as connection:
        journals, known = store.journals(), audit.known_seals(store)
        if journals and journals[-1].sequence not in lost:
            recover(store)
        # What a repair that broke off left there would pass for an account of the stray files.
        clear_tmp(store)
        leftovers = Leftovers(store, db, strays)
        # An index that was built before the loss still knows when those runs began.
        starts = {run.sequence: run.tist for run in connection.index.runs.many(_ids(lost)).values()}
        runs = leftovers.share_out(lost, starts | {j.sequence: j.tist for j in journals})
        gaps = _write_all(workspace, connection, leftovers, runs)
        _record(store, gaps, known, retracted=connection.index.verdicts().runs)
    workspace.reindex()
    return {gap.sequence: _in_words(gap) for gap in gaps}


class _StandInWriter(Writer):
    """Writes its one run at `place` in a draft, and not after the newest journal."""

    def __init__(self, workspace: Workspace, connection: Connection, place: Place) -> None:
        self._place = place
        report = Report(workspace.progress)
        super().__init__(workspace.config, connection, STAND_IN, report, stop=lambda: False)

    def _begin(self) -> None:
        self.run = Run(self.store, STAND_IN, self._place)
        self.commit()


def _write_all(
    workspace: Workspace, connection: Connection, leftovers: Leftovers, runs: Sequence[LostRun]
) -> list[Gap]:
    """Write each stand-in against an index of just the runs before it, then publish them all."""
    store, progress = connection.store, workspace.progress
    index, made, done = connection.index.beside("draft_"), [], 0
    with drafting(store) as draft, workers.available(workspace.config.workers, None) as available:
        try:
            index.drop()
            for run in runs:
                draft.extend([j for j in store.journals() if done < j.sequence < run.sequence])
                progress.stage(f"Reading the runs before {run.sequence}")
                sync.catch_up(index, draft, progress)
                in_draft = replace_fields(connection, index=index, store=draft)
                writer = _StandInWriter(workspace, in_draft, _place(draft, run))
                gap = _write(writer, available, leftovers, run, _decisions(connection.index, run))
                stand_in, done = draft.journals()[-1], run.sequence
                made.append((stand_in, replace(gap, stand_in=stand_in.sealed_hash())))
        finally:
            index.drop()
        for stand_in, _ in made:
            publish(store, stand_in)
    return [gap for _, gap in made]


def _place(draft: Draft, run: LostRun) -> Place:
    return Place(sequence=run.sequence, tist=run.tist, previous=next_place(draft).previous)


def _write(
    writer: Writer,
    available: workers.Workers,
    leftovers: Leftovers,
    run: LostRun,
    decisions: Sequence[Decision],
) -> Gap:
    """Journal what a lost run left: its files, then what they say."""
    writer.report.progress.stage(f"Taking up the files of run {run.sequence}")
    files = sum(_account_for(writer, leftovers, tist) for tist in run.directories)
    with_sources = [tist for tist in run.directories if any(leftovers.of(tist, Kind.SOURCE))]
    taken = [t for t in with_sources if snapshots.take_up(writer, available, t, run.sequence)]
    for tist in run.directories:
        for batch in batched(leftovers.of(tist, Kind.FILE)):
            for path, _ in batch:
                with suppress(OSError):  # An unreadable file stays a stray.
                    store, index = writer.store, writer.index
                    for event in captures.events_for(store, index, leftovers, run, tist, path):
                        writer.record(event)
            writer.commit()
    gap = Gap(sequence=run.sequence, noted=tists.now(), files=files, snapshots=tuple(taken))
    for ruling in decisions:
        writer.record(ruling)  # type: ignore[arg-type]
    writer.record(gap)
    writer.run.seal(Ending.LOST, +writer.report.counts, ())
    return gap


def _account_for(writer: Writer, leftovers: Leftovers, tist: int) -> int:
    """Journal one directory's leftovers with the hashes that they have now, and count them."""
    count = 0
    for kind in Kind:
        for batch in batched(leftovers.of(tist, kind)):
            for path, target in batch:
                location = writer.store.locate(path)
                if target:
                    writer.record(Symlinked(path=path, target=target))
                elif sha256 := disk.sha256_of(location):
                    size, is_tobi = os.stat(location).st_size, kind is Kind.TEMPLATE
                    writer.record(Kept(path=path, sha256=sha256, size=size, tobi=is_tobi))
                else:
                    continue
                count += 1
            writer.write()
            writer.report.progress.advance(len(batch))
    writer.commit()
    return count


def _decisions(index: Index, run: LostRun) -> list[Decision]:
    """Save the lost run's decisions, if the index read them before the journal was lost."""
    withholdings = index.withholdings.page(f"{run.sequence:012} ")
    encodings = index.encodings.page(f"{run.sequence:012}")
    return [*(entry.decision for entry in withholdings), *(entry.decision for entry in encodings)]


def _record(
    store: Store, gaps: Sequence[Gap], known: Sequence[KnownSeal], retracted: Collection[int]
) -> None:
    """Add a run that names each stand-in's hash, so that none can be swapped unnoticed."""
    place = next_place(store, retracted)
    for seal in known:
        if seal.sequence == place.sequence - 1:
            # If that is a lost journal's hash, a replica that has the journal still fits our chain.
            place = replace_fields(place, previous=seal.sha256)
    run = Run(store, REPAIR, place)
    for gap in gaps:
        run.record(gap)
    run.seal(Ending.DONE, {}, ())


def _ids(sequences: Iterable[int]) -> list[str]:
    return [f"{sequence:012}" for sequence in sequences]


def _in_words(gap: Gap) -> str:
    return (
        f"the gap is journalled, and {show_count(gap.files, 'file')} of that run are taken up as "
        "unattested. If it was a withholding or a retraction, check `archec runs` and repeat it"
    )
