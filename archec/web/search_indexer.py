"""Keeping the catalogue level with the index, by following the order in which tobis were learnt."""

import threading
import time
from collections.abc import Sequence
from dataclasses import replace

from archec import tists
from archec.batches import batched
from archec.formats import emails
from archec.index import page_queries
from archec.index.catalogue import Catalogue, Entry
from archec.index.documents import Tobi
from archec.model.records import Description
from archec.query.reader import Damaged, Reader
from archec.web.background import BackgroundTask
from archec.workspace import Workspace

BATCH = 1000
PATIENCE = 3.0
"""Searches wait for the catalogue only during the first seconds of its catching up."""

_REST = 4
"""While a run is open, the indexer rests this many times as long as it worked."""


class SearchIndexer:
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
        """Wait a little for the catalogue to have all that the index has. Says if it does."""
        mark = page_queries.index_state(reader.index)

        def is_level() -> bool:
            return self._level_with == mark and self.catalogue.path.exists()

        with self._changed:
            if not is_level():
                self.task.wake()
            now = time.monotonic()
            return self._changed.wait_for(is_level, (self._began or now) + PATIENCE - now)

    def _follow(self) -> None:
        with self._workspace.reading() as reader:
            mark = page_queries.index_state(reader.index)
            if mark == self._level_with and self.catalogue.path.exists():
                return
            self._level_with, self._began = None, time.monotonic()
            settled = self.catalogue.prepare()
            if not page_queries.runs_at(reader.index, [settled, settled + 1]):
                settled = 0  # The index was rebuilt without the run that was catalogued last.
            self.is_filled = self.is_filled and bool(settled)
            for handles in batched(self.catalogue.unread(), BATCH):
                self._enter(reader, list(reader.index.tobis.many(handles).values()), settled)
            if not self._enter_all(reader, settled, mark):
                return
        with self._changed:
            self._level_with, self._began, self.is_filled = mark, None, True
            self._changed.notify_all()

    def _enter_all(self, reader: Reader, settled: int, mark: page_queries.IndexState) -> bool:
        """What an open run has brought is gone over again, since it comes in no order."""
        after = settled + 1, ""
        while True:
            began = time.monotonic()
            tobis = page_queries.learnt_after(reader.index, after, BATCH)
            if len(tobis) < BATCH:
                self._enter(reader, tobis, mark.settled)
                return True
            after = tobis[-1].learnt, tobis[-1].id
            self._enter(reader, tobis, min(after[0] - 1, mark.settled))
            rest = (
                0
                if page_queries.index_state(reader.index).sealed
                else _REST * (time.monotonic() - began)
            )
            if self.task.stopping.wait(rest):
                return False

    def _enter(self, reader: Reader, tobis: Sequence[Tobi], settled: int) -> None:
        known = self.catalogue.stamps([tobi.id for tobi in tobis])
        entries = [self._entry(reader, t) for t in tobis if known.get(t.id) != _stamp(t)]
        self.catalogue.put(entries, settled)

    def _entry(self, reader: Reader, tobi: Tobi) -> Entry:
        try:
            about = reader.describe(tobi)
        except Damaged as error:
            self._workspace.progress.warn(str(error))
            return Entry(tobi.id, "", Description(""), tobi.live)
        title, *authors = map(emails.hide, (about.title, *about.authors))
        about = replace(about, title=title, authors=tuple(authors))
        return Entry(tobi.id, _stamp(tobi), about, tobi.live)


def _stamp(tobi: Tobi) -> str:
    version = tobi.version_at(tists.NEVER)
    return f"{version.text[:16] if version else ''}{'+' if tobi.live else '-'}"
