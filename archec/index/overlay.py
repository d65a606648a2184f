"""An index that takes changes without changing the real one, for a dry run.

What is written goes to collections of its own. What is read comes from those, and else from the
real index.
"""

import re
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

from pymongo import ReplaceOne

from archec.index import tallies
from archec.index.index import Index
from archec.index.table import Order, Query, Raw, T, Table, merged
from archec.units import DAY

_DELETED = "deleted"
_PRESENT = {_DELETED: {"$exists": False}}
_NAME = re.compile(r"dry([0-9]+)_")


class OverlayTable(Table[T]):
    """One table of changes, `own`, over the real one, `base`."""

    def __init__(self, own: Table[T], base: Table[T]) -> None:
        super().__init__(own.collection, own.kind)
        self._own, self._base = own, base

    def find_raw(self, query: Query, order: Order | None = None, limit: int = 0) -> list[Raw]:
        own = self._own.find_raw({"$and": [query, _PRESENT]}, order, limit)
        asked = limit
        while True:
            found = self._base.find_raw(query, order, asked)
            changed = self._own.values("_id", [raw["_id"] for raw in found])
            unchanged = [raw for raw in found if raw["_id"] not in changed]
            if len(unchanged) >= limit or len(found) < asked:
                return merged([*unchanged, *own], order, limit)
            asked *= 2

    def stream(self, query: Query, fields: Sequence[str]) -> Iterator[Raw]:
        """A document that was changed may come twice, in its old form and then in its new one."""
        own = self._own.stream({"$and": [query, _PRESENT]}, fields)
        return chain(self._base.stream(query, fields), own)

    def insert(self, documents: Sequence[T]) -> None:
        self.replace(documents)  # The note that it was deleted may be in the way.

    def delete(self, ids: Sequence[str]) -> None:
        if notes := [ReplaceOne({"_id": id}, {_DELETED: True}, upsert=True) for id in ids]:
            self.collection.bulk_write(notes, ordered=False)


@contextmanager
def overlaid(base: Index) -> Iterator[Index]:
    """A throw-away index that starts out with all that `base` has."""
    _drop_abandoned(base)
    index = Index(base.database, prefix=f"dry{int(time.time())}_{uuid.uuid4().hex[:8]}_")
    try:
        index.create()
        # Counts are added to, so they need their starting value.
        index.tallies.replace(list(base.tallies.many([f"{tallies.TOTAL} "]).values()))
        for name, table in list(vars(index).items()):
            if isinstance(table, Table) and table is not index.tallies:
                setattr(index, name, OverlayTable(table, getattr(base, name)))
        yield index
    finally:
        index.drop()


def _drop_abandoned(index: Index) -> None:
    """Drop the collections of dry runs that were killed."""
    for name in index.database.list_collection_names():
        if (began := _NAME.match(name)) and time.time() - int(began[1]) > 2 * DAY:
            index.database.drop_collection(name)
