"""The index against the journal: build a second one, and compare them document by document."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from pymongo.collection import Collection

from archec.batches import SIZE, batched
from archec.errors import BusyError, DatabaseError, StoreError
from archec.index import sync
from archec.index.backlog import SECONDS_FOR_A_URL, Pace
from archec.index.connection import Connection
from archec.index.index import Index
from archec.progress import Progress
from archec.store.stop import Stoppable

_PATIENCE = 120

_Raw = dict[str, Any]


class _Reach(NamedTuple):
    sequence: int
    sealed: bool
    offset: int
    clean: bool
    """No batch is half applied."""

    @property
    def place(self) -> tuple[int, bool, int]:
        return self.sequence, self.sealed, self.offset


def build(
    connection: Connection,
    progress: Progress,
    time_is_up: Callable[[], bool],
    deadline: float | None,
) -> Index:
    """Build the second index from the journal.

    When time is up this raises `Stopped`, and a later call goes on from there.
    """
    second = _second(connection)
    start = _reach(second).place
    # A snapshot that is cut off starts again, so each call must get past one.
    paced = Stoppable(progress, lambda: time_is_up() and _reach(second).place > start)
    # What is held back must be applied before stopping, which may take a quarter of the time.
    seconds = float("inf") if deadline is None else (deadline - time.monotonic()) / 4
    pace = Pace(max_urls=seconds / SECONDS_FOR_A_URL, time_is_up=time_is_up)
    try:
        sync.catch_up(second, connection.store, paced, pace)
    except (DatabaseError, StoreError):
        second.drop()  # What an earlier call left may stem from journals that are gone.
        sync.catch_up(second, connection.store, paced, pace)
    return second


def discard(connection: Connection) -> None:
    """Drop the second index."""
    _second(connection).drop()


def differences(
    connection: Connection, second: Index, progress: Progress
) -> Iterator[tuple[str, str, str]]:
    """Yield the collection, id and fault of each wrong document.

    A writer may be at work meanwhile.
    """
    _await_level(connection, second, progress)
    for name, table in connection.index.tables.items():
        if table is connection.index.positions:
            continue
        actual, right = table.collection, second.tables[name].collection
        for ids in batched(_candidates(actual, right, progress)):
            # A document is wrong only if the journal said the same of it before and after.
            sync.catch_up(second, connection.store, Progress())
            before = _documents(right, ids)
            _await_level(connection, second, progress)
            found = _documents(actual, ids)
            sync.catch_up(second, connection.store, Progress())
            after = _documents(right, ids)
            for id in map(repr, ids):
                if before.get(id) == after.get(id) != found.get(id):
                    fault = "is missing" if id not in found else "is not what the journal says"
                    yield name, id, fault if id in after else "is not in the journal"


def _second(connection: Connection) -> Index:
    return Index(connection.index.database, prefix="check_")


def _candidates(
    actual: Collection[_Raw], right: Collection[_Raw], progress: Progress
) -> Iterator[object]:
    """Yield the ids under which the two collections differ at a first look."""
    common = 0
    for batch in batched(right.find(batch_size=SIZE)):
        ids = [document["_id"] for document in batch]
        found = {d["_id"]: d for d in actual.find({"_id": {"$in": ids}}, batch_size=SIZE)}
        yield from (d["_id"] for d in batch if found.get(d["_id"]) != d)
        common += len(found)
        progress.advance(len(batch))
    if actual.count_documents({}) != common:
        for ids in batched(d["_id"] for d in actual.find({}, {"_id": True}, batch_size=SIZE)):
            known = _documents(right, ids)
            yield from (id for id in ids if repr(id) not in known)
            progress.advance(0)


def _documents(collection: Collection[_Raw], ids: Sequence[object]) -> dict[str, _Raw]:
    """Fetch documents by the `repr` of their ids: in a damaged index those may not be text."""
    found = {}
    for document in collection.find({"_id": {"$in": ids}}):
        if collection.name.endswith("tallies") and isinstance(document.get("counts"), dict):
            # Whether a count of nothing is written down depends on the size of the batches.
            document["counts"] = {name: n for name, n in document["counts"].items() if n}
            if not document["counts"]:
                continue
        found[repr(document["_id"])] = document
    return found


def _await_level(connection: Connection, second: Index, progress: Progress) -> None:
    """Wait until the index has read as far as the second one."""
    goal, deadline = _reach(second), time.monotonic() + _PATIENCE
    while True:
        connection.refresh(progress)
        if _reach(connection.index) >= goal:
            return
        if time.monotonic() > deadline:
            raise BusyError("a gathering is still bringing it up to date")
        progress.advance(0)
        time.sleep(0.05)


def _reach(index: Index) -> _Reach:
    """Return how far an index has read, in a form that compares in the order of reading."""
    position = sync.position_of(index)
    if position is None:
        return _Reach(sequence=0, sealed=False, offset=0, clean=False)
    offset = 0 if position.sealed else position.offset
    return _Reach(
        sequence=position.sequence, sealed=position.sealed, offset=offset, clean=not position.dirty
    )
