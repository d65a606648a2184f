"""Reaching MongoDB, and deciding who may write to the index when."""

import atexit
import fcntl
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pymongo import MongoClient
from pymongo.errors import ConfigurationError, ConnectionFailure, OperationFailure, PyMongoError
from pymongo.synchronous import monitor

from archec import locks
from archec.config import Config
from archec.errors import BusyError, DatabaseError, UsageError
from archec.index import embedded, location, sync
from archec.index.index import Address, Index
from archec.progress import Progress
from archec.store.store import Store

Client = MongoClient[dict[str, Any]]

_FIRST_CONTACT_MS = 4000
_FAILOVER_MS = 90_000


@dataclass(frozen=True)
class Connection:
    """An index, with the store whose journal it follows."""

    index: Index
    store: Store
    lock: Path
    """Whoever applies events holds this. A writer holds it for its whole run."""
    server: str
    """What to call the server in an error."""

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
        """Make the index fit to read: catch up with the journal, or leave that to a writer."""
        while not sync.is_level(self.index, self.store):
            with locks.opened(self.lock) as descriptor:
                if locks.take(descriptor):
                    self.catch_up(progress)
                    return
            if self._follows_open_run():
                return
            time.sleep(0.05)  # Another command is catching up.

    def _follows_open_run(self) -> bool:
        """Tell whether the index has reached a journal that is still being written."""
        position = sync.position_of(self.index)
        last = next(reversed(self.store.journals()), None)
        if position is None or last is None or last.packed:
            return False
        return position.store == self.store.id and position.sequence == last.sequence

    def catch_up(self, progress: Progress) -> None:
        """Apply what the index lacks. The caller holds the lock.

        It shows as a stage only if there is a whole journal or more to read.
        """
        position = sync.position_of(self.index)
        far_behind = len(self.store.journals()) > (position.sequence if position else 0)
        if far_behind:
            progress.stage("Bringing the index up to date")
        sync.catch_up(self.index, self.store, progress if far_behind else Progress())

    @contextmanager
    def translated(self, disconnect: Callable[[], None]) -> Iterator[None]:
        """Turn the driver's errors into ours.

        If the server is gone, `disconnect` is called, so that the next use starts it anew.
        """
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
def connect(config: Config, store: Store, progress: Progress) -> Iterator[Connection]:
    """Connect to the server that `mongodb_uri` names, or else to the embedded one."""
    with ExitStack() as stack:
        if config.mongodb_uri:
            server = "MongoDB at " + _hosts(config.mongodb_uri)
            uri, options = config.mongodb_uri, _reach(config.mongodb_uri, server)
            client: Client = stack.enter_context(MongoClient(uri, **options))
            database, lock = client.get_default_database("archec"), store.root
        else:
            server, folder = "the embedded MongoDB", location.index_folder(config, store, stack)
            address = stack.enter_context(embedded.running(folder, config.index_cache, progress))
            # Under this process's own number, the socket's path serves its workers too.
            socket = address.replace("/proc/self/", os.path.realpath("/proc/self") + "/")
            uri, options = f"mongodb://{quote(socket, safe='')}", _options(_FIRST_CONTACT_MS * 2)
            client = stack.enter_context(MongoClient(uri, **options))
            database = client[location.database_name(config)]
            lock = folder / "run" / f"{database.name}.lock"
        where = Address(uri, tuple(options.items()), database.name, config.workers)
        yield Connection(
            index=Index(database, address=where), store=store, lock=lock, server=server
        )


def skip_wait_at_exit() -> None:
    """Let a process of our own end without waiting for the driver's background threads.

    They sleep for half a second at a time, and have nothing left to do once the client is closed.
    The driver has no setting for this, so a version without this hook just waits as before.
    """
    if hook := getattr(monitor, "_shutdown_resources", None):
        atexit.unregister(hook)


def _options(timeout_ms: int, **more: Any) -> dict[str, Any]:
    # A streaming monitor makes closing the client, and stopping mongod, wait for it.
    return {"serverSelectionTimeoutMS": timeout_ms, "serverMonitoringMode": "poll", **more}


def _reach(uri: str, server: str) -> dict[str, Any]:
    """Find the options for a client of an outside server, failing quickly if that is down."""
    try:
        quickly = _options(_FIRST_CONTACT_MS, connectTimeoutMS=_FIRST_CONTACT_MS)
        with Client(uri, **quickly) as probe:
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
    return _options(_FAILOVER_MS, w="majority") if replicated else _options(10_000)


def _hosts(uri: str) -> str:
    """Return the hosts of a URI, without its user and password."""
    return re.split(r"[/?]", uri.partition("://")[2].rpartition("@")[2])[0]


def _cause(error: PyMongoError) -> str:
    """Cut the driver's long message down to what went wrong."""
    if isinstance(error, OperationFailure) and error.details:
        first = (error.details.get("writeErrors") or [error.details])[0]
        return str(first.get("errmsg", "the write was refused"))[:200].rstrip(".")
    text = re.split(r" \(configured timeouts|, Timeout: ", str(error))[0]
    return re.sub(r"^\S+: (\[Errno -?\d+\] )?", "", text)[:200]
