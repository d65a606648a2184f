"""A local SQLite file of what a bucket holds, and of what reading it back has shown.

It is only a cache. Without it, the packs' lists are downloaded again and the audit starts over.
"""

import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from archec import locks, tists
from archec.custody.bucket.packs import Member
from archec.custody.results import Fault, Finding
from archec.errors import BusyError, StoreError

_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
PRAGMA cache_size = -32000;
CREATE TABLE IF NOT EXISTS parts (
    id INTEGER PRIMARY KEY, key TEXT UNIQUE, size, checked, turn, files
);
CREATE INDEX IF NOT EXISTS turns ON parts (turn);
CREATE TABLE IF NOT EXISTS members (
    sha256 BLOB, pack INTEGER, offset, size, PRIMARY KEY (sha256, pack)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS contents ON members (pack);
CREATE TABLE IF NOT EXISTS damaged (key TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS lacking (sha256 TEXT PRIMARY KEY, fault, path, detail) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, value) WITHOUT ROWID;
"""


class Part(NamedTuple):
    """Something that the audit reads back in one go: a journal, a pack or a large file."""

    key: str
    size: int


class Catalogue:
    """The parts of a bucket, the files in its packs, and the files that it lacks."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def commit(self) -> None:
        self._db.commit()

    def recall(self, key: str) -> int:
        row = self._db.execute("SELECT value FROM notes WHERE key = ?", [key]).fetchone()
        return int(row[0]) if row else 0

    def note(self, key: str, value: int) -> None:
        self._db.execute("REPLACE INTO notes VALUES (?, ?)", [key, value])

    def add_part(self, key: str, size: int, written: int) -> None:
        query = "INSERT OR IGNORE INTO parts (key, size, checked, turn) VALUES (?, ?, ?, 0)"
        self._db.execute(query, [key, size, written])

    def drop_part(self, key: str) -> None:
        self._db.execute("DELETE FROM parts WHERE key = ?", [key])

    def keys_in(self, folder: str) -> set[str]:
        query = "SELECT key FROM parts WHERE key > ?1 || '/' AND key < ?1 || '0'"
        return {key for (key,) in self._db.execute(query, [folder])}

    def add_pack(self, key: str, size: int, written: int, members: Iterable[Member]) -> None:
        self.add_part(key, size, written)
        (pack,) = self._db.execute("SELECT id FROM parts WHERE key = ?", [key]).fetchone()
        rows = sorted((bytes.fromhex(m.sha256), pack, m.offset, m.size) for m in members)
        self._db.executemany("REPLACE INTO members VALUES (?, ?, ?, ?)", rows)
        self._db.execute("UPDATE parts SET files = ? WHERE id = ?", [len(rows), pack])
        if self.lacking(1):
            self._db.executemany(
                "DELETE FROM lacking WHERE sha256 = ?", ([row[0].hex()] for row in rows)
            )

    def members_of(self, pack: str) -> list[Member]:
        return [member for _, member in self._members("p.key = ?", pack)]

    def copies_of(self, sha256: str) -> list[tuple[str, Member]]:
        """List the packs that have a small file, each with its place there."""
        return self._members("m.sha256 = ?", bytes.fromhex(sha256))

    def is_packed(self, sha256: str) -> bool:
        query = "SELECT 1 FROM members WHERE sha256 = ?"
        return bool(self._db.execute(query, [bytes.fromhex(sha256)]).fetchone())

    def lose_members(self, pack: str, members: Iterable[Member], fault: Fault) -> None:
        """Forget files in a pack. Those that no other pack has are then lacking."""
        query = (
            "DELETE FROM members WHERE sha256 = ? AND pack = (SELECT id FROM parts WHERE key = ?)"
        )
        for member in members:
            self._db.execute(query, [bytes.fromhex(member.sha256), pack])
            if not self.is_packed(member.sha256):
                detail = f"it should have the file with the SHA-256 {member.sha256}"
                self.lack(member.sha256, Finding(fault=fault, path=pack, detail=detail))

    def damaged_keys(self) -> frozenset[str]:
        return frozenset(key for (key,) in self._db.execute("SELECT key FROM damaged"))

    def in_damaged_packs(self) -> dict[str, list[Member]]:
        """List, by pack, the files that are thought sound but lie only in damaged packs."""
        damaged = self.damaged_keys()
        found = {
            pack: [
                member
                for member in self.members_of(pack)
                if all(key in damaged for key, _ in self.copies_of(member.sha256))
            ]
            for pack in sorted(damaged)
        }
        return {pack: members for pack, members in found.items() if members}

    def set_damaged(self, key: str, damaged: bool) -> None:
        change = (
            "REPLACE INTO damaged VALUES (?)" if damaged else "DELETE FROM damaged WHERE key = ?"
        )
        self._db.execute(change, [key])

    def lack(self, sha256: str, finding: Finding) -> None:
        """Note that the bucket has no sound copy of a file. The first word on it stands."""
        row = sha256, finding.fault.value, finding.path, finding.detail
        self._db.execute("INSERT OR IGNORE INTO lacking VALUES (?, ?, ?, ?)", row)

    def stop_lacking(self, sha256: str) -> None:
        self._db.execute("DELETE FROM lacking WHERE sha256 = ?", [sha256])

    def is_lacking(self, sha256: str) -> bool:
        return bool(self._db.execute("SELECT 1 FROM lacking WHERE sha256 = ?", [sha256]).fetchone())

    def count_lacking(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM lacking").fetchone()[0])

    def lacking(self, limit: int) -> list[Finding]:
        rows = self._db.execute("SELECT fault, path, detail FROM lacking LIMIT ?", [limit])
        return [Finding(fault=Fault(fault), path=path, detail=text) for fault, path, text in rows]

    def due(self, turn: int, limit: int) -> list[Part]:
        """List the parts that the audit with this number has not read, longest unchecked first."""
        query = "SELECT key, size FROM parts WHERE turn < ? ORDER BY turn, id LIMIT ?"
        return list(map(Part._make, self._db.execute(query, [turn, limit])))

    def count_due(self, turn: int) -> int:
        query = "SELECT count(*) FROM parts WHERE turn < ?"
        return int(self._db.execute(query, [turn]).fetchone()[0])

    def count_files_due(self, turn: int) -> int:
        """Count the files in the parts that are due, as far as the journals have been read."""
        query = """
            SELECT count(*) FILTER (WHERE key LIKE 'objects/%'), total(files)
            FROM parts WHERE turn < ?
        """
        return int(sum(self._db.execute(query, [turn]).fetchone()))

    def mark_checked(self, key: str, turn: int) -> None:
        query = "UPDATE parts SET checked = ?, turn = ? WHERE key = ?"
        self._db.execute(query, [tists.now(), turn, key])

    def oldest_check(self) -> int | None:
        """Return the tist since which every part has been written or read back."""
        oldest: int | None = self._db.execute("SELECT min(checked) FROM parts").fetchone()[0]
        return oldest

    def _members(self, where: str, value: object) -> list[tuple[str, Member]]:
        rows = self._db.execute(
            "SELECT p.key, m.sha256, m.offset, m.size FROM members m JOIN parts p ON p.id = m.pack "
            f"WHERE {where}",
            [value],
        )
        return [(key, Member(sha.hex(), offset, size)) for key, sha, offset, size in rows]


@contextmanager
def open_catalogue(path: Path | None, bucket_name: str) -> Iterator[Catalogue]:
    """Open the catalogue as its only user. Without a `path`, make a temporary one."""
    with ExitStack() as stack:
        if path is None:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "bucket.sqlite")
        path.parent.mkdir(parents=True, exist_ok=True)
        if not locks.take(stack.enter_context(locks.opened(path.with_suffix(".lock")))):
            raise BusyError(f"another command is working on {bucket_name}. Let it end first.")
        try:
            db = stack.enter_context(closing(_connect(path)))
            yield Catalogue(db)
            db.commit()
        except sqlite3.DatabaseError as error:
            if _is_damage(error):
                _delete(path)
            raise StoreError(
                f"cannot use {path}, the list of what {bucket_name} holds: {error}. Check that its "
                "disk has room, and rerun."
            ) from error


def _connect(path: Path) -> sqlite3.Connection:
    """Open the file, or make it anew if it is damaged."""
    db = sqlite3.connect(path)
    try:
        db.executescript(_SCHEMA)
    except sqlite3.DatabaseError as error:
        db.close()
        if not _is_damage(error):
            raise
        _delete(path)
        db = sqlite3.connect(path)
        db.executescript(_SCHEMA)
    return db


def _is_damage(error: sqlite3.DatabaseError) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))


def _delete(path: Path) -> None:
    for suffix in ("", "-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)
