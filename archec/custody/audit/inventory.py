"""Lists the files that the journals say a store holds, in a throw-away database."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from archec.batches import SIZE
from archec.model.events import Kept, Symlinked
from archec.progress import Progress
from archec.scratch import scratch
from archec.store.chain import Link, read_link
from archec.store.journal import Journal
from archec.store.store import Store

_SCHEMA = "CREATE TABLE names (id INTEGER PRIMARY KEY, path, sha256, size, target, linked)"
_KEYS = """
CREATE INDEX IF NOT EXISTS by_content ON names (sha256);
CREATE INDEX IF NOT EXISTS by_path ON names (path);
"""
_COLUMNS = "n.id, n.path, lower(hex(n.sha256)), n.size, n.target, n.linked"
_NUMBER_BITS = 32
_MAX_TWINS = 20
_FOLDER_LENGTH = len("032/184")


class Name(NamedTuple):
    """A journalled file or, with a `target`, a symlink."""

    id: int
    """Its journal's sequence, then its number among that journal's names."""
    path: str
    sha256: str
    size: int
    target: str
    linked: bool

    @property
    def place(self) -> tuple[int, int]:
        """Its journal's sequence, and its number in that."""
        return divmod(self.id, 1 << _NUMBER_BITS)


class Inventory:
    """The journalled names, to look up by journal, by path or by content. No index is needed."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._end = 0
        self.ids: dict[int, range] = {}
        """Each journal's names, by its sequence."""
        self.folders: dict[int, set[str]] = {}
        """The second-level directories in which each journal has names."""

    @staticmethod
    def ids_of(sequence: int, count: int) -> range:
        """Return the ids of a journal that has `count` names."""
        first = sequence << _NUMBER_BITS
        return range(first, first + count)

    def read(self, store: Store, journal: Journal, progress: Progress) -> Link:
        """Check a journal against its seal, and take in its names. It may be read again."""
        first = following = journal.sequence << _NUMBER_BITS
        folders = self.folders[journal.sequence] = set()

        def take(block: bytes) -> None:
            nonlocal following
            rows = [
                (id, e.path, bytes.fromhex(e.sha256), e.size, "", e.linked)
                if isinstance(e, Kept)
                else (id, e.path, None, 0, e.target, False)
                for id, e in enumerate(journal.pick(block, "object", "symlink"), following)
                if isinstance(e, Kept | Symlinked)
            ]
            self._db.executemany("INSERT OR IGNORE INTO names VALUES (?, ?, ?, ?, ?, ?)", rows)
            following += len(rows)
            folders.update(row[1][:_FOLDER_LENGTH] for row in rows)
            progress.advance(0, len(block))

        try:
            link = read_link(store, journal, take)
        except (ValueError, OverflowError):
            link = Link(journal, fault="a file's hash or size in it is not one")
        self.ids[journal.sequence] = range(first, following)
        progress.advance()
        return link

    def forget(self, sequence: int) -> None:
        """Drop a journal's names, because it is damaged and they may be wrong."""
        if ids := self.ids.pop(sequence, None):
            self._db.execute("DELETE FROM names WHERE id BETWEEN ? AND ?", (ids[0], ids[-1]))

    def finish(self) -> None:
        """Prepare for look-ups. Names read after this are not checked, but are no strays."""
        self._db.executescript(_KEYS)
        self._end = max((ids.stop for ids in self.ids.values()), default=0)

    def within(self, ids: range) -> Iterator[Name]:
        """Yield the names with these ids, in journal order."""
        for start in ids[::SIZE]:
            end = min(start + SIZE, ids.stop)
            yield from self._names("names n WHERE id >= ? AND id < ? ORDER BY id", start, end)

    def first_held_within(self, ids: range) -> Iterator[Name]:
        """Yield the symlinks with these ids, and every name of the bytes that first came with them.

        All hard links to one file thus fall into the same part, and its bytes are read once.
        """
        yield from self._names(
            "names n WHERE id >= ? AND id < ? AND target != ''", ids.start, ids.stop
        )
        yield from map(
            Name._make,
            self._db.execute(
                f"SELECT {_COLUMNS} FROM names a CROSS JOIN names n ON n.sha256 = a.sha256 "
                "WHERE a.id >= ? AND a.id < ? AND n.id < ? "
                "AND a.id = (SELECT min(id) FROM names WHERE sha256 = a.sha256)",
                (ids.start, ids.stop, self._end),
            ),
        )

    def twins(self, name: Name) -> list[Name]:
        """List other names of the same bytes: the nearest earlier ones, then the latest."""
        query = "names n WHERE sha256 = ? AND id {} ? ORDER BY id DESC LIMIT ?"
        values = bytes.fromhex(name.sha256), name.id, _MAX_TWINS
        return [twin for side in "<>" for twin in self._names(query.format(side), *values)]

    def named(self, path: str) -> Name | None:
        """Return the latest entry for a path."""
        return next(iter(self._names("names n WHERE path = ? ORDER BY id DESC", path)), None)

    def unknown(self, paths: Iterable[str]) -> list[str]:
        """Return those of `paths` that no journal names, nor any file below them."""
        exact = "SELECT 1 FROM names WHERE path = ?"
        below = "SELECT 1 FROM names WHERE path > ?1 || '/' AND path < ?1 || '0'"
        ask = self._db.execute
        return [p for p in paths if not (ask(exact, [p]).fetchone() or ask(below, [p]).fetchone())]

    def linked_size(self) -> int:
        """Return how many bytes the hard links would take as copies, each at least one."""
        return int(self._db.execute("SELECT total(size + 1) FROM names WHERE linked").fetchone()[0])

    def _names(self, query: str, *values: object) -> list[Name]:
        return list(map(Name._make, self._db.execute(f"SELECT {_COLUMNS} FROM {query}", values)))


@contextmanager
def temporary_inventory() -> Iterator[Inventory]:
    with scratch(_SCHEMA) as db:
        yield Inventory(db)
