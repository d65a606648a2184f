"""The source files that a snapshot changes: written by the main process, read by the workers."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec

from archec.batches import batched
from archec.model.events import Member, Sighting
from archec.scratch import THROW_AWAY

_MAX_PARAMETERS = 500


class Change(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """What a handle's copies need to know about one source file that changed."""

    members: tuple[Member, ...]
    """What the snapshot has of the file."""
    following: int | None
    """The tist of the next snapshot that covers the file, if this one is a back-fill."""
    following_missing: bool
    """That snapshot lacks the file."""
    restated: Sighting | None = None
    """What that snapshot takes over from one that is being taken out."""


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Change).decode


class ChangeLog:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(self, changes: dict[str, Change]) -> None:
        rows = [(file, _encode(change)) for file, change in changes.items()]
        self._db.executemany("INSERT INTO changes VALUES (?, ?)", rows)


@contextmanager
def writing(folder: Path) -> Iterator[ChangeLog]:
    with closing(sqlite3.connect(folder / "changes.db")) as db:
        db.executescript(THROW_AWAY + "CREATE TABLE changes (file PRIMARY KEY, change)")
        yield ChangeLog(db)
        db.commit()


def read(folder: Path, files: Iterable[str]) -> dict[str, Change]:
    """The changes of these files, for those that have one."""
    found: dict[str, Change] = {}
    uri = f"{(folder / 'changes.db').absolute().as_uri()}?immutable=1"
    if ids := sorted(files):
        with closing(sqlite3.connect(uri, uri=True)) as db:
            for batch in batched(ids, _MAX_PARAMETERS):
                query = f"SELECT * FROM changes WHERE file IN ({','.join('?' * len(batch))})"
                found |= {file: _decode(change) for file, change in db.execute(query, batch)}
    return found
