"""Working sets too large for memory: a throw-away SQLite file."""

import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from archec.errors import StoreError

THROW_AWAY = "PRAGMA page_size = 16384; PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
_ROOMY = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA cache_size = -32000;"


@contextmanager
def scratch(schema: str, folder: Path | None = None) -> Iterator[sqlite3.Connection]:
    """Give a new database with these tables, in `folder` or else the system's temporary one."""
    with tempfile.TemporaryDirectory(prefix="scratch-", dir=folder) as temporary:
        try:
            with closing(sqlite3.connect(Path(temporary, "scratch.db"))) as db:
                db.executescript(THROW_AWAY + _ROOMY + schema)
                yield db
        except sqlite3.OperationalError as error:
            raise StoreError(
                f"cannot write working data in {temporary}, or sort it in the system's "
                f"temporary folder: {error}. Free some space and rerun."
            ) from error
