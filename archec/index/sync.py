"""Keeping the index level with the journal, and rebuilding it."""

from collections.abc import Callable, Iterable, Iterator

from msgspec.structs import replace

from archec.batches import SIZE
from archec.errors import DatabaseError, StoreError
from archec.index import tallies
from archec.index.apply import Located, apply
from archec.index.documents import Position
from archec.index.index import SCHEMA, Index
from archec.model import events as e
from archec.progress import Progress
from archec.store.journal import DamagedJournal, Journal
from archec.store.store import Store

_ID = "position"
_BATCH_BYTES = 8 * 2**20
_PROVISIONAL = (e.FileSeen, e.Remarked, e.TobiSeen)
_PROVISIONAL_LINES = tuple(e.line_start(kind) for kind in _PROVISIONAL)


def position_of(index: Index) -> Position | None:
    """How far the index has read, or None if it is missing or another release's."""
    stored = index.positions.collection.find_one({"_id": _ID})
    return index.positions.get(_ID) if stored and stored.get("schema") == SCHEMA else None


def is_level(index: Index, store: Store) -> bool:
    position, last = position_of(index), next(reversed(store.journals()), None)
    if position is None or position.dirty or position.store != store.id:
        return False
    if last is None:
        return position.sequence == 0
    return position.sealed and (position.sequence, position.tist) == (last.sequence, last.tist)


def catch_up(index: Index, store: Store, progress: Progress) -> None:
    """Apply all that the index has not read. The caller holds the index's lock."""
    position = position_of(index)
    if position is None:
        index.create()
        position = Position(_ID, store.id, SCHEMA)
    journals = store.journals()
    _check_fit(position, store, journals)
    was_dirty = position.dirty

    def save(new: Position) -> None:
        index.positions.replace([replace(new, dirty=new.dirty or was_dirty)])

    for journal in journals:
        if journal.sequence > position.sequence:
            _check_next(position, store, journal)
            position = Position(_ID, store.id, SCHEMA, journal.sequence, journal.tist, sealed=False)
        if journal.sequence == position.sequence and not position.sealed:
            position = _read(index, journal, position, save, progress)
    if was_dirty:
        tallies.recount(index)
    if was_dirty or not journals:
        index.positions.replace([replace(position, dirty=False)])


def build_beside(index: Index, store: Store, progress: Progress) -> Index:
    """A whole new index, in collections that no reader uses."""
    new = Index(index.database, prefix="new_")
    new.drop()
    catch_up(new, store, progress)
    return new


def adopt(index: Index, new: Index) -> None:
    """Put `new` in the place of `index`. Readers see one whole index or the other."""
    if position := position_of(index):
        index.positions.replace([replace(position, dirty=True)])
    index.take_over(new)


def _read(
    index: Index,
    journal: Journal,
    position: Position,
    save: Callable[[Position], None],
    progress: Progress,
) -> Position:
    for batch in _batches(journal.events(position.offset, _PROVISIONAL_LINES), position.offset):
        offset, last = batch[-1]
        save(replace(position, dirty=True))
        events = [located for located in batch if not isinstance(located[1], _PROVISIONAL)]
        if isinstance(last, e.SnapshotRead):
            apply(index, journal, events[:-1])
            _apply_snapshot(index, journal, last.start, offset, progress)
            del events[:-1]
        apply(index, journal, events)
        position = replace(position, offset=offset, dirty=False)
        if isinstance(last, e.Sealed):
            position = replace(position, sealed=True, sha256=last.sha256)
        save(position)
        progress.advance(len(batch))
    if journal.packed and not position.sealed:
        raise DamagedJournal(journal, "its seal is missing")
    return position


def _apply_snapshot(index: Index, journal: Journal, start: int, end: int, work: Progress) -> None:
    """A snapshot's events were passed over, since only its last line says that it is whole."""

    def provisional() -> Iterator[Located]:
        for offset, event in journal.events(start, (e.line_start(e.Kept),)):
            if offset >= end:
                return
            if isinstance(event, _PROVISIONAL):
                yield offset, event

    for batch in _batches(provisional(), start):
        apply(index, journal, batch)
        work.advance(len(batch))


def _batches(events: Iterable[Located], start: int) -> Iterator[list[Located]]:
    batch: list[Located] = []
    for offset, event in events:
        batch.append((offset, event))
        if len(batch) >= SIZE or offset - start > _BATCH_BYTES or isinstance(event, e.SnapshotRead):
            yield batch
            batch, start = [], offset
    if batch:
        yield batch


def _check_fit(position: Position, store: Store, journals: list[Journal]) -> None:
    if position.store != store.id:
        raise DatabaseError(
            f"the index belongs to another store than {store.root}. Name another database in "
            "mongodb_uri, or run `archec reindex` to replace that index."
        )
    read = position.sequence, position.tist
    if position.sequence and read not in [(j.sequence, j.tist) for j in journals]:
        raise StoreError(
            f"the index has read journal {position.sequence}, which {store.journal_folder} lacks. "
            "Get it back with `archec verify --repair-from REPLICA`, or run `archec reindex` to "
            "go on without it."
        )


def _check_next(position: Position, store: Store, journal: Journal) -> None:
    if journal.sequence != position.sequence + 1 or not position.sealed:
        raise StoreError(
            f"journal {position.sequence + position.sealed} in {store.journal_folder} is missing "
            "or incomplete. Get it back with `archec verify --repair-from REPLICA`."
        )
    if journal.header().store != store.id:
        raise DamagedJournal(journal, "it belongs to another store")
