"""What the mirror remembers of one source, in SQLite.

Passes are numbered. A file's `listed` is the last pass in which its source named it, and its
`checked` the last in which it was asked for.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec.structs import astuple

from archec.model.outcomes import Validators

_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS files (
    path TEXT PRIMARY KEY,
    archive TEXT NOT NULL,
    url TEXT NOT NULL,
    listed INTEGER NOT NULL,
    checked INTEGER NOT NULL DEFAULT 0,
    fetched INTEGER NOT NULL DEFAULT 0,
    size INTEGER,
    validators TEXT,
    stranger TEXT
);
CREATE TABLE IF NOT EXISTS deletions (path TEXT, harvest TEXT, PRIMARY KEY (path, harvest));
CREATE INDEX IF NOT EXISTS turns ON files (archive, listed, checked);
CREATE INDEX IF NOT EXISTS names ON files (path COLLATE NOCASE);
"""
_BATCH = 200
_SELECT = "SELECT path, archive, url, fetched, size, validators FROM files WHERE "


@dataclass(frozen=True, slots=True)
class File:
    """A file that a source has listed, and what is known of its last download."""

    path: str
    """Within the tree."""
    archive: str
    url: str
    fetched: int = 0
    size: int | None = None
    validators: Validators | None = None


class State:
    """One source's database: its files, and notes in JSON under any key."""

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path, timeout=120, isolation_level=None)
        self._db.executescript(_SCHEMA)

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Group changes, and keep other processes from changing the tree meanwhile.

        Nothing may be awaited within it, since all tasks share one connection.
        """
        self._db.execute("BEGIN IMMEDIATE")
        with self._db:
            yield

    def recall(self, key: str, default: Any = None) -> Any:
        row = self._db.execute("SELECT value FROM notes WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else default

    def note(self, key: str, value: object) -> None:
        self._db.execute("REPLACE INTO notes VALUES (?, ?)", (key, json.dumps(value)))

    def drop_note(self, key: str) -> None:
        self._db.execute("DELETE FROM notes WHERE key = ?", (key,))

    @property
    def current(self) -> int:
        """The pass that was begun last."""
        return int(self.recall("pass", 1))

    def begin_pass(self) -> None:
        self.note("pass", self.current + 1)

    def mark_listed(self, files: Iterable[File]) -> None:
        current = self.current
        self._db.executemany(
            "INSERT INTO files (path, archive, url, listed) VALUES (?, ?, ?, ?) "
            "ON CONFLICT (path) DO UPDATE SET url = excluded.url, listed = excluded.listed",
            ((file.path, file.archive, file.url, current) for file in files),
        )

    def mark_checked(self, path: str) -> None:
        self._db.execute("UPDATE files SET checked = ? WHERE path = ?", (self.current, path))

    def record(self, file: File, foreign_handle: str) -> None:
        """Remember a download, and a handle in it that belongs to another archive."""
        validators = file.validators and json.dumps(astuple(file.validators))
        self._db.execute(
            "UPDATE files SET fetched = ?, size = ?, validators = ?, stranger = ? WHERE path = ?",
            (file.fetched, file.size, validators, foreign_handle or None, file.path),
        )

    def forget(self, path: str) -> None:
        self._db.execute("DELETE FROM files WHERE path = ?", (path,))

    def namesakes(self, path: str, *, listed: bool = False) -> list[File]:
        """List the files that have this path in any case; if `listed`, only those of this pass."""
        since = self.current if listed else 0
        return self._files("path = ? COLLATE NOCASE AND listed >= ?", path, since)

    def due(self, archive: str) -> Iterator[File]:
        """Yield the listed files, longest unchecked first, and mark each once it is done."""
        where = "archive = ?1 AND listed = ?2 AND checked < ?2 ORDER BY checked"
        while batch := self._files(where, archive, self.current):
            for file in batch:
                yield file
                self.mark_checked(file.path)

    def unlisted(self, archive: str, folder: str) -> Iterator[File]:
        """Yield the files in an archive's folder that this pass has not seen named."""
        last, end = folder + "/", folder + "0"  # "0" follows "/"
        # The pluses keep SQLite from choosing the index `turns`, which is not in this order.
        where = "path > ? AND path < ? AND +archive = ? AND +listed < ? ORDER BY path"
        while batch := self._files(where, last, end, archive, self.current):
            yield from batch
            last = batch[-1].path

    def foreign_handles(self, archive: str) -> Iterator[tuple[str, str]]:
        """Yield each file that has a handle of another archive, with that handle."""
        query = "SELECT path, stranger FROM files WHERE archive = ? AND stranger IS NOT NULL"
        return self._db.execute(query, (archive,))

    def first_sight(self, listing: int, path: str) -> bool:
        """Note that a harvest's `listing` names this file, and return whether that is new."""
        self._db.execute(
            "CREATE TEMP TABLE IF NOT EXISTS seen (listing, path, UNIQUE (listing, path))"
        )
        added = self._db.execute("INSERT OR IGNORE INTO seen VALUES (?, ?)", (listing, path))
        return added.rowcount > 0

    def defer_deletion(self, harvest: str, path: str) -> None:
        """Remember that a harvest listed a record as deleted."""
        self._db.execute("INSERT OR IGNORE INTO deletions VALUES (?, ?)", (path, harvest))

    def cancel_deletion(self, path: str) -> None:
        self._db.execute("DELETE FROM deletions WHERE path = ?", (path,))

    def deferred_deletions(self, harvest: str) -> Iterator[str]:
        """Yield the paths that a harvest has yet to remove, and forget each once it is done."""
        query = "SELECT path FROM deletions WHERE harvest = ? AND path > ? ORDER BY path LIMIT ?"
        path = ""
        while batch := self._db.execute(query, (harvest, path, _BATCH)).fetchall():
            for (path,) in batch:
                yield path
                self.cancel_deletion(path)

    def _files(self, where: str, *values: object) -> list[File]:
        rows = self._db.execute(f"{_SELECT}{where} LIMIT {_BATCH}", values)
        return [
            File(
                path=path,
                archive=archive,
                url=url,
                fetched=fetched,
                size=size,
                validators=Validators(*json.loads(kept)) if kept else None,
            )
            for path, archive, url, fetched, size, kept in rows
        ]
