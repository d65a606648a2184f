"""Checks the index against the journal, and asks it which journal is the newest."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

import msgspec

from archec.custody.results import Fault, Finding
from archec.errors import ArchecError, BusyError
from archec.index import comparison, gaps, stored_names, sync
from archec.index.documents import Position
from archec.progress import Progress
from archec.store.chain import KnownSeal
from archec.store.store import Store
from archec.workspace import Workspace

MAX_FINDINGS = 1000

# A wrong document can trip the code that applies an event to it in any of these ways.
_TROUBLE = (ArchecError, msgspec.MsgspecError, ValueError, LookupError)


class IndexAudit:
    """The index as an audit sees it.

    Make it before listing the journals. Otherwise a gathering could add a journal in between, and
    the index would know one that seems to be missing.
    """

    def __init__(self, workspace: Workspace, store: Store) -> None:
        self._workspace, self._store = workspace, store
        self._position: Position | None = None
        self.trouble: list[Finding] = []
        """What keeps the index from being compared."""
        self.is_foreign = False
        try:
            with workspace.connected(store) as connection:
                self._position = sync.position_of(connection.index)
        except _TROUBLE as error:
            self.trouble = [_unusable(error)]
        if self._position and self._position.store != store.id:
            self._position, self.is_foreign = None, True
            detail = "it belongs to another store. Name another database in mongodb_uri"
            self.trouble = [Finding(Fault.INDEX, "index", detail)]

    @property
    def exists(self) -> bool:
        return self._position is not None

    def known_seals(self, after: int) -> list[KnownSeal]:
        """Return the newest seal that the index has read, if it is later than journal `after`.

        For earlier journals there is better evidence, and the index is the likelier to be wrong.
        """
        position = self._position
        latest = max([after + 1, *(journal.sequence for journal in self._store.journals())])
        if position and position.sequence >= latest:
            return [KnownSeal("the index", position.sequence, position.sha256)]
        return []

    def compare(
        self, progress: Progress, time_is_up: Callable[[], bool], deadline: float | None
    ) -> list[Finding]:
        """List the wrong documents. Raises `Stopped` or `BusyError` if it is cut short."""
        try:
            return list(self._differences(progress, time_is_up, deadline))
        except BusyError:
            raise
        except _TROUBLE as error:
            return [_unusable(error)]

    def handles_of(self, path: str) -> list[str]:
        """Look up the handles that a stored template or full text belongs to."""
        if not self.exists:
            return []
        with suppress(*_TROUBLE), self._workspace.connected(self._store) as connection:
            return stored_names.handles_at(connection.index, path)
        return []

    def has_skipped_runs(self) -> bool:
        """Whether the index was built while a journal was lost, and so lacks that run."""
        if self.exists:
            with suppress(*_TROUBLE), self._workspace.connected(self._store) as connection:
                return bool(gaps.skipped(connection.index))
        return False

    def start_over(self) -> None:
        """Drop a half-built comparison, which may stem from a journal that was since replaced."""
        if self.exists:
            with self._workspace.connected(self._store) as connection:
                comparison.discard(connection)

    def rebuild(self) -> str | None:
        """Rebuild the index, and say so in words for the report. None if that is no cure."""
        if self.is_foreign:
            return None
        try:
            self._workspace.reindex()
        except ArchecError as error:
            self._workspace.progress.warn(f"the index was not rebuilt: {error}")
            return None
        return "the index was rebuilt from the journal"

    def _differences(
        self, progress: Progress, time_is_up: Callable[[], bool], deadline: float | None
    ) -> Iterator[Finding]:
        with self._workspace.connected(self._store) as connection:
            progress.stage("Checking the index")
            second = comparison.build(connection, progress, time_is_up, deadline)
            wrong = list(islice(comparison.differences(connection, second, progress), MAX_FINDINGS))
            comparison.discard(connection)
        for collection, id, fault in wrong:
            yield Finding(Fault.INDEX, f"{collection} {id}", f"it {fault}")


def _unusable(error: Exception) -> Finding:
    return Finding(Fault.INDEX, "index", f"it cannot be used: {str(error).rstrip('.')}")
