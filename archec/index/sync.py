"""Keeping the index level with the journal, and rebuilding it."""

from contextlib import ExitStack

from msgspec.structs import replace

from archec.errors import DatabaseError, StoreError
from archec.index.backlog import Backlog, Pace
from archec.index.documents import Position
from archec.index.follower import Follower
from archec.index.index import SCHEMA, Index
from archec.progress import Progress
from archec.store.chain import MAX_GAP, STAND_IN
from archec.store.journal import DamagedJournal, Journal
from archec.store.store import Store

_ID = "position"


def position_of(index: Index) -> Position | None:
    """How far the index has read, or None if it is missing or another release's."""
    return next(iter(index.positions.find({"_id": _ID, "schema": SCHEMA}, limit=1)), None)


def is_level(index: Index, store: Store) -> bool:
    """Whether the index has read every journal to its seal."""
    position, last = position_of(index), next(reversed(store.journals()), None)
    if position is None or position.dirty or position.store != store.id:
        return False
    if last is None:
        return position.sequence == 0
    return position.sealed and (position.sequence, position.tist) == (last.sequence, last.tist)


def catch_up(index: Index, store: Store, progress: Progress, pace: Pace | None = None) -> None:
    """Apply all that the index has not read. The caller holds the index's lock."""
    position = position_of(index)
    if position and position.store != store.id and not position.sequence:
        position = None  # That store had no run, so its index has nothing to protect.
    # Nobody reads an index that is being built from nothing, or beside the real one.
    has_readers = position is not None and not index.prefix
    if position is None:
        index.create()
        index.former.clear()
        position = Position(_ID, store.id, SCHEMA)
    journals = store.journals()
    _check_fit(position, store, journals)
    unread = [j for j in journals if j.sequence >= position.sequence + position.sealed]
    with ExitStack() as stack:
        # Within one run a URL is checked once, so holding checks back would gain nothing.
        backlog = Backlog(index, stack, pace or Pace()) if len(unread) > 1 else None
        follower = Follower(index, position, progress, has_readers, backlog)
        _read_all(follower, store, unread, progress)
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
    index.former.end_all()
    index.take_over(new)


def _check_fit(position: Position, store: Store, journals: list[Journal]) -> None:
    if position.store != store.id:
        raise DatabaseError(
            f"the index belongs to another store than {store.root}. Name another database in "
            "mongodb_uri, or run `archec reindex` to replace that index."
        )
    read = position.sequence, position.tist
    # A journal that was read whole and then lost does not keep later ones from being read.
    numbers = {journal.sequence for journal in journals}
    newest = max(numbers, default=0)
    is_gap = position.sealed and position.sequence < newest and position.sequence not in numbers
    if position.sequence and not is_gap and read not in [(j.sequence, j.tist) for j in journals]:
        raise StoreError(
            f"the index has read journal {position.sequence}, which {store.journal_folder} lacks. "
            "Get it back with `archec verify --repair-from REPLICA`. If no replica has it, name "
            "the store itself as REPLICA to go on without it."
        )


def _read_all(follower: Follower, store: Store, unread: list[Journal], progress: Progress) -> None:
    """Read each journal from a sound copy, and go past those that have none."""
    previous = ""
    for journal in unread:
        position = follower.position
        if journal.sequence == position.sequence:
            if position.offset or position.sealed:
                follower.read(journal)  # Mostly this is the writer's own, a moment behind.
                continue
        else:
            _check_sealed(position, store)
            for missing in _missing(position, journal):
                follower.skip(missing, position.tist)
                previous = ""
        with ExitStack() as stack:
            try:
                plain, sha256 = _checked(journal, stack, is_last=journal is unread[-1])
            except DamagedJournal:
                follower.skip(journal.sequence, journal.tist)
                previous = ""
                continue
            header = plain.header()
            if header.store != store.id:
                raise DamagedJournal(journal, "it belongs to another store")
            is_stand_in = header.command == STAND_IN
            if previous and header.previous != previous and not is_stand_in:
                progress.warn(
                    f"journal {journal.sequence - 1}: its hash is not the one known to journal "
                    f"{journal.sequence}. Run `archec verify`."
                )
            follower.read(plain)
            previous = "" if is_stand_in else sha256


def _checked(journal: Journal, stack: ExitStack, is_last: bool) -> tuple[Journal, str]:
    """Return a journal ready to read, with its hash if it is sealed. Only the last may be open."""
    if journal.packed:
        return stack.enter_context(journal.unpacked())
    return journal, "" if is_last else journal.sealed_hash()


def _missing(position: Position, journal: Journal) -> range:
    """Return the numbers between the index's position and this journal."""
    missing = range(position.sequence + 1, journal.sequence)
    if len(missing) > MAX_GAP:
        raise StoreError(
            f"{len(missing):,} journals before {journal.path} are missing. If that file is "
            "misnamed, rename it. Else run `archec verify --repair-from REPLICA`."
        )
    return missing


def _check_sealed(position: Position, store: Store) -> None:
    if not position.sealed:
        raise StoreError(
            f"journal {position.sequence} in {store.journal_folder} is missing or incomplete. "
            "Get it back with `archec verify --repair-from REPLICA`."
        )
