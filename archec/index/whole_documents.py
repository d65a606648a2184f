"""The part of `apply` for the events that set a whole document, whatever it was before."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from archec.index import documents as d
from archec.index import suspended
from archec.index.index import STATE, Index
from archec.index.table import T, Table
from archec.model import events as e
from archec.store.journal import Journal


def write(index: Index, journal: Journal, events: Sequence[tuple[int, e.AnyEvent]]) -> None:
    """Write the documents of a batch of events, each of which comes after its line's end."""
    latest: dict[Table[Any], dict[str, d.Document]] = {}

    def put(table: Table[T], document: T) -> None:
        latest.setdefault(table, {})[document.id] = document

    run = d.RunEntry(f"{journal.sequence:012}", journal.sequence, journal.tist, "")
    for end, event in events:
        if isinstance(event, e.Decision):
            retraction = event if isinstance(event, e.Retracted) else None
            id = f"{run.id} {end:015}"
            put(index.decisions, d.DecisionEntry(id, run.sequence, event.reason, retraction))
        match event:
            case e.Kept() | e.TobiSeen():
                pass
            case e.Checked(capture=e.Capture(path=path)) if path:
                put(index.exchanges, d.Exchange(f"{journal.tist} {event.url}", event.hops))
            case e.Testified(capture=e.Capture() as capture):
                put(index.exchanges, d.Exchange(d.exchange_id(event.url, capture), event.hops))
            case e.Remarked(sha256, part, path, problems, refipos):
                put(
                    index.remarks, d.Remarks(f"{sha256} {part:06}", sha256, path, problems, refipos)
                )
            case e.SnapshotRead(snapshots=snapshots):
                for s in snapshots:
                    put(index.snapshot_entries, d.SnapshotEntry(snapshot_id(s), s))
                if event.removed:
                    index.snapshot_entries.delete([snapshot_id(event.removed)])
                step = replace(event, snapshots=snapshots[:1])
                put(index.steps_taken, d.StepEntry(f"{run.id} {end:015}", run.sequence, end, step))
            case e.RetractionDone():
                put(index.retraction_state, d.RetractionState(STATE, event))
                suspended.follow(index, event.runs)
            case e.Claimed() if event.loaded_by:
                put(index.repeats, d.ClaimEntry(f"{run.id} {event.tist}", event, run.sequence))
            case e.Claimed():
                put(index.claims, d.ClaimEntry(f"{event.sha256} {event.date}", event, run.sequence))
            case e.HostLeft():
                put(index.hosts, d.HostEntry(event.host, journal.tist, event, run.sequence))
            case e.Noticed():
                position = f"{run.id} {end:015}"
                id = f"{event.topic} {position}"
                put(index.notices, d.NoticeEntry(id, run.sequence, run.tist, position, event))
            case e.Asked():
                id = f"{run.id} {event.archive} {event.url}"
                put(index.inquiries, d.Inquiry(id=id, run=run.sequence, tist=run.tist, asked=event))
            case e.WithholdingDecided():
                id = f"{run.id} {event.id}"
                put(index.withholdings, d.WithholdingEntry(id, run.sequence, run.tist, event))
            case e.EncodingsSet():
                put(index.encodings, d.EncodingsEntry(id=run.id, run=run.sequence, decision=event))
            case e.Gap(sequence=journal.sequence):
                put(index.gaps, d.GapEntry(run.id, run.sequence, run.tist, event))
            case e.Opened():
                put(index.runs, _opened(run, event))
            case e.Sealed(ending, ended, counts, _, attention):
                run = replace(_opened(run, journal.header()), ending=ending, ended=ended)
                put(index.runs, replace(run, counts=counts, attention=attention))
    for table, documents in latest.items():
        table.replace(list(documents.values()))


def snapshot_id(snapshot: e.Snapshot) -> str:
    return f"{snapshot.tist:012} {snapshot.source}"


def _opened(run: d.RunEntry, header: e.Opened) -> d.RunEntry:
    return replace(run, command=header.command, user=header.user, machine=header.machine)
