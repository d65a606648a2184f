"""Recognize a short PDF again although its server makes it anew for each request.

Such copies differ in a creation date or an id, and in nothing that a reader sees.
"""

import sqlite3

from archec import texts

MAX_SIZE = 2 * 2**20
"""A larger PDF is known only by its bytes."""

SCHEMA = """
CREATE TABLE looks (sha256 PRIMARY KEY, look);
CREATE INDEX by_look ON looks (look);
"""


class Lookalikes:
    """The PDFs that one gathering has looked at. Those that look alike share the first's name."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(self, path: str, sha256: str, size: int) -> str:
        """Look at a PDF, and return the SHA-256 of the first one that looks like it."""
        seen = self._db.execute("SELECT 1 FROM looks WHERE sha256 = ?", [sha256]).fetchone()
        if not seen and size <= MAX_SIZE:
            self._db.execute("INSERT INTO looks VALUES (?, ?)", [sha256, texts.look_of(path)])
        return self.first_like(sha256)

    def first_like(self, sha256: str) -> str:
        """Return the SHA-256 of the first PDF that looks like this one, which may be its own."""
        first = self._db.execute(
            "SELECT sha256 FROM looks WHERE look = (SELECT look FROM looks WHERE sha256 = ?) "
            "ORDER BY rowid LIMIT 1",
            [sha256],
        ).fetchone()
        return str(first[0]) if first else sha256


def may_look_alike(size: int, other: int) -> bool:
    """Whether two PDFs are so near in size that it is worth drawing their pages."""
    return abs(size - other) <= 1024 + size // 20
