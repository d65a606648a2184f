"""Reaching MongoDB, and deciding who may write to the index when."""

import fcntl
import hashlib
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pymongo import MongoClient
from pymongo.errors import ConfigurationError, ConnectionFailure, OperationFailure, PyMongoError

from archec import locks
from archec.config import Config
from archec.errors import BusyError, DatabaseError, UsageError
from archec.index import embedded, sync
from archec.index.index import Index
from archec.progress import Progress
from archec.store.store import Store

Client = MongoClient[dict[str, Any]]

_FIRST_CONTACT_MS = 4000
_FAILOVER_MS = 90_000


@dataclass(frozen=True)
class Connection:
    index: Index
    store: Store
    lock: Path
    """Whoever applies events holds this. A writer holds it for its whole run."""
    server: str

    @contextmanager
    def exclusive(self, wait: bool = True) -> Iterator[None]:
        """Be the only one who writes to the index."""
        with locks.opened(self.lock) as descriptor:
            if wait:
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            elif not locks.take(descriptor):
                raise BusyError("another command is writing to the index. Try again later.")
            yield

    def refresh(self, progress: Progress) -> None:
        """Catch up for a reader, or leave that to the writer who is at work."""
        while not sync.is_level(self.index, self.store):
            with locks.opened(self.lock) as descriptor:
                if locks.take(descriptor):
                    self.catch_up(progress)
                    return
            position = sync.position_of(self.index)
            last = next(reversed(self.store.journals()), None)
            reading = position and (position.store, position.sequence)
            if last and not last.packed and reading == (self.store.id, last.sequence):
                return
            time.sleep(0.05)

    def catch_up(self, progress: Progress) -> None:
        """Catch up under the lock, saying so if there is a whole journal or more to read."""
        position = sync.position_of(self.index)
        far = len(self.store.journals()) > (position.sequence if position else 0)
        if far:
            progress.stage("Bringing the index up to date")
        sync.catch_up(self.index, self.store, progress if far else Progress())

    @contextmanager
    def translated(self, disconnect: Callable[[], None]) -> Iterator[None]:
        """Turn the driver's errors into ours. The next use of a dead server starts it anew."""
        try:
            yield
        except PyMongoError as error:
            if isinstance(error, ConnectionFailure):
                disconnect()
            raise DatabaseError(
                f"{self.server} failed: {_cause(error)}. Nothing journalled is lost; "
                "run the command again."
            ) from error


@contextmanager
def connect(config: Config, store: Store, *, replaceable: bool = False) -> Iterator[Connection]:
    """Connect to the index. With `replaceable`, embedded files that will not open are deleted."""
    with ExitStack() as stack:
        if config.mongodb_uri:
            server = "MongoDB at " + _hosts(config.mongodb_uri)
            client = stack.enter_context(_reach(config.mongodb_uri, server))
            database, lock = client.get_default_database("archec"), store.root
        else:
            server, folder = "the embedded MongoDB", cache_folder(config, store, stack)
            try:
                address = stack.enter_context(embedded.running(folder, config.index_cache))
            except embedded.WillNotStart:
                if not replaceable:
                    raise
                shutil.rmtree(folder / "db")
                address = stack.enter_context(embedded.running(folder, config.index_cache))
            uri = f"mongodb://{quote(address, safe='')}"
            client = stack.enter_context(_client(uri, _FIRST_CONTACT_MS * 2))
            database = client[_database_name(config)]
            lock = folder / "run" / f"{database.name}.lock"
        yield Connection(Index(database), store, lock, server)


def _client(uri: str, patience: int, **options: Any) -> Client:
    # A streaming monitor makes closing the client, and stopping mongod, wait for it.
    return MongoClient(
        uri, serverSelectionTimeoutMS=patience, serverMonitoringMode="poll", **options
    )


def _reach(uri: str, server: str) -> Client:
    try:
        with _client(uri, _FIRST_CONTACT_MS, connectTimeoutMS=_FIRST_CONTACT_MS) as probe:
            replicated = "setName" in probe.admin.command("hello")
    except (ConfigurationError, ValueError) as error:
        # The driver's message may quote the URI, password and all.
        detail = "" if "@" in uri else f": {error}"
        raise UsageError(
            f"mongodb_uri is not usable{detail}. It looks like mongodb://user:password@host/archec,"
            " with any : / @ % in the password escaped."
        ) from None
    except PyMongoError as error:
        raise DatabaseError(
            f"cannot reach {server}: {_cause(error)}. Start it, or mend mongodb_uri."
        ) from None
    # Only what a majority has survives the loss of a primary.
    return _client(uri, _FAILOVER_MS, w="majority") if replicated else _client(uri, 10_000)


def _hosts(uri: str) -> str:
    return re.split(r"[/?]", uri.partition("://")[2].rpartition("@")[2])[0]


def _cause(error: PyMongoError) -> str:
    if isinstance(error, OperationFailure) and error.details:
        first = (error.details.get("writeErrors") or [error.details])[0]
        return str(first.get("errmsg", "the write was refused"))[:200].rstrip(".")
    text = re.split(r" \(configured timeouts|, Timeout: ", str(error))[0]
    return re.sub(r"^\S+: (\[Errno -?\d+\] )?", "", text)[:200]


def _database_name(config: Config) -> str:
    """Stores that share a working folder, such as a replica, each get their own database."""
    where = os.path.relpath(config.store, config.folder)
    return "archec" if where == "archive" else f"archec_{_digest(where)}"


def cache_folder(config: Config, store: Store, stack: ExitStack) -> Path:
    """`data/index`; else a private index, kept in the user's cache if there is one."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    for folder in (config.data / "index", cache / "archec" / _digest(f"{store.id}{store.root}")):
        nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
        # Files that root left in a service's index would lock the service out.
        foreign = nearest.stat().st_uid != os.geteuid() and (nearest == folder or not os.geteuid())
        inside = folder.is_relative_to(store.root)
        if nearest.is_dir() and os.access(nearest, os.W_OK) and not foreign and not inside:
            return folder
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="archec-index-")))


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]
