"""Changing a batch of documents: read in one trip, changed in memory, and written in one more."""

from collections.abc import Iterable
from typing import Generic

from archec.index.isolation import Former, Span
from archec.index.table import T, Table
from archec.index.tallies import Tallies


class Edits(Generic[T]):
    def __init__(self, table: Table[T], ids: Iterable[str]) -> None:
        self.table = table
        self.before = table.many(ids)
        self.after: dict[str, T | None] = {}
        """None for a document that is to go."""

    def get(self, id: str) -> T | None:
        return self.after[id] if id in self.after else self.before.get(id)

    def put(self, document: T) -> None:
        self.after[document.id] = document

    def set(self, id: str, document: T | None) -> None:
        self.after[id] = document

    def remove(self, id: str) -> None:
        self.after[id] = None

    def keep_former(self, former: Former, span: Span) -> None:
        """Copy what is about to change, for the readers who must not see this snapshot yet."""
        old = [self.before[id] for id in self.after.keys() & self.before.keys()]
        former.keep(self.table, span, [each for each in old if each != self.after[each.id]])

    def write(self, tallies: Tallies) -> None:
        """Write what differs from before, and add the difference to the running counts."""
        new: list[T] = []
        changed: list[T] = []
        gone: list[str] = []
        for id, document in self.after.items():
            old = self.before.get(id)
            if old == document:
                continue
            if old:
                tallies.add(old, -1)
            if document:
                tallies.add(document)
                (changed if old else new).append(document)
            else:
                gone.append(id)
        self.table.insert(new)
        self.table.replace(changed)
        self.table.delete(gone)
