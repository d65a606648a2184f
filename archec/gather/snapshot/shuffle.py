"""What the main process collects between the map step and the reduce step."""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec

from archec.gather.snapshot import shards
from archec.gather.snapshot.source_files import Parsed
from archec.model.events import Remarked

SCHEMA = """
CREATE TABLE remarks (object, event);
CREATE TABLE counting (object PRIMARY KEY) WITHOUT ROWID;
"""

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Remarked).decode


class Shuffle:
    """The spill files of all tasks, and the remarks on the files that they parsed."""

    def __init__(self, db: sqlite3.Connection, folder: Path) -> None:
        db.executescript(SCHEMA)
        self._db = db
        self._own = shards.Spill(folder)
        self._spills: list[str] = []
        self.templates = 0
        self.created: Counter[tuple[int, int]] = Counter()

    def add(self, parsed: Parsed) -> None:
        self._spills += parsed.spills
        self.templates += parsed.templates
        self.created += parsed.created
        rows = ((object, _encode(event)) for object, event in parsed.remarks)
        self._db.executemany("INSERT INTO remarks VALUES (?, ?)", rows)

    def revisit(self, pairs: Iterable[tuple[str, str]]) -> None:
        """Have handles looked at again, each with the changed file that once had it, or ""."""
        for handle, file in pairs:
            self._own.add(shards.Row(handle, file))

    def admit(self, objects: Iterable[str]) -> None:
        """Let the remarks on these stored files count. Other files were superseded or left out."""
        self._db.executemany("INSERT OR IGNORE INTO counting VALUES (?)", zip(objects))

    def remarks(self) -> Iterator[Remarked]:
        query = "SELECT event FROM remarks CROSS JOIN counting USING (object)"
        return (_decode(event) for (event,) in self._db.execute(query))

    def shards(self) -> list[shards.Shard]:
        return list(shards.cut([*self._spills, *self._own.close()]))
