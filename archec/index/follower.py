"""Reading journals into the index in batches, and saving after each how far that has come."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import takewhile

from msgspec.structs import replace

from archec.batches import SIZE
from archec.index import snapshot_lines, tallies
from archec.index.apply import Located, apply, position, snapshot_id
from archec.index.documents import Position, UnappliedEvent
from archec.index.index import Index
from archec.index.isolation import Span
from archec.index.snapshot_lines import Spool
from archec.index.table import T, Table
from archec.index.unapplied import apply_or_note
from archec.model import events as e
from archec.progress import Progress
from archec.store.journal import DamagedJournal, Journal

_BATCH_BYTES = 8 * 2**20
_PROVISIONAL = (e.FileSeen, e.Remarked, e.TobiSeen)
"""These count only once a `snapshot` line brings them into force."""
_PROVISIONAL_LINES = tuple(e.line_start(kind) for kind in _PROVISIONAL)
_OBJECT_LINE = e.line_start(e.Kept)
_TEMPLATE_OBJECT = b',"tobi":true}\n'
"""Ends the line of a stored template. The index has its path from the `tobi` line."""


class Follower:
    """Takes an index on from `position`. With `has_readers`, it hides unfinished snapshots."""

    def __init__(
        self, index: Index, position: Position, progress: Progress, has_readers: bool
    ) -> None:
        self.position = position
        self._index, self._progress, self._has_readers = index, progress, has_readers
        self._must_recount = position.dirty

    def read(self, journal: Journal) -> None:
        """Apply what the index lacks of one journal, if anything."""
        if journal.sequence > self.position.sequence:
            self.position = replace(
                self.position,
                sequence=journal.sequence,
                tist=journal.tist,
                offset=0,
                sealed=False,
                sha256="",
            )
        if journal.sequence < self.position.sequence or self.position.sealed:
            return
        first = self.position.offset
        with ExitStack() as stack:
            # An open journal is plain, so a snapshot's lines are simply read from it again.
            spool = Spool(stack) if journal.packed else None
            for batch in _batches(_events(journal, first, spool), first):
                offset, last = batch[-1]
                self._save(dirty=True)
                if isinstance(last, e.SnapshotRead):
                    self._apply(journal, batch[:-1])
                    if spool and last.start >= first:
                        lines = spool.take()
                    else:
                        lines = _reread(journal, last.start, offset)
                    self._apply_snapshot(journal, last, offset, lines)
                else:
                    self._apply(journal, batch)
                self.position = replace(self.position, offset=offset)
                if isinstance(last, e.Sealed):
                    self.position = replace(self.position, sealed=True, sha256=last.sha256)
                self._save(dirty=self._must_recount)
                self._progress.advance(len(batch))
        if journal.packed and not self.position.sealed:
            raise DamagedJournal(journal, "its seal is missing")

    def finish(self, save: bool = False) -> None:
        """Make the running counts true again, if a batch was cut off or failed in part."""
        if self._must_recount:
            tallies.recount(self._index)
        if self._must_recount or save:
            self._must_recount = False
            self._save(dirty=False)

    def _save(self, dirty: bool) -> None:
        self._index.positions.replace([replace(self.position, dirty=dirty)])

    def _apply(self, journal: Journal, events: Sequence[Located]) -> None:
        some = partial(apply, self._index, journal)
        self._report(apply_or_note(self._index, journal, events, some))

    def _apply_snapshot(
        self, journal: Journal, last: e.SnapshotRead, end: int, lines: Iterable[tuple[int, bytes]]
    ) -> None:
        """Apply the lines that `last`, which ends at `end`, brings into force; and then itself."""
        index = self._index
        span = Span(position(journal, last.start), position(journal, end))
        hidden = span if self._has_readers else None
        if hidden:
            index.former.begin(span)
        # The spool may also hold the lines of a snapshot that was given up before this one.
        own = ((offset, line) for offset, line in lines if offset > last.start)
        applied = snapshot_lines.apply_chunks(
            index=index,
            journal=journal,
            lines=snapshot_lines.chunks(own, SIZE),
            span=hidden,
            shares=snapshot_lines.shares_for(index, end - last.start),
            progress=self._progress,
        )
        self._report(applied.unapplied)
        if hidden:
            self._keep_former(index.tallies, span, applied.tallies.ids())
            self._keep_former(index.snapshot_entries, span, list(map(snapshot_id, last.snapshots)))
        applied.tallies.write(index)
        self._apply(journal, [(end, last)])
        if not index.prefix:
            index.former.end(span)

    def _keep_former(self, table: Table[T], span: Span, ids: Sequence[str]) -> None:
        old = table.many(ids)
        self._index.former.keep(table, span, list(old.values()), [i for i in ids if i not in old])

    def _report(self, unapplied: Sequence[UnappliedEvent]) -> None:
        for entry in unapplied:
            self._must_recount = True
            self._progress.warn(entry.message)


def _events(journal: Journal, offset: int, spool: Spool | None) -> Iterator[Located]:
    """The events that take effect as they come. A snapshot's own lines go to the spool."""
    for end, line in journal.raw_lines(offset):
        if line.startswith(_PROVISIONAL_LINES):
            if spool:
                spool.add(end, line)
        elif not (line.endswith(_TEMPLATE_OBJECT) and line.startswith(_OBJECT_LINE)):
            yield end, journal.decode(end, line)


def _reread(journal: Journal, start: int, end: int) -> Iterator[tuple[int, bytes]]:
    """A snapshot's own lines, read from the journal a second time."""
    lines = takewhile(lambda line: line[0] < end, journal.raw_lines(start))
    return ((offset, line) for offset, line in lines if line.startswith(_PROVISIONAL_LINES))


def _batches(events: Iterable[Located], start: int) -> Iterator[list[Located]]:
    """Group events by number and size. A snapshot's last line also ends its batch."""
    batch: list[Located] = []
    for offset, event in events:
        batch.append((offset, event))
        if len(batch) >= SIZE or offset - start > _BATCH_BYTES or isinstance(event, e.SnapshotRead):
            yield batch
            batch, start = [], offset
    if batch:
        yield batch
