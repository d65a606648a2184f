"""A working folder in use: its configuration, its store and the connection to its index."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from archec import store_memory
from archec.config import Config
from archec.errors import StoreError, UsageError
from archec.index import gaps, sync
from archec.index.connection import Connection, connect
from archec.progress import Progress
from archec.query.reader import Reader
from archec.store import audit
from archec.store.store import MARKER, Store


class Workspace:
    """What every command works on.

    It connects to the index when that is first needed, and stays connected until it is closed.
    """

    def __init__(self, config: Config, progress: Progress) -> None:
        self.config = config
        self.progress = progress
        self._stack = ExitStack()
        self._connection: Connection | None = None
        self._connecting = threading.Lock()
        self._known_gaps: set[int] = set()

    def close(self) -> None:
        with self._connecting:
            self._connection = None
            self._stack.close()

    @contextmanager
    def connected(self, store: Store | None = None) -> Iterator[Connection]:
        """Give the connection to the index, which may be behind the journal.

        Errors of the driver and of the operating system become ArchEc's own.
        """
        try:
            with self._connecting:
                if store and self._connection and self._connection.store != store:
                    # The store was replaced, and a run must not be written under the old id.
                    self._connection = None
                    self._stack.close()
                if self._connection is None:
                    store = store or store_memory.open_store(self.config)
                    opening = connect(self.config, store, self.progress)
                    self._connection = self._stack.enter_context(opening)
                connection = self._connection
            with connection.translated(self.close):
                yield connection
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            raise StoreError(f"{where}{error.strerror or error}.") from error

    @contextmanager
    def reading(self) -> Iterator[Reader]:
        """Give a reader, once the index is level with the journal or a writer keeps it so."""
        with self.connected() as connection:
            connection.refresh(self.progress)
            self._warn_of_gaps(connection)
            yield Reader(
                store=connection.store,
                index=connection.index.pinned(),
                configured_encodings=self.config.encodings,
            )

    @contextmanager
    def writing(self, command: str) -> Iterator[Connection]:
        """Hold the store as its only writer, and give the connection to its index."""
        store = self.store_to_write()
        with store.writing(command), self.connected(store) as connection:
            yield connection

    def store_to_write(self) -> Store:
        """Open the store, or make it if there is none.

        None is made below a working folder's `data/`: that is a command run in the wrong place.
        Nor is one made in a working folder that has had a store.
        """
        root, folder = self.config.store, self.config.folder
        if os.path.exists(root / MARKER):
            store = Store.open(root)
            store_memory.remember(self.config, store)
            return store
        for above in (folder, *folder.parents):
            if above.name == "data" and os.path.exists(above.parent / "archive" / MARKER):
                raise UsageError(
                    f"{folder} is inside the working folder {above.parent}. Run the command there."
                )
        store_memory.refuse_if_missing(self.config)
        store = Store.open_or_make(root)
        store_memory.remember(self.config, store)
        self.progress.note(f"Made a new store at {root}.")
        return store

    def refuse_if_bare(self, command: str) -> None:
        """Refuse a command that writes runs if the store has no working folder, as a replica.

        A run of its own would part a replica from its original for good.
        """
        if self.config.store == self.config.folder:
            raise UsageError(
                f"{self.config.store} is a store without a working folder, so it cannot {command}. "
                "To make a replica the main store, name it as object_store in a configuration."
            )

    def reindex(self) -> int:
        """Rebuild the index from the journal, and return how many runs that has."""
        with self.connected() as connection, connection.exclusive(wait=False):
            self.progress.stage("Reading the journal")
            new = sync.build_beside(connection.index, connection.store, self.progress)
            sync.adopt(connection.index, new)
            self._warn_of_gaps(connection)
        audit.note_index_rebuilt(connection.store)
        return len(connection.store.journals())

    def _warn_of_gaps(self, connection: Connection) -> None:
        """Say once for each run that the index skipped, that answers lack what it saw."""
        for entry in gaps.skipped(connection.index):
            if entry.sequence not in self._known_gaps:
                self._known_gaps.add(entry.sequence)
                self.progress.warn(
                    f"the journal of run {entry.sequence} is missing or damaged, so answers lack "
                    "what that run saw. Run `archec verify`."
                )
