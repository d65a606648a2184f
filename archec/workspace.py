"""A working folder in use: its configuration, its store and the connection to its index."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from archec.config import Config, load
from archec.errors import StoreError, UsageError
from archec.index import sync
from archec.index.connection import Connection, connect
from archec.progress import Progress
from archec.query.reader import Reader
from archec.store import chain
from archec.store.store import MARKER, Store


def configuration(conf: str | os.PathLike[str] | None) -> Config:
    """As `load` finds it, or a working folder's; for a store's folder, the defaults around it."""
    named = conf or os.environ.get("ARCHEC_CONF")
    if named and os.path.exists(os.path.join(folder := os.path.expanduser(named), MARKER)):
        return Config(Path(os.path.abspath(folder)), object_store=Path())
    if named and os.path.isfile(inside := os.path.join(folder, "conf", "archec.toml")):
        return load(inside)
    return load(conf)


class Workspace:
    """Connects when first needed, and stays connected until it is closed."""

    def __init__(self, config: Config, progress: Progress) -> None:
        self.config = config
        self.progress = progress
        self._stack = ExitStack()
        self._connection: Connection | None = None
        self._connecting = threading.Lock()

    def close(self) -> None:
        with self._connecting:
            self._connection = None
            self._stack.close()

    @contextmanager
    def connected(self, store: Store | None = None, mend: bool = False) -> Iterator[Connection]:
        """The index as it is. With `mend`, embedded files that will not open are deleted."""
        try:
            with self._connecting:
                if store and self._connection and self._connection.store != store:
                    # The store was replaced, and a run must not be written under the old id.
                    self._connection = None
                    self._stack.close()
                if self._connection is None:
                    store = store or Store.open(self.config.store)
                    opening = connect(self.config, store, replaceable=mend)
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
        """The index, level with the journal or kept so by the writer who is at work."""
        with self.connected() as connection:
            connection.refresh(self.progress)
            yield Reader(connection.store, connection.index)

    @contextmanager
    def writing(self, command: str) -> Iterator[Connection]:
        """The store, held as its only writer."""
        store = self.store_to_write()
        with store.writing(command), self.connected(store) as connection:
            yield connection

    def store_to_write(self) -> Store:
        """Made if need be, unless this is a working folder's `data/`, such as `data/tarballs`."""
        root, folder = self.config.store, self.config.folder
        if os.path.exists(root / MARKER):
            return Store.open(root)
        for above in (folder, *folder.parents):
            if above.name == "data" and os.path.exists(above.parent / "archive" / MARKER):
                raise UsageError(
                    f"{folder} is inside the working folder {above.parent}. Run the command there."
                )
        store = Store.open_or_make(root)
        self.progress.note(f"Made a new store at {root}.")
        return store

    def refuse_if_bare(self, command: str) -> None:
        """A run of its own would part a replica from its original for good."""
        if self.config.store == self.config.folder:
            raise UsageError(
                f"{self.config.store} is a store without a working folder, so it cannot {command}. "
                "To make a replica the main store, name it as object_store in a configuration."
            )

    def reindex(self) -> int:
        """Rebuild the index from the journal, and return how many runs that has."""
        with self.connected(mend=True) as connection, connection.exclusive(wait=False):
            self.progress.stage("Reading the journal")
            new = sync.build_beside(connection.index, connection.store, self.progress)
            sync.adopt(connection.index, new)
        store = connection.store
        links = [chain.read_link(store, journal) for journal in store.journals()]
        for broken in chain.breaks(links, ()):
            self.progress.warn(f"{broken.path}: {broken.fault}. Run `archec verify`.")
        return len(links)
