"""A worker's results, in a file that it appends to and the coordinator follows."""

import os
import pickle
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from archec import locks
from archec.fetch.jobs import Body, HostReport, Result

WHOLE_QUEUE = -1

_LENGTH = struct.Struct("<I")


class Entry(NamedTuple):
    """All that came of one job. It is read whole or not at all, so a job is never half done."""

    queue: int
    job: int
    """Its place in the queue, or `WHOLE_QUEUE` for the report that ends it."""
    items: tuple[Result | HostReport, ...]

    def bodies(self) -> list[Body]:
        return [item.body for item in self.items if isinstance(item, Result) and item.body]


ONLINE = Entry(queue=-1, job=-1, items=())
"""Says that some server answered after all the failures before it."""


class ResultLog:
    """The worker's end of the file. Each entry is its length, and then a pickle."""

    def __init__(self, path: Path) -> None:
        self._file = open(path, "a+b")  # noqa: SIM115
        self.size = 0

    def take(self) -> bool:
        """Lock the log, unless another run of this worker has it."""
        return locks.take(self._file.fileno())

    def recover(self) -> Iterator[Entry]:
        """Yield what an earlier run of the worker wrote, and cut off an unfinished last entry."""
        self._file.seek(0)
        for entry, end in _entries(self._file):
            self.size = end
            yield entry
        self._file.truncate(self.size)
        self._file.seek(self.size)

    def append(self, entry: Entry) -> None:
        data = pickle.dumps(tuple(entry), pickle.HIGHEST_PROTOCOL)
        self.size += self._file.write(_LENGTH.pack(len(data)) + data)
        self._file.flush()

    def close(self) -> None:
        self._file.close()


class ResultReader:
    """The coordinator's end of the file, which remembers how far it has read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.offset = 0

    def read(self, limit: int) -> list[Entry]:
        """Return up to `limit` entries that are new since the last call."""
        entries: list[Entry] = []
        # Opened anew each time, since that is when a network file system shows others' writes.
        with open(self._path, "rb") as file:
            file.seek(self.offset)
            for entry, end in _entries(file):
                self.offset = end
                entries.append(entry)
                if len(entries) == limit:
                    break
        return entries


def _entries(file: BinaryIO) -> Iterator[tuple[Entry, int]]:
    """Yield each whole entry, with the offset of its end."""
    end, offset = os.fstat(file.fileno()).st_size, file.tell()
    while len(header := file.read(_LENGTH.size)) == _LENGTH.size:
        (size,) = _LENGTH.unpack(header)
        offset += _LENGTH.size + size
        if offset > end or len(data := file.read(size)) < size:
            return
        yield Entry(*pickle.loads(data)), offset
