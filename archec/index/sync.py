"""Keeping the index level with the journal, and rebuilding it."""

from msgspec.structs import replace

from archec.errors import DatabaseError, StoreError
from archec.index.documents import Position
from archec.index.follower import Follower
from archec.index.index import SCHEMA, Index
from archec.progress import Progress
from archec.store.journal import DamagedJournal, Journal
from archec.store.store import Store

_ID = "position"


def position_of(index: Index) -> Position | None:
    """How far the index has read, or None if it is missing or another release's."""
    stored = index.positions.collection.find_one({"_id": _ID})
    return index.positions.get(_ID) if stored and stored.get("schema") == SCHEMA else None


def is_level(index: Index, store: Store) -> bool:
    """Whether the index has read every journal to its seal."""
    position, last = position_of(index), next(reversed(store.journals()), None)
    if position is None or position.dirty or position.store != store.id:
        return False
    if last is None:
        return position.sequence == 0
    return position.sealed and (position.sequence, position.tist) == (last.sequence, last.tist)


def catch_up(index: Index, store: Store, progress: Progress) -> None:
    """Apply all that the index has not read. The caller holds the index's lock."""
    position = position_of(index)
    # Nobody reads an index that is being built from nothing, or beside the real one.
    has_readers = position is not None and not index.prefix
    if position is None:
        index.create()
        position = Position(_ID, store.id, SCHEMA)
    journals = store.journals()
    _check_fit(position, store, journals)
    follower = Follower(index, position, progress, has_readers)
    for journal in journals:
        if journal.sequence > follower.position.sequence:
            _check_next(follower.position, store, journal)
        follower.read(journal)
    follower.finish(save=not journals)


def build_beside(index: Index, store: Store, progress: Progress) -> Index:
    """A whole new index, in collections that no reader uses."""
    new = index.beside("new_")
    new.drop()
    catch_up(new, store, progress)
    return new


def adopt(index: Index, new: Index) -> None:
    """Put `new` in the place of `index`. Readers see one whole index or the other."""
    if position := position_of(index):
        index.positions.replace([replace(position, dirty=True)])
    index.take_over(new)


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
