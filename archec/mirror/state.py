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
CREATE INDEX IF NOT EXISTS turns ON files (archive, listed, checked);
CREATE INDEX IF NOT EXISTS names ON files (path COLLATE NOCASE);
"""
_BATCH = 200
_SELECT = "SELECT path, archive, url, fetched, size, validators FROM files WHERE "


@dataclass(frozen=True, slots=True)
class File:
    path: str
    """Within the tree."""
    archive: str
    url: str
    fetched: int = 0
    size: int | None = None
    validators: Validators | None = None


class State:
    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path, timeout=120, isolation_level=None)
        self._db.executescript(_SCHEMA)

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Also keeps other processes from changing the tree. Nothing may be awaited within it."""
        self._db.execute("BEGIN IMMEDIATE")
        with self._db:
            yield

    def recall(self, key: str, default: Any = None) -> Any:
        row = self._db.execute("SELECT value FROM notes WHERE key = ?", (key,)).fetchone()
        return json.loads(row[0]) if row else default

    def note(self, key: str, value: object) -> None:
        self._db.execute("REPLACE INTO notes VALUES (?, ?)", (key, json.dumps(value)))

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

    def record(self, file: File, stranger: str) -> None:
        """Remember a download, and a handle in it that belongs to another archive."""
        validators = file.validators and json.dumps(astuple(file.validators))
        self._db.execute(
            "UPDATE files SET fetched = ?, size = ?, validators = ?, stranger = ? WHERE path = ?",
            (file.fetched, file.size, validators, stranger or None, file.path),
        )

    def forget(self, path: str) -> None:
        self._db.execute("DELETE FROM files WHERE path = ?", (path,))

    def namesakes(self, path: str, *, listed: bool = False) -> list[File]:
        """The files that have this path in any case; if `listed`, only those of this pass."""
        since = self.current if listed else 0
        return self._files("path = ? COLLATE NOCASE AND listed >= ?", path, since)

    def due(self, archive: str) -> Iterator[File]:
        """The listed files, longest unchecked first. Each is marked as checked once it is done."""
        where = "archive = ?1 AND listed = ?2 AND checked < ?2 ORDER BY checked"
        while batch := self._files(where, archive, self.current):
            for file in batch:
                yield file
                self.mark_checked(file.path)

    def unlisted(self, archive: str, folder: str) -> Iterator[File]:
        """The files in an archive's folder that this pass has not seen named."""
        last, end = folder + "/", folder + "0"  # "0" follows "/"
        where = "path > ? AND path < ? AND +archive = ? AND +listed < ? ORDER BY path"
        while batch := self._files(where, last, end, archive, self.current):
            yield from batch
            last = batch[-1].path

    def strangers(self, archive: str) -> Iterator[tuple[str, str]]:
        """Each file that has a handle of another archive, with that handle."""
        query = "SELECT path, stranger FROM files WHERE archive = ? AND stranger IS NOT NULL"
        return self._db.execute(query, (archive,))

    def first_sight(self, listing: int, path: str) -> bool:
        """Whether a harvest's `listing` names this file for the first time."""
        self._db.execute(
            "CREATE TEMP TABLE IF NOT EXISTS seen (listing, path, UNIQUE (listing, path))"
        )
        added = self._db.execute("INSERT OR IGNORE INTO seen VALUES (?, ?)", (listing, path))
        return added.rowcount > 0

    def _files(self, where: str, *values: object) -> list[File]:
        rows = self._db.execute(f"{_SELECT}{where} LIMIT {_BATCH}", values)
        return [
            File(path, archive, url, fetched, size, Validators(*json.loads(kept)) if kept else None)
            for path, archive, url, fetched, size, kept in rows
        ]
