"""The search catalogue: the words of every version of every template, and people's names.

Like the index, it is only a cache. It is an SQLite file beside the index and no collection in it,
so that its many keys take none of the memory in which MongoDB keeps what a gathering needs.
"""

import hashlib
import json
import sqlite3
from collections.abc import Collection, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from archec.config import Config
from archec.errors import DatabaseError
from archec.formats import cleaning
from archec.index.location import index_folder
from archec.index.search_words import expression, folded, spaced
from archec.model.records import Description
from archec.store.store import Store
from archec.tists import NEVER

_VERSION = 2
# A wording is what a template said from one tist until another, as far as a search can tell.
# `words` keeps no copy of the text, so it cannot drop a row. One whose wording is gone is never
# found again, since a number is never given out twice.
_SCHEMA = """
PRAGMA journal_mode = WAL;
CREATE TABLE IF NOT EXISTS settled (one PRIMARY KEY, tist, basis);
CREATE TABLE IF NOT EXISTS entries (handle PRIMARY KEY, stamp) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS unread ON entries (handle) WHERE stamp = '';
CREATE TABLE IF NOT EXISTS wordings (
    number INTEGER PRIMARY KEY AUTOINCREMENT, handle, since, until, digest
);
CREATE INDEX IF NOT EXISTS wordings_by_handle ON wordings (handle);
CREATE VIRTUAL TABLE IF NOT EXISTS words USING fts5(
    title, authors, keywords, jel, abstract, content = ''
);
CREATE TABLE IF NOT EXISTS people (handle, last, first, email);
CREATE INDEX IF NOT EXISTS by_handle ON people (handle);
CREATE INDEX IF NOT EXISTS by_last ON people (last, first);
CREATE INDEX IF NOT EXISTS by_first ON people (first);
CREATE INDEX IF NOT EXISTS by_email ON people (email);
"""
_SEARCH = """
SELECT handle, since, is_former FROM (
    SELECT handle, since, until <= :at AS is_former, bm25(words, 10, 6, 4, 4, 1) AS score
    FROM words CROSS JOIN wordings ON number = words.rowid
    WHERE words MATCH :words AND since <= :at AND (
        :all
        OR handle IN (SELECT value FROM json_each(:handles))
        OR EXISTS (SELECT 1 FROM json_each(:prefixes) WHERE instr(handle, value) = 1)
    )
    ORDER BY words.rowid DESC LIMIT :most
) ORDER BY is_former, score, handle, since DESC
"""
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_LAST = "\U0010ffff"


class DamagedCatalogue(DatabaseError):
    """The file was damaged and has been removed, so the next try starts a new one."""


@dataclass(frozen=True, slots=True)
class Entry:
    """All that the catalogue needs of one template."""

    handle: str
    stamp: str
    """Changes with the template. It is empty if some version could not be read."""
    versions: Sequence[tuple[int, Description]]
    """Each version's tist and what it says, oldest first."""
    live: bool


@dataclass(frozen=True)
class Within:
    """The templates to search: these handles, and those that start with one of the prefixes."""

    handles: Collection[str]
    prefixes: Collection[str]


@dataclass(frozen=True, slots=True)
class Match:
    handle: str
    since: int
    """The tist of the first version that was worded so."""
    is_former: bool
    """The template had other words by the time that was asked for."""


class Catalogue:
    """One store's catalogue. Each call opens the file anew, so threads and processes share it."""

    def __init__(self, config: Config, store: Store, stack: ExitStack) -> None:
        name = hashlib.sha256(f"{store.id} {store.root}".encode(errors="replace")).hexdigest()[:16]
        self.path = index_folder(config, store, stack) / f"catalogue-{_VERSION}-{name}.sqlite"

    def prepare(self, basis: str) -> int:
        """Make the file if need be, and return the tist up to which it has all that was learnt.

        `basis` names the settings under which templates are read. If it changed, that tist is 0.
        """
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._remove(self.path.with_name(self.path.name.replace(f"-{_VERSION}-", "-1-")))
        with self._opened("rwc") as db:
            db.executescript(_SCHEMA)
            query = "SELECT coalesce(max(tist), 0) FROM settled WHERE basis = ?"
            return int(db.execute(query, [basis]).fetchone()[0])

    def stamps(self, handles: Sequence[str]) -> dict[str, str]:
        """Look up the stamps with which these templates were entered."""
        with self._opened() as db:
            query = "SELECT handle, stamp FROM json_each(?) CROSS JOIN entries ON handle = value"
            return dict(db.execute(query, [json.dumps(handles)]))

    def unread(self) -> list[str]:
        """List the templates of which some version could not be read last time."""
        with self._opened() as db:
            return [row[0] for row in db.execute("SELECT handle FROM entries WHERE stamp = ''")]

    def put(self, entries: Sequence[Entry], settled: int, basis: str) -> None:
        """Enter templates anew, and note the tist up to which the catalogue is now whole."""
        with self._opened() as db, db:
            db.execute("REPLACE INTO settled VALUES (1, ?, ?)", [settled, basis])
            for entry in entries:
                db.execute("REPLACE INTO entries VALUES (?, ?)", [entry.handle, entry.stamp])
                _put_wordings(db, entry)
                _put_person(db, entry)

    def search(
        self, text: str, at: int = NEVER, within: Within | None = None, most: int = -1
    ) -> Generator[Match, None, None]:
        """List the wordings up to `at` that have all the words, the best first.

        Those with all the words in the title and the authors come first, and come again among the
        rest. With `most`, only that many of each sort are ranked: those entered last.
        """
        if not (words := expression(text)):
            return
        values = {
            "at": min(at, NEVER - 1),
            "most": most,
            "all": within is None,
            "handles": json.dumps(list(within.handles if within else ())),
            "prefixes": json.dumps(list(within.prefixes if within else ())),
        }
        with self._opened() as db:
            for wanted in (f"{{title authors}}: ({words})", words):
                rows = db.execute(_SEARCH, values | {"words": wanted})
                for handle, since, is_former in rows:
                    yield Match(handle=handle, since=since, is_former=bool(is_former))

    def people(self, last: str, first: str, email: str, handle: str, limit: int) -> list[str]:
        """Find the people who fit all that is given.

        `first` is a prefix, and so is `last` if it ends in `*`.
        """
        last, first, email = folded(last), folded(first).rstrip("*"), email and _hashed(email)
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
            # The plus keeps SQLite from scanning the index of handles to make them distinct.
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
            message = f"the search catalogue {self.path} failed: {error}."
            if getattr(error, "sqlite_errorcode", 0) & 0xFF not in _DAMAGE:
                raise DatabaseError(message) from error
            self._remove(self.path)
            raise DamagedCatalogue(f"{message} It will be made anew.") from error

    @staticmethod
    def _remove(path: Path) -> None:
        for ending in ("", "-wal", "-shm"):
            Path(f"{path}{ending}").unlink(missing_ok=True)


def _put_wordings(db: sqlite3.Connection, entry: Entry) -> None:
    """Replace a template's wordings. One that is there already keeps its row of words."""
    wordings: list[tuple[int, list[str]]] = []
    for tist, about in entry.versions:
        columns = _columns(about)
        if not wordings or wordings[-1][1] != columns:
            wordings.append((tist, columns))
    query = "SELECT digest, number FROM wordings WHERE handle = ?"
    if known := dict(db.execute(query, [entry.handle])):
        db.execute("DELETE FROM wordings WHERE handle = ?", [entry.handle])
    for position, (since, columns) in enumerate(wordings, 1):
        until = wordings[position][0] if position < len(wordings) else NEVER
        digest = hashlib.sha256("\0".join(columns).encode()).digest()[:8]
        number = known.pop(digest, None)
        row = [number, entry.handle, since, until, digest]
        added = db.execute("INSERT INTO wordings VALUES (?, ?, ?, ?, ?)", row)
        if number is None:
            db.execute(
                "INSERT INTO words (rowid, title, authors, keywords, jel, abstract) "
                "VALUES (?, ?, ?, ?, ?, ?)",
                [added.lastrowid, *columns],
            )


def _columns(about: Description) -> list[str]:
    codes = cleaning.jel_codes(about.jel)
    # A search for E3 also finds E31.
    jel = " ".join(dict.fromkeys([*codes, *(code[:2] for code in codes)]))
    texts = about.title, "; ".join(about.authors), about.keywords, jel, about.abstract
    return [spaced(folded(text)) for text in texts]


def _put_person(db: sqlite3.Connection, entry: Entry) -> None:
    db.execute("DELETE FROM people WHERE handle = ?", [entry.handle])
    about = entry.versions[-1][1] if entry.versions else None
    if about and about.kind == "person" and entry.live:
        first, _, last = about.title.rpartition(" ")
        names = folded(about.last_name or last), folded(about.first_name or first)
        rows = ([entry.handle, *names, _hashed(email)] for email in about.emails or [""])
        db.executemany("INSERT INTO people VALUES (?, ?, ?, ?)", rows)


def _hashed(email: str) -> str:
    return hashlib.sha256(email.strip().lower().encode()).hexdigest()
