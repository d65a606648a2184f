"""The shuffle: templates on their way from the workers that parse them to those that note them.

Each handle falls into one of `BUCKETS` by its hash. A spill file holds one task's rows, sorted by
bucket, behind a table of where each bucket starts. A shard is a range of buckets across all spill
files. It is cut only when all are written, so its size does not depend on the tree's.
"""

import os
import struct
import uuid
import zlib
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

import msgspec

from archec.model.events import Copy

BUCKETS = 4096
SHARD_ROWS = 3000
SHARD_BYTES = 8 * 2**20

_SPILL_BYTES = 16 * 2**20
_ENTRY = struct.Struct("II")
"""For one bucket: how many bytes, and how many rows, the buckets before it have."""
_TABLE_SIZE = (BUCKETS + 1) * _ENTRY.size
_encode = msgspec.msgpack.Encoder().encode


class Key(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """The start of a row, for a reader that needs no more."""

    handle: str


class Row(Key, frozen=True):
    """One template in a source file or, without `copy`, a reason to look at a handle again."""

    file: str = ""
    """The id of a changed source file that has, or once had, this handle."""
    path: str = ""
    line: int = 0
    copy: Copy | None = None
    text: bytes = b""


K = TypeVar("K", bound=Key)


class Spill:
    """Writes rows into spill files in `folder`, holding a bounded number in memory."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._buckets: dict[int, list[bytes]] = {}
        self._size = 0
        self._files: list[str] = []

    def add(self, row: Row) -> None:
        encoded = _encode(row)
        self._buckets.setdefault(zlib.crc32(row.handle.encode()) % BUCKETS, []).append(encoded)
        self._size += len(encoded)
        if self._size > _SPILL_BYTES:
            self._write()

    def close(self) -> list[str]:
        """Write the rest, and return the locations of all the files."""
        self._write()
        return self._files

    def _write(self) -> None:
        if not self._buckets:
            return
        sizes, counts = [0] * BUCKETS, [0] * BUCKETS
        for bucket, rows in self._buckets.items():
            sizes[bucket], counts[bucket] = sum(map(len, rows)), len(rows)
        table = array("I", bytes(_TABLE_SIZE))
        table[2::2], table[3::2] = array("I", accumulate(sizes)), array("I", accumulate(counts))
        self._files.append(f"{self._folder}/{uuid.uuid4().hex}.spill")
        with open(self._files[-1], "xb") as file:
            file.write(table)
            file.write(b"".join([row for _, rows in sorted(self._buckets.items()) for row in rows]))
        self._buckets, self._size = {}, 0


@dataclass(frozen=True)
class Shard:
    """All rows of the handles in the buckets from `first` up to, but not including, `end`."""

    files: list[str]
    first: int
    end: int
    size: int

    def read(self, kind: type[K]) -> list[K]:
        pieces, count = [], 0
        for location in self.files:
            with open(location, "rb", buffering=0) as file:
                start, rows_before = _entry(file.fileno(), self.first)
                end, rows_to_end = _entry(file.fileno(), self.end)
                pieces.append(os.pread(file.fileno(), end - start, _TABLE_SIZE + start))
                count += rows_to_end - rows_before
        # Behind the header of a MessagePack array, all rows are decoded in one call.
        encoded = b"".join([b"\xdd", count.to_bytes(4), *pieces])
        return msgspec.msgpack.decode(encoded, type=list[kind])  # type: ignore[valid-type]


def cut(files: list[str]) -> Iterator[Shard]:
    """Divide the rows of these spill files into shards that fit a worker's memory."""
    ends = [_whole(location) for location in files]
    size, rows = sum(size for size, _ in ends), sum(rows for _, rows in ends)
    if size < SHARD_BYTES and rows < SHARD_ROWS:
        # Most nights change little, and then no bucket needs to be counted.
        if rows:
            yield Shard(files=files, first=0, end=BUCKETS, size=size)
        return
    totals = [0] * (2 * BUCKETS + 2)
    for location in files:
        with open(location, "rb") as file:
            totals = list(map(int.__add__, totals, array("I", file.read(_TABLE_SIZE))))
    sizes, counts, first = totals[0::2], totals[1::2], 0
    for end in range(1, BUCKETS + 1):
        size, rows = sizes[end] - sizes[first], counts[end] - counts[first]
        if size >= SHARD_BYTES or rows >= SHARD_ROWS or (rows and end == BUCKETS):
            yield Shard(files=files, first=first, end=end, size=size)
            first = end


def _whole(location: str) -> tuple[int, int]:
    """Return the bytes and the rows of a whole spill file."""
    with open(location, "rb", buffering=0) as file:
        return _entry(file.fileno(), BUCKETS)


def _entry(descriptor: int, bucket: int) -> tuple[int, int]:
    return _ENTRY.unpack(os.pread(descriptor, _ENTRY.size, bucket * _ENTRY.size))
