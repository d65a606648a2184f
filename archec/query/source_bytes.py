"""Finds a template's own bytes in its stored source file, if that file is not Unicode.

A stored template is always UTF-8, so a better reading has to go back to the source file. One such
file may hold thousands of templates, so each process cuts it once, into a temporary database.
"""

import hashlib
import os
import sqlite3
import threading
from dataclasses import dataclass
from functools import cache, partial

from archec.formats import code_pages, redif
from archec.model.events import Copy
from archec.model.records import Template
from archec.store import disk
from archec.store.store import Store

_SCHEMA = """
CREATE TABLE files (location PRIMARY KEY, detected) WITHOUT ROWID;
CREATE TABLE templates (location, handle, data, PRIMARY KEY (location, handle));
"""
_LOCK = threading.Lock()


@dataclass(frozen=True)
class Original:
    """A template as its source file has it."""

    data: bytes
    detected: str
    """The code page in which that file is read unless a setting says otherwise."""


def original(store: Store, handle: str, copy: Copy) -> Original | None:
    """Find a copy's own bytes. There are none if its file is Unicode, XML or damaged."""
    if not (copy.object and copy.file.lower().endswith(redif.SUFFIXES)):
        return None
    location = os.fsencode(store.locate(copy.object))
    query = "SELECT data, detected FROM templates JOIN files USING (location) "
    try:
        with _LOCK, _database(os.getpid()) as db:
            if not db.execute("SELECT 1 FROM files WHERE location = ?", [location]).fetchone():
                _cut(db, location)
            row = db.execute(
                query + "WHERE location = ? AND handle = ?", [location, handle]
            ).fetchone()
    except OSError:
        return None  # The stored template still stands, and `verify` reports the source file.
    if row is None:
        return None
    # These are the right bytes if they give the template that was stored.
    stored = code_pages.template_from(row[0], copy.encoding or code_pages.DEFAULT)
    if stored is None or hashlib.sha256(stored.text.encode()).hexdigest() != copy.sha256:
        return None
    return Original(data=row[0], detected=row[1])


@cache
def _database(process: int) -> sqlite3.Connection:
    """Open this process's database, which SQLite keeps in a file that it removes by itself."""
    db = sqlite3.connect("", check_same_thread=False)
    db.executescript(_SCHEMA)
    return db


def _cut(db: sqlite3.Connection, location: bytes) -> None:
    chunks = partial(disk.chunks, os.fsdecode(location))
    detected = code_pages.survey(chunks())
    if detected is not None:
        # Where a file has a handle several times, the last one counts.
        rows = (
            (location, item.handle, data)
            for item, data in code_pages.with_bytes(chunks)
            if isinstance(item, Template)
            and item.handle
            and code_pages.may_read_otherwise(item.text)
        )
        db.executemany("REPLACE INTO templates VALUES (?, ?, ?)", rows)
    db.execute("INSERT INTO files VALUES (?, ?)", [location, detected])
