"""Reading journals into the index in batches, and saving after each how far that has come."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import takewhile

from msgspec.structs import replace

from archec.batches import SIZE
from archec.index import gaps, named_fobis, snapshot_lines, tallies
from archec.index.apply import Located, apply, apply_retraction, position
from archec.index.backlog import Backlog, Line
from archec.index.documents import Position, UnappliedEvent
from archec.index.index import Index
from archec.index.isolation import Span
from archec.index.table import T, Table
from archec.index.tallies import Tallies
from archec.index.unapplied import apply_or_note
from archec.index.whole_documents import snapshot_id
from archec.model import events as e
from archec.progress import Progress
from archec.store.journal import DamagedJournal, Journal

_BATCH_BYTES = 8 * 2**20
_PROVISIONAL_LINES = tuple(e.line_start(kind) for kind in e.PROVISIONAL)
_OBSERVATION_LINES = e.line_start(e.FileSeen), e.line_start(e.Remarked), e.line_start(e.TobiSeen)
_RETRACTION_LINES = e.line_start(e.Restated), e.line_start(e.Unnamed)
_SNAPSHOT_LINE = e.line_start(e.SnapshotRead)
_OBJECT_LINE = e.line_start(e.Kept)
_TEMPLATE_OBJECT = b',"tobi":true}\n'
"""Ends the line of a stored template. The index has its path from the `tobi` line."""


class Follower:
    """Takes an index on from `position`. With `has_readers`, it hides unfinished snapshots.

    With a `backlog`, unchanged checks are held back in that. The saved position then stays where
    it was until they are applied, so that a crash loses none of them.
    """

    def __init__(
        self,
        index: Index,
        position: Position,
        progress: Progress,
        has_readers: bool,
        backlog: Backlog | None = None,
    ) -> None:
        self.position = position
        self._index, self._progress, self._has_readers = index, progress, has_readers
        self._backlog = backlog
        self._must_recount = position.dirty

    def read(self, journal: Journal) -> None:
        """Apply what the index lacks of one journal, if anything."""
        if journal.sequence > self.position.sequence:
            self._move_to(journal.sequence, journal.tist, sealed=False)
        if journal.sequence < self.position.sequence or self.position.sealed:
            return
        for batch in _batches(_lines(journal, self.position.offset), self.position.offset):
            offset, last = batch[-1][0], journal.decode(*batch[-1])
            self._save(dirty=True)
            if isinstance(last, e.SnapshotRead):
                self._apply_lines(journal, batch[:-1])
                self._apply_snapshot(journal, last, offset)
            else:
                self._apply_lines(journal, batch)
            self.position = replace(self.position, offset=offset)
            if isinstance(last, e.Sealed):
                self.position = replace(self.position, sealed=True, sha256=last.sha256)
            if self._backlog and self._backlog.is_due:
                self._backlog.apply_all()
            self._save(dirty=self._must_recount)
            self._progress.advance(len(batch))
        if journal.packed and not self.position.sealed:
            raise DamagedJournal(journal, "its seal is missing")

    def skip(self, sequence: int, tist: int) -> None:
        """Go past a run whose journal is lost."""
        gaps.note_skipped(self._index, sequence, tist)
        self._move_to(sequence, tist, sealed=True)
        self._save(dirty=self._must_recount)

    def finish(self, save: bool = False) -> None:
        """Apply the backlog, and recount if a batch was cut off or failed in part."""
        if self._backlog:
            self._backlog.apply_all()
            save = True
        if self._must_recount:
            tallies.recount(self._index)
        if self._must_recount or save:
            self._must_recount = False
            self._save(dirty=False)

    def _move_to(self, sequence: int, tist: int, sealed: bool) -> None:
        self.position = replace(
            self.position, sequence=sequence, tist=tist, offset=0, sealed=sealed, sha256=""
        )

    def _save(self, dirty: bool) -> None:
        if not self._backlog:
            self._index.positions.replace([replace(self.position, dirty=dirty)])

    def _apply_lines(self, journal: Journal, lines: Sequence[Line]) -> None:
        if self._backlog is not None:
            lines = self._backlog.sift(journal, lines)
        events = [(offset, journal.decode(offset, line)) for offset, line in lines]
        # A decision may change any fobi, whether or not its line names the URL.
        if self._backlog and any(isinstance(event, e.Decision) for _, event in events):
            self._backlog.apply_all()
        if events:
            self._apply(journal, events)

    def _chunks(
        self, journal: Journal, start: int, end: int, kinds: tuple[bytes, ...]
    ) -> Iterator[list[Line]]:
        """Read some of a snapshot's own lines, passed over before, and clear the way for them."""
        lines = takewhile(lambda line: line[0] < end, journal.raw_lines(start))
        own = (line for line in lines if line[1].startswith(kinds))
        for chunk in snapshot_lines.chunks(own, SIZE):
            if self._backlog:
                self._backlog.apply_for(chunk)
            yield chunk

    def _apply(self, journal: Journal, events: Sequence[Located]) -> None:
        some = partial(apply, self._index, journal)
        self._report(apply_or_note(self._index, journal, events, some))

    def _apply_snapshot(self, journal: Journal, last: e.SnapshotRead, end: int) -> None:
        """Apply the lines that `last`, which ends at `end`, brings into force; and then itself."""
        index = self._index
        span = Span(position(journal, last.start), position(journal, end))
        hidden = span if self._has_readers else None
        if hidden:
            index.former.begin(span)
        applied = snapshot_lines.apply_chunks(
            index=index,
            journal=journal,
            lines=self._chunks(journal, last.start, end, _OBSERVATION_LINES),
            span=hidden,
            shares=snapshot_lines.shares_for(index, end - last.start),
            progress=self._progress,
        )
        self._report(applied.unapplied)
        if last.removed or not last.snapshots:
            self._apply_retraction(journal, last, end, span, applied.tallies)
        applied.tallies.merge(named_fobis.wake(index, span, bool(hidden), self._clear_backlog))
        if hidden:
            self._keep_former(index.tallies, span, applied.tallies.ids())
            touched = filter(None, (*last.snapshots, last.removed))
            self._keep_former(index.snapshot_entries, span, list(map(snapshot_id, touched)))
        applied.tallies.write(index)
        self._apply(journal, [(end, last)])
        if not index.prefix:
            index.former.end(span)

    def _apply_retraction(
        self, journal: Journal, last: e.SnapshotRead, end: int, span: Span, counts: Tallies
    ) -> None:
        def some(events: Sequence[Located]) -> None:
            counts.merge(apply_retraction(self._index, events, span, self._has_readers))

        self._clear_backlog()
        # Every history first, since the links in them decide which files are still named.
        for kind in _RETRACTION_LINES:
            for chunk in self._chunks(journal, last.start, end, (kind,)):
                events = [(offset, journal.decode(offset, line)) for offset, line in chunk]
                self._report(apply_or_note(self._index, journal, events, some))
                self._progress.advance(len(chunk))

    def _clear_backlog(self) -> None:
        if self._backlog:
            self._backlog.apply_all()

    def _keep_former(self, table: Table[T], span: Span, ids: Sequence[str]) -> None:
        old = table.many(ids)
        self._index.former.keep(table, span, list(old.values()), [i for i in ids if i not in old])

    def _report(self, unapplied: Sequence[UnappliedEvent]) -> None:
        for entry in unapplied:
            self._must_recount = True
            self._progress.warn(entry.message)


def _lines(journal: Journal, offset: int) -> Iterator[Line]:
    """The lines that take effect as they come, unlike a snapshot's own."""
    for end, line in journal.raw_lines(offset):
        is_template = line.endswith(_TEMPLATE_OBJECT) and line.startswith(_OBJECT_LINE)
        if not (is_template or line.startswith(_PROVISIONAL_LINES)):
            yield end, line


def _batches(lines: Iterable[Line], start: int) -> Iterator[list[Line]]:
    """Group lines by number and size. A snapshot's last line also ends its batch."""
    batch: list[Line] = []
    for offset, line in lines:
        batch.append((offset, line))
        if len(batch) >= SIZE or offset - start > _BATCH_BYTES or line.startswith(_SNAPSHOT_LINE):
            yield batch
            batch, start = [], offset
    if batch:
        yield batch
