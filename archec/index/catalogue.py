"""The catalogue: titles, authors and people, for searching. Like the index, it is only a cache.

It is an SQLite file beside the index and no collection in it, so that its many keys take none of
the memory in which MongoDB keeps what a gathering needs.
"""

import hashlib
import re
import sqlite3
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from archec.config import Config
from archec.errors import DatabaseError, UsageError
from archec.index.location import index_folder
from archec.model.records import Description
from archec.store.store import Store

MAX_MATCHES = 2000
MAX_WORDS = 40

_VERSION = 1
_LONGEST_FIELD = 10_000
_SHORTEST_PREFIX = 3
_SCHEMA = """
PRAGMA journal_mode = WAL;
CREATE TABLE IF NOT EXISTS settled (one PRIMARY KEY, tist);
CREATE TABLE IF NOT EXISTS entries (number INTEGER PRIMARY KEY, handle UNIQUE, stamp);
CREATE INDEX IF NOT EXISTS unread ON entries (handle) WHERE stamp = '';
CREATE VIRTUAL TABLE IF NOT EXISTS words USING fts5(title, authors);
CREATE TABLE IF NOT EXISTS people (handle, last, first, email);
CREATE INDEX IF NOT EXISTS by_handle ON people (handle);
CREATE INDEX IF NOT EXISTS by_last ON people (last, first);
CREATE INDEX IF NOT EXISTS by_first ON people (first);
CREATE INDEX IF NOT EXISTS by_email ON people (email);
"""
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_LAST = "\U0010ffff"
_PLAIN_LETTERS = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe"})
_MARKS = re.compile("[\u0300-\u036f]")


@dataclass(frozen=True, slots=True)
class Entry:
    handle: str
    stamp: str
    """Changes with the template. It is empty if the template could not be read."""
    about: Description
    live: bool


class Catalogue:
    def __init__(self, config: Config, store: Store, stack: ExitStack) -> None:
        name = hashlib.sha256(f"{store.id} {store.root}".encode(errors="replace")).hexdigest()[:16]
        self.path = index_folder(config, store, stack) / f"catalogue-{_VERSION}-{name}.sqlite"

    def prepare(self) -> int:
        """Make the file if need be. Returns the tist up to which all that was learnt is in it."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._opened("rwc") as db:
            db.executescript(_SCHEMA)
            return int(db.execute("SELECT coalesce(max(tist), 0) FROM settled").fetchone()[0])

    def stamps(self, handles: Sequence[str]) -> dict[str, str]:
        with self._opened() as db:
            marks = ",".join("?" * len(handles))
            query = f"SELECT handle, stamp FROM entries WHERE handle IN ({marks})"
            return dict(db.execute(query, handles))

    def unread(self) -> list[str]:
        with self._opened() as db:
            return [row[0] for row in db.execute("SELECT handle FROM entries WHERE stamp = ''")]

    def put(self, entries: Sequence[Entry], settled: int) -> None:
        with self._opened() as db, db:
            for entry in entries:
                _put(db, entry)
            db.execute("REPLACE INTO settled VALUES (1, ?)", [settled])

    def search(self, text: str) -> list[str]:
        """Handles that have all the words, the best first: of the latest `MAX_MATCHES` that do."""
        if not (expression := _expression(text)):
            return []
        query = """
            SELECT handle FROM (
                SELECT rowid, rank FROM words WHERE words MATCH ? ORDER BY rowid DESC LIMIT ?
            ) AS found CROSS JOIN entries ON number = found.rowid ORDER BY rank, handle
        """
        with self._opened() as db:
            return [row[0] for row in db.execute(query, [expression, MAX_MATCHES])]

    def people(self, last: str, first: str, email: str, handle: str, limit: int) -> list[str]:
        """Those who fit all that is given. `first` is a prefix, and so is `last` before a `*`."""
        last, first, email = _folded(last), _folded(first).rstrip("*"), email and _hashed(email)
        stem = last.rstrip("*")
        ranges = {
            "last": (stem, stem if stem == last else stem + _LAST),
            "first": (first, first + _LAST),
            "email": (email, email),
            "handle": (handle, handle),
        }
        if not (given := {column: ends for column, ends in ranges.items() if ends[0]}):
            return []
        where = " AND ".join(f"{column} BETWEEN ? AND ?" for column in given)
        values = [end for ends in given.values() for end in ends]
        with self._opened() as db:
            query = f"SELECT DISTINCT +handle FROM people WHERE {where} LIMIT ?"
            return sorted(row[0] for row in db.execute(query, [*values, limit]))

    @contextmanager
    def _opened(self, mode: str = "rw") -> Iterator[sqlite3.Connection]:
        try:
            uri = f"{self.path.absolute().as_uri()}?mode={mode}"
            with closing(sqlite3.connect(uri, timeout=30, uri=True)) as db:
                db.execute("PRAGMA synchronous = NORMAL")
                yield db
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE:
                for ending in ("", "-wal", "-shm"):
                    Path(f"{self.path}{ending}").unlink(missing_ok=True)
            raise DatabaseError(f"the search catalogue {self.path} failed: {error}.") from error


def _put(db: sqlite3.Connection, entry: Entry) -> None:
    about = entry.about
    upsert = "INSERT INTO entries (handle, stamp) VALUES (?, ?) ON CONFLICT (handle) DO UPDATE "
    db.execute(upsert + "SET stamp = excluded.stamp", [entry.handle, entry.stamp])
    db.execute(
        "REPLACE INTO words (rowid, title, authors) "
        "VALUES ((SELECT number FROM entries WHERE handle = ?), ?, ?)",
        [entry.handle, _folded(about.title), _folded("; ".join(about.authors))],
    )
    db.execute("DELETE FROM people WHERE handle = ?", [entry.handle])
    if about.kind == "person" and entry.live:
        first, _, last = about.title.rpartition(" ")
        names = _folded(about.last_name or last), _folded(about.first_name or first)
        rows = ([entry.handle, *names, _hashed(email)] for email in about.emails or [""])
        db.executemany("INSERT INTO people VALUES (?, ?, ?, ?)", rows)


def _expression(text: str) -> str:
    """Words, "phrases" and prefix*. Nothing else of the text is syntax."""
    terms = []
    for part in re.findall(r'"[^"]*"|[^\s"]+', _folded(text)):
        if words := re.findall(r"[^\W_]+", part):
            is_prefix = part.endswith("*") and len(words[-1]) >= _SHORTEST_PREFIX
            terms.append(f'"{" ".join(words)}"' + "*" * is_prefix)
    if len(" ".join(terms).split()) > MAX_WORDS:
        raise UsageError(f"a search may have {MAX_WORDS} words at most.")
    return " ".join(terms)


def _folded(text: str) -> str:
    """Without case, accents or extra space."""
    text = " ".join(text[:_LONGEST_FIELD].split()).casefold()
    if text.isascii():
        return text
    return _MARKS.sub("", unicodedata.normalize("NFKD", text)).translate(_PLAIN_LETTERS)


def _hashed(email: str) -> str:
    return hashlib.sha256(email.strip().lower().encode()).hexdigest()
