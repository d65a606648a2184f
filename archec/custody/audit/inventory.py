"""What the journals say that a store holds, in a throw-away database. No index is needed."""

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


class Name(NamedTuple):
    """A journalled file or, with a `target`, a symlink."""

    id: int
    """Its journal's sequence, then its number among that journal's names."""
    path: str
    sha256: str
    size: int
    target: str
    linked: bool


class Catalogue:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._end = 0
        self.ids: dict[int, range] = {}
        """Each journal's names, by its sequence."""

    def read(self, store: Store, journal: Journal, progress: Progress) -> Link:
        """Check a journal against its seal, and take in its names. It may be read again."""
        first = following = journal.sequence << _NUMBER_BITS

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
            progress.advance(0, len(block))

        try:
            link = read_link(store, journal, take)
        except (ValueError, OverflowError):
            link = Link(journal, fault="a file's hash or size in it is not one")
        self.ids[journal.sequence] = range(first, following)
        progress.advance()
        return link

    def forget(self, sequence: int) -> None:
        """A damaged journal is no measure of anything."""
        if ids := self.ids.pop(sequence, None):
            self._db.execute("DELETE FROM names WHERE id BETWEEN ? AND ?", (ids[0], ids[-1]))

    def finish(self) -> None:
        """Sort what was read. Names that are read after this only account for files."""
        self._db.executescript(_KEYS)
        self._end = max((ids.stop for ids in self.ids.values()), default=0)

    def within(self, ids: range) -> Iterator[Name]:
        for start in ids[::SIZE]:
            end = min(start + SIZE, ids.stop)
            yield from self._names("names n WHERE id >= ? AND id < ? ORDER BY id", start, end)

    def first_held_within(self, ids: range) -> Iterator[Name]:
        """These symlinks, and every name of the bytes that came first among these names."""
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
        """Other names of the same bytes: the nearest earlier ones, then the latest."""
        query = "names n WHERE sha256 = ? AND id {} ? ORDER BY id DESC LIMIT ?"
        values = bytes.fromhex(name.sha256), name.id, _MAX_TWINS
        return [twin for side in "<>" for twin in self._names(query.format(side), *values)]

    def named(self, path: str) -> Name | None:
        """The last word on a path."""
        return next(iter(self._names("names n WHERE path = ? ORDER BY id DESC", path)), None)

    def unknown(self, paths: Iterable[str]) -> list[str]:
        """Those of `paths` that are no name, and have none below them."""
        exact = "SELECT 1 FROM names WHERE path = ?"
        below = "SELECT 1 FROM names WHERE path > ?1 || '/' AND path < ?1 || '0'"
        ask = self._db.execute
        return [p for p in paths if not (ask(exact, [p]).fetchone() or ask(below, [p]).fetchone())]

    def has_links(self) -> bool:
        return bool(self._db.execute("SELECT 1 FROM names WHERE linked").fetchone())

    def _names(self, query: str, *values: object) -> list[Name]:
        return list(map(Name._make, self._db.execute(f"SELECT {_COLUMNS} FROM {query}", values)))


@contextmanager
def cataloguing() -> Iterator[Catalogue]:
    with scratch(_SCHEMA) as db:
        yield Catalogue(db)
