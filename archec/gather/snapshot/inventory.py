"""What the scan found in a tree: one row for each path, on disk, since there may be millions."""

import sqlite3
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import groupby

import msgspec

from archec.batches import SIZE, batched
from archec.model.events import Member

SCHEMA = """
CREATE TABLE seen (file, path, found, news, PRIMARY KEY (file, path)) WITHOUT ROWID;
CREATE TABLE stored (sha256 PRIMARY KEY, object) WITHOUT ROWID;
CREATE TABLE empty (path PRIMARY KEY, file) WITHOUT ROWID;
CREATE TABLE missing (file PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE differing (file);
"""
"""`news` is 0 for a path that is its file's only one, and is as it was."""

_MAX_PARAMETERS = 500


class Found(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """One path of a tree, and how it compares with the snapshot before."""

    file: str
    """The id of the source file. Several paths may lead to one."""
    path: str
    member: Member | None = None
    """None if the file was not read, since its size, times and inode are as before."""
    same: bool = False
    parsed: bool = False
    paths_before: int = 1
    fingerprint: str = ""
    """Empty unless it is news."""


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Found).decode


class Inventory:
    def __init__(self, db: sqlite3.Connection) -> None:
        db.executescript(SCHEMA)
        self._db = db

    def add(self, found: Sequence[Found]) -> None:
        """Note files that were read. A later one with the same path replaces the earlier."""
        self._db.executemany(
            "INSERT OR REPLACE INTO seen VALUES (?, ?, ?, ?)",
            [(f.file, f.path, _encode(f), int(_may_be_news(f))) for f in found],
        )
        self._db.executemany(
            "INSERT OR REPLACE INTO stored VALUES (?, ?)",
            [(f.member.sha256, f.member.object) for f in found if f.member and f.parsed],
        )
        self._db.executemany(
            "INSERT OR REPLACE INTO empty VALUES (?, ?)",
            [(f.path, f.file) for f in found if f.member and not f.member.size],
        )

    def add_untouched(self, paths_and_files: Iterable[tuple[str, str]]) -> None:
        self._db.executemany("INSERT INTO seen VALUES (?2, ?1, NULL, 0)", paths_and_files)

    def member(self, file: str, path: str) -> Member | None:
        query = "SELECT found FROM seen WHERE file = ? AND path = ?"
        row = self._db.execute(query, [file, path]).fetchone()
        return _decode(row[0]).member if row else None

    def objects(self, hashes: Collection[str]) -> dict[str, str]:
        """Where this snapshot has stored these bytes, for those that it has."""
        found: dict[str, str] = {}
        for batch in batched(hashes, _MAX_PARAMETERS):
            marks = ",".join("?" * len(batch))
            found |= self._db.execute(f"SELECT * FROM stored WHERE sha256 IN ({marks})", batch)
        return found

    def paths(self) -> Iterator[tuple[str, str]]:
        """Every file's id and path."""
        return iter(self._db.execute("SELECT file, path FROM seen"))

    def empty_files(self) -> Iterator[str]:
        """The ids of the files that were read, and have no bytes."""
        return (file for (file,) in self._db.execute("SELECT DISTINCT file FROM empty"))

    def filled_files(self, start: str) -> Iterator[str]:
        """The ids, beginning with `start`, of the other files."""
        query = (
            "SELECT file FROM seen WHERE file > ?1 AND file < ?1 || char(0x10FFFF) "
            "AND path NOT IN (SELECT path FROM empty)"
        )
        return (file for (file,) in self._db.execute(query, [start]))

    def note_missing(self, known: Iterable[str]) -> None:
        """Take those of the `known` source files that the tree lacks."""
        self._db.executemany(
            "INSERT OR IGNORE INTO missing SELECT ?1 "
            "WHERE NOT EXISTS (SELECT 1 FROM seen WHERE file = ?1)",
            zip(known),
        )

    def missing(self) -> Iterator[str]:
        return (file for (file,) in self._db.execute("SELECT file FROM missing"))

    def differing(self) -> Iterator[dict[str, list[Found]]]:
        """In batches, the files that may differ from before, each with its paths, if it has any."""
        db = self._db
        db.execute(
            "INSERT INTO differing SELECT file FROM seen GROUP BY file "
            "HAVING max(news) OR count(*) > 1 UNION SELECT file FROM missing"
        )
        done = 0
        while rows := db.execute(
            "SELECT differing.file, path, found FROM differing LEFT JOIN seen USING (file) "
            "WHERE differing.rowid BETWEEN ? AND ? ORDER BY differing.rowid, path",
            (done + 1, done + SIZE),
        ).fetchall():
            done += SIZE
            yield {
                file: [
                    _decode(found) if found else Found(file, path, same=True)
                    for _, path, found in group
                    if path is not None
                ]
                for file, group in groupby(rows, lambda row: row[0])
            }


def _may_be_news(found: Found) -> bool:
    return not found.same or found.paths_before != 1 or bool(found.fingerprint)
