"""A dry run: the real work, on a sandbox of the store and an overlay of the index."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from archec import store_memory
from archec.index import overlay
from archec.index.connection import Connection, connect
from archec.index.documents import Position
from archec.index.follower import Follower
from archec.index.index import SCHEMA
from archec.progress import Progress
from archec.runs.report import Report
from archec.runs.writer import Writer
from archec.store.sandbox import sandbox
from archec.store.stop import Stopped
from archec.store.store import MARKER
from archec.workspace import Workspace


class _Rehearser(Writer):
    """A writer whose index reads only the sandbox's own journal."""

    _position = Position("position", "", SCHEMA)

    def commit(self, progress: Progress | None = None) -> None:
        self.write()
        follower = Follower(self.index, self._position, progress or Progress(), has_readers=False)
        follower.read(self.store.journals()[-1])
        self._position = follower.position


@contextmanager
def rehearsing(workspace: Workspace, command: str, stop: Callable[[], bool]) -> Iterator[Writer]:
    """A run that leaves no trace. It takes no lock, so it can go on beside a real one."""
    config, progress = workspace.config, workspace.progress
    has_room = os.access(config.data, os.W_OK) and not config.data.is_relative_to(config.store)
    parent = config.data if has_room else None
    with ExitStack() as stack:
        connection: Connection
        if os.path.exists(config.store / MARKER):
            reader = stack.enter_context(workspace.reading())
            connection = stack.enter_context(workspace.connected())
            store, base = stack.enter_context(sandbox(reader.store, parent)), reader.index
        else:
            store_memory.refuse_if_missing(config)
            store_memory.remember_none(config)
            store = stack.enter_context(sandbox(None, parent))
            connection = stack.enter_context(connect(config, store, progress))
            stack.enter_context(connection.translated(lambda: None))
            base = connection.index.beside("empty_")
        index = stack.enter_context(overlay.overlaid(base))
        connection = replace(connection, index=index, store=store)
        writer = _Rehearser(config, connection, command, Report(progress), stop)
        try:
            yield writer
        except Stopped as stopped:
            writer.report.ending = stopped.ending
