"""Restating every URL that a run touched, when that run is retracted or comes back."""

from collections.abc import Collection, Iterable, Iterator
from itertools import groupby
from typing import get_args

import msgspec

from archec.batches import batched
from archec.index.updates import links_in
from archec.model.events import (
    FobiEvent,
    Restated,
    SnapshotRead,
    Unnamed,
    line_start,
)
from archec.retract.replay import Line, replay
from archec.retract.stored_versions import StoredVersions
from archec.runs.writer import Writer
from archec.scratch import scratch
from archec.store.journal import Journal
from archec.store.stop import Stoppable

_SCHEMA = "CREATE TABLE lines (url, run, tist, line)"
_OWN_LINES = tuple(line_start(kind) for kind in get_args(FobiEvent))
_RESTATED_LINE = line_start(Restated)
_URL = b'"url":"'
_URLS_IN_A_WRITE = 500
_LINES_BETWEEN_CHECKS = 5000

_decode = msgspec.json.Decoder(FobiEvent | Restated).decode


def restate(writer: Writer, changed: Collection[int], retracted: Collection[int]) -> set[str]:
    """Journal the remaining history of each URL that one of the `changed` runs has a line on.

    Returns the SHA-256 of each version that has turned out to be only restamped.
    """
    journals = writer.store.journals()
    # Hashes take a fraction of the memory. A URL that matches by chance is restated as it is.
    wanted = {
        hash(_url_in(line))
        for journal in journals
        if journal.sequence in changed
        for line in _lines(writer, journal, _OWN_LINES)
    }
    restamped: set[str] = set()
    if not wanted:
        return restamped
    progress, start = writer.report.progress, writer.run.length
    last_gathering = max(
        (
            run.sequence
            for run in writer.index.last_runs()
            if run.command == "gather" and run.sequence not in retracted
        ),
        default=0,
    )
    with scratch(_SCHEMA, writer.store.tmp) as db:
        progress.stage("Reading what the journals say of these files", len(journals))
        for journal in journals:
            db.executemany("INSERT INTO lines VALUES (?, ?, ?, ?)", _rows(writer, journal, wanted))
            progress.advance()
        progress.stage("Restating files", len(wanted))
        rows = db.execute("SELECT url, run, tist, line FROM lines ORDER BY url, rowid")
        for count, (url, group) in enumerate(groupby(rows, lambda row: row[0]), 1):
            lines = [Line(run, tist, _decode(line)) for _, run, tist, line in group]
            stored = StoredVersions(writer, lines)
            events = replay(lines, retracted, last_gathering, stored)
            restamped |= stored.restamped
            writer.record(Restated(url, events))
            before = {link for line in lines for link in _links(line.event)}
            if unlinked := before - {link for each in events for link in _links(each.event)}:
                writer.record(Unnamed(tuple(sorted(unlinked))))
            writer.report.counts["files_restated"] += 1
            progress.advance()
            if not count % _URLS_IN_A_WRITE:
                writer.write()
                writer.check()
    writer.record(SnapshotRead(start, ()))
    progress.stage("Indexing")
    writer.commit(Stoppable(progress, writer.stop))
    return restamped


def _rows(writer: Writer, journal: Journal, wanted: set[int]) -> Iterator[tuple[object, ...]]:
    for line in _lines(writer, journal, (*_OWN_LINES, _RESTATED_LINE)):
        if hash(_url_in(line)) in wanted:
            yield _decode(line).url, journal.sequence, journal.tist, line


def _lines(writer: Writer, journal: Journal, starts: tuple[bytes, ...]) -> Iterator[bytes]:
    """A journal's lines of some kinds, but for restatements that never came into force."""
    spans = None
    for batch in batched(journal.raw_lines(), _LINES_BETWEEN_CHECKS):
        writer.check()
        for end, line in batch:
            if not line.startswith(starts):
                continue
            if line.startswith(_RESTATED_LINE):
                spans = writer.index.steps(journal.sequence) if spans is None else spans
                if not any(step.event.start < end <= step.end for step in spans):
                    continue
            yield line


def _url_in(line: bytes) -> bytes:
    """The start of a line's first field, which is its URL, without decoding the line."""
    start = line.index(_URL) + len(_URL)
    return line[start : line.index(b'"', start)]


def _links(event: FobiEvent | Restated) -> Iterable[str]:
    return () if isinstance(event, Restated) else [link.url for link in links_in(event)]
