"""One collection, read and written as typed documents and in batches."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce
from operator import getitem
from typing import Any, Generic, TypeVar

import msgspec
from pymongo import ReplaceOne
from pymongo import collection as mongo

from archec.batches import SIZE, batched
from archec.index import overflow
from archec.index.documents import Document

T = TypeVar("T", bound=Document)

Raw = dict[str, Any]
Query = Mapping[str, Any]
Order = Sequence[tuple[str, int]]

_LONG_ID = 1000
_LOOKED_AT_TOGETHER = 100


class Table(Generic[T]):
    """One collection whose documents are all of one `kind`."""

    def __init__(self, collection: mongo.Collection[dict[str, Any]], kind: type[T]) -> None:
        self.collection = collection
        self.kind = kind
        self._list: Any = list[kind]  # type: ignore[valid-type]

    def get(self, id: str) -> T | None:
        return self.many([id]).get(id)

    def many(self, ids: Iterable[str], where: Query | None = None) -> dict[str, T]:
        return {
            document.id: document
            for batch in for_queries(set(ids))
            for document in self.find({"_id": {"$in": batch}, **(where or {})})
        }

    def find(self, query: Query, order: Order | None = None, limit: int = 0) -> list[T]:
        return self.typed(self.find_raw(query, order, limit))

    def find_raw(self, query: Query, order: Order | None = None, limit: int = 0) -> list[Raw]:
        """The documents as MongoDB has them. Every typed read goes through here."""
        return list(self.collection.find(query, sort=order, limit=limit, batch_size=10 * SIZE))

    def typed(self, found: list[Raw]) -> list[T]:
        for raw in found:
            if overflow.FIELD in raw:
                overflow.fill(self.collection, raw)
        documents: list[T] = msgspec.convert(found, self._list)
        return documents

    def storable(self, documents: Sequence[T]) -> list[Raw]:
        """The documents as MongoDB is to have them, none of them too large."""
        plain: list[Raw] = msgspec.to_builtins(documents, order="deterministic")
        if any(map(overflow.might_overflow, batched(documents, _LOOKED_AT_TOGETHER))):
            return [overflow.shrink(self.collection, raw) for raw in plain]
        return plain

    def page(self, prefix: str = "", after: str = "", limit: int = SIZE) -> list[T]:
        """Documents whose id starts with `prefix`, in order of id."""
        return self.find({"_id": id_range(prefix, after)}, [("_id", 1)], limit)

    def scan(self, prefix: str = "", where: Query | None = None) -> Iterator[list[T]]:
        """Batches in order of id. No cursor stays open, so none can time out or be killed."""

        def after(id: str) -> list[T]:
            return self.find({"_id": id_range(prefix, id), **(where or {})}, [("_id", 1)], SIZE)

        batch = after("")
        with ThreadPoolExecutor(1) as ahead:
            while len(batch) == SIZE:
                following = ahead.submit(after, batch[-1].id)
                yield batch
                batch = following.result()
        if batch:
            yield batch

    def values(self, field: str, ids: Sequence[str]) -> dict[str, Any]:
        """One field of each of these documents that has it. That is much less to decode."""
        return {
            found["_id"]: found[field]
            for batch in for_queries(ids)
            for found in self.stream({"_id": {"$in": batch}}, [field])
            if field in found
        }

    def ids(self, where: Query) -> Iterator[str]:
        """The ids of the matching documents, for a caller that takes them without pausing."""
        return (document["_id"] for document in self.stream(where, ["_id"]))

    def stream(self, query: Query, fields: Sequence[str]) -> Iterator[Raw]:
        """Some fields of the matching documents, for a caller that takes them without pausing."""
        return self.collection.find(query, fields, batch_size=10 * SIZE)

    def is_empty(self) -> bool:
        return not self.find_raw({}, limit=1)

    def insert(self, documents: Sequence[T]) -> None:
        if documents:
            self.collection.insert_many(self.storable(documents), ordered=False)

    def replace(self, documents: Sequence[T]) -> None:
        if documents:
            plain = self.storable(documents)
            requests = [ReplaceOne({"_id": d["_id"]}, d, upsert=True) for d in plain]
            self.collection.bulk_write(requests, ordered=False)

    def delete(self, ids: Sequence[str]) -> None:
        for batch in for_queries(ids):
            self.collection.delete_many({"_id": {"$in": batch}})


def merged(found: Iterable[Raw], order: Order | None, limit: int) -> list[Raw]:
    """The answers to one query from two places, as one. Of two with one id, the later counts."""
    documents = list({raw["_id"]: raw for raw in found}.values())
    for field, way in reversed(order or ()):
        documents.sort(key=partial(_value, field.split(".")), reverse=way < 0)
    return documents[: limit or None]


def _value(path: list[str], raw: Raw) -> Any:
    return reduce(getitem, path, raw)


def for_queries(ids: Collection[str]) -> Iterator[list[str]]:
    """In batches that fit a query, which ends at 16 MB. An id can be a long URL or path."""
    return batched(ids, SIZE if max(map(len, ids), default=0) < _LONG_ID else SIZE // 4)


def id_range(prefix: str, after: str = "") -> dict[str, str]:
    start = {"$gt": after} if after and after >= prefix else {"$gte": prefix}
    return start | {"$lt": prefix + "\U0010ffff" * 2}
