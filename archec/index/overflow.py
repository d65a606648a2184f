"""Keeping every document under MongoDB's limit of 16 MB, whatever the journal says of it.

The largest fields of a document that is too large move, compressed, into the collection `overflow`.
The document keeps their hash. It is rare, so nothing here needs to be quick.
"""

import hashlib
import zlib
from typing import Any

import bson
import msgspec
from pymongo.collection import Collection

MAX_DOCUMENT = 12 * 2**20
FIELD = "overflow"

_PIECE = 8 * 2**20

_Raw = dict[str, Any]


def might_overflow(documents: object) -> bool:
    """A quick look. BSON is never twelve times as large as MessagePack for what we store."""
    return len(msgspec.msgpack.encode(documents)) > MAX_DOCUMENT // 12


def shrink(collection: Collection[_Raw], document: _Raw) -> _Raw:
    """The document as it can be stored in `collection`: itself, unless it is too large."""
    if not might_overflow(document):
        return document
    sizes = {name: len(bson.encode({name: value})) for name, value in document.items()}
    kept, moved = dict(document), {}
    for name in sorted(sizes.keys() - {"_id"}, key=lambda name: (-sizes[name], name)):
        if sum(sizes[left] for left in kept) <= MAX_DOCUMENT:
            break
        moved[name] = kept.pop(name)
    if not moved:
        return document
    packed = zlib.compress(msgspec.msgpack.encode(moved, order="deterministic"), 1)
    kept[FIELD] = hashlib.sha256(packed).hexdigest()
    for start in range(0, len(packed), _PIECE):
        piece = {"_id": f"{kept[FIELD]} {start:012}", "bytes": packed[start : start + _PIECE]}
        collection.database[FIELD].replace_one({"_id": piece["_id"]}, piece, upsert=True)
    return kept


def fill(collection: Collection[_Raw], document: _Raw) -> None:
    """Give a document that `shrink` made its moved fields back."""
    key = document.pop(FIELD)
    pieces = collection.database[FIELD].find({"_id": {"$gt": key, "$lt": key + "~"}}).sort("_id")
    document |= msgspec.msgpack.decode(zlib.decompress(b"".join(p["bytes"] for p in pieces)))
