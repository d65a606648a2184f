"""Keeps the search catalogue level with the index, in the background."""

import threading
import time

from archec.index import page_queries
from archec.index.catalogue import Catalogue
from archec.query import catalogue_sync
from archec.query.reader import Reader
from archec.web.background import BackgroundTask
from archec.workspace import Workspace

PATIENCE = 3.0
"""Searches wait for the catalogue only during the first seconds of its catching up."""

_REST = 4
"""While a run is open, the indexer rests this many times as long as it worked."""


class SearchIndexer:
    """The catalogue, with the task that follows the index."""

    def __init__(self, workspace: Workspace, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.task = BackgroundTask("cataloguing", self._follow, workspace.progress)
        self.is_filled = False
        """It lacks at most what the latest runs brought."""
        self._workspace = workspace
        self._level_with: page_queries.IndexState | None = None
        self._began: float | None = None
        """When the catching up that is under way began."""
        self._changed = threading.Condition()

    def catch_up(self, reader: Reader) -> bool:
        """Wait a little for the catalogue to have all that the index has, and say if it does."""
        state = page_queries.index_state(reader.index)

        def is_level() -> bool:
            return self._level_with == state and self.catalogue.path.exists()

        with self._changed:
            if not is_level():
                self.task.wake()
            now = time.monotonic()
            return self._changed.wait_for(is_level, (self._began or now) + PATIENCE - now)

    def _follow(self) -> None:
        """Catch up if the index has moved on, or the catalogue's file is gone."""
        with self._workspace.reading() as reader:
            state = page_queries.index_state(reader.index)
            if state == self._level_with and self.catalogue.path.exists():
                return
            self.is_filled = self.is_filled and self.catalogue.path.exists()
            self._level_with = None
            self._began = began = time.monotonic()
            progress = self._workspace.progress
            for _ in catalogue_sync.catch_up(reader, self.catalogue, state, progress):
                is_idle = page_queries.index_state(reader.index).sealed
                if self.task.stopping.wait(0 if is_idle else _REST * (time.monotonic() - began)):
                    return
                began = time.monotonic()
        with self._changed:
            self._level_with, self._began, self.is_filled = state, None, True
            self._changed.notify_all()
