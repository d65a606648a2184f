"""Letting readers see whole snapshots only, without a lock on either side.

Indexing a snapshot takes many writes. Before it changes a document, the writer copies it into the
collection `former`. A reader notes which snapshot was the last whole one when it began. If another
has begun since, the reader takes the former documents, and passes over those that are new.
"""

import time
from collections.abc import Sequence
from typing import Any

import msgspec
from pymongo import IndexModel, ReplaceOne
from pymongo.collection import Collection

from archec.index.table import Order, Query, Raw, T, Table, merged

KEPT_FOR = 3600
KEPT_AT_LEAST = 3
"""Former documents stay for so many seconds, and for so many snapshots at least."""

_STATE = "state"


class Span(msgspec.Struct, frozen=True):
    """The journal positions between which one snapshot's events lie."""

    start: int
    end: int
    began: float = 0


class _State(msgspec.Struct):
    spans: list[Span] = []
    """The snapshots whose former documents are kept, oldest first."""
    whole: int = 0
    """The end of the last snapshot that is wholly indexed."""
    forgotten: int = 0
    """The end of the last snapshot whose former documents are gone."""


class Former:
    """The former documents. Each has its `table`, its `former_id`, and `until` when it stood."""

    def __init__(self, collection: Collection[Raw]) -> None:
        self.collection = collection

    def create(self) -> None:
        self.collection.create_indexes([IndexModel([("table", 1), ("former_id", 1)])])

    def state(self) -> _State:
        return msgspec.convert(self.collection.find_one({"_id": _STATE}) or {}, _State)

    def begin(self, span: Span) -> None:
        """Announce a snapshot, before the first of its writes. After a crash it is begun again."""
        state, now = self.state(), time.time()
        if span.end < state.whole:
            self.clear()  # The index was rebuilt from a shorter history.
            state = _State()
        if span.end not in [earlier.end for earlier in state.spans]:
            state.spans.append(Span(span.start, span.end, began=now))
        forgotten = state.forgotten
        while len(state.spans) > KEPT_AT_LEAST and abs(now - state.spans[0].began) > KEPT_FOR:
            state.forgotten = state.spans.pop(0).end
        self._save(state)
        if state.forgotten != forgotten:
            self.collection.delete_many({"until": {"$lte": state.forgotten}})

    def end(self, span: Span) -> None:
        """Show a snapshot to the readers that begin from now on."""
        state = self.state()
        state.whole = span.end
        self._save(state)

    def end_all(self) -> None:
        """Hide nothing from the readers that begin from now on, since the index is being replaced.

        A writer that was killed may have left a snapshot begun, which nobody would ever end.
        """
        if spans := self.state().spans:
            self.end(spans[-1])

    def clear(self) -> None:
        """Forget all, for an index that starts anew."""
        self.collection.delete_many({})

    def keep(self, table: Table[T], span: Span, old: Sequence[T], new: Sequence[str] = ()) -> None:
        """Copy documents that are about to change, and note the ids of `new` ones."""
        rows = [{**raw, "former_id": raw["_id"]} for raw in table.storable(old)]
        rows += [{"former_id": id, "absent": True} for id in new]
        name = table.collection.name
        for row in rows:
            row |= {
                "_id": f"{span.end} {name} {row['former_id']}",
                "table": name,
                "until": span.end,
            }
        # The first copy is the one to keep, so a snapshot that is applied again leaves it.
        there = set(
            Table(self.collection, table.kind).values("former_id", [row["_id"] for row in rows])
        )
        if requests := [
            ReplaceOne({"_id": row["_id"]}, row, upsert=True)
            for row in rows
            if row["_id"] not in there
        ]:
            self.collection.bulk_write(requests, ordered=False)

    def _save(self, state: _State) -> None:
        request = ReplaceOne({"_id": _STATE}, msgspec.to_builtins(state), upsert=True)
        self.collection.bulk_write([request])


class PinnedTable(Table[T]):
    """A table as it was when the snapshot that ends at `pin` was the last whole one.

    `new` picks out, among the documents that were written since, those that did not exist before.
    A small table may give None, and has its new ids noted one by one.
    """

    def __init__(self, table: Table[T], former: Former, pin: int, new: Query | None) -> None:
        super().__init__(table.collection, table.kind)
        self._former, self._pin, self._new = former, pin, new

    def find_raw(self, query: Query, order: Order | None = None, limit: int = 0) -> list[Raw]:
        found = super().find_raw(query, order, limit)
        # Asked only now, so that a snapshot that began during the query is noticed.
        state = self._former.state()
        later = [span for span in state.spans if span.end > self._pin]
        if not later or self._pin < state.forgotten:
            return found
        return self._as_it_was(query, order, limit, later[0].start)

    def _as_it_was(self, query: Query, order: Order | None, limit: int, start: int) -> list[Raw]:
        mine = {"table": self.collection.name, "until": {"$gt": self._pin}}
        if self._new is not None:
            visible: Query = {"$nor": [{"at": {"$gt": start}, **self._new}]}
            # The table first: a document is copied before it changes, so it is in one or both.
            current = super().find_raw({"$and": [query, visible]}, order, limit)
            rows = self._rows({"$and": [mine, _on_former_ids(query), visible]}, order, limit)
        else:
            current = super().find_raw(query, order)
            changed = self._rows(mine, None, 0)
            earliest = {row["former_id"]: row["_id"] for row in _latest_first(changed)}
            current = [raw for raw in current if raw["_id"] not in earliest]
            matching = self._rows({"$and": [mine, _on_former_ids(query)]}, None, 0)
            rows = [
                r
                for r in matching
                if earliest.get(r["former_id"]) == r["_id"] and "absent" not in r
            ]
        former = [row | {"_id": row["former_id"]} for row in _latest_first(rows)]
        return merged([*current, *former], order, limit)

    def _rows(self, query: Query, order: Order | None, limit: int) -> list[Raw]:
        by_former_id = [("former_id" if name == "_id" else name, way) for name, way in order or ()]
        return Table(self._former.collection, self.kind).find_raw(
            query, by_former_id or None, limit
        )


def _latest_first(rows: list[Raw]) -> list[Raw]:
    return sorted(rows, key=lambda row: -row["until"])


def _on_former_ids(query: Any) -> Any:
    """The same query for former documents, whose own id is under `former_id`."""
    if isinstance(query, list):
        return [_on_former_ids(part) for part in query]
    return {
        "former_id" if name == "_id" else name: _on_former_ids(value)
        if name.startswith("$")
        else value
        for name, value in query.items()
    }
