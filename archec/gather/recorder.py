"""The writer: a run's journal, with the index following it."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from archec import tists
from archec.config import Config
from archec.errors import ArchecError, StoreError
from archec.gather.summary import GatherSummary, summarize
from archec.index import sync
from archec.index.connection import Connection
from archec.model.events import AnyEvent, Ending
from archec.progress import Progress
from archec.store.run import Run, clear_tmp, recover
from archec.store.stop import Stoppable, Stopped
from archec.units import DAY, show_size

MAX_RUN_TIME = DAY
MAX_NAMES = 1_000_000
MAX_ATTENTION = 50

_FAR_BEHIND = 600


class Recorder:
    def __init__(
        self,
        config: Config,
        connection: Connection,
        command: str,
        progress: Progress,
        stop: Callable[[], bool],
    ) -> None:
        self.config = config
        self.store = connection.store
        self.index = connection.index
        self.progress = progress
        self.stop = stop
        self.ending = Ending.DONE
        self.snapshots: list[int] = []
        self.judged: set[tuple[str, int]] = set()
        """Source and tist of the snapshots whose guard, if it holds, this run reports."""
        self.timeline = self.index.snapshots()
        """Every snapshot as journalled. After a stop the index may lack the last."""
        self.counts: Counter[str] = Counter()
        self._command = command
        self._earlier: Counter[str] = Counter()
        self._attention: list[str] = []
        self._begin()
        self.first_tist = self.run.tist

    def record(self, event: AnyEvent) -> None:
        self.run.record(event)

    def write(self) -> None:
        """Objects, then the journal. That is enough for events that await their snapshot's end."""
        self._collect()
        self.counts["bytes"] += self.run.commit()

    def commit(self, progress: Progress | None = None) -> None:
        """Objects, then the journal, then the index."""
        self.write()
        sync.catch_up(self.index, self.store, progress or Progress())

    def alert(self, message: str) -> None:
        """A person must look at this."""
        if len(self._attention) < MAX_ATTENTION and message not in self._attention:
            self._attention.append(message)
        else:
            self.progress.detail(message)

    def check(self) -> None:
        """Raise `Stopped` after a signal, or before the disk fills."""
        if self.stop():
            raise Stopped(Ending.INTERRUPTED)
        if self.store.free_space() < self.config.min_free_space:
            raise Stopped(Ending.DISK_FULL)

    @property
    def is_long(self) -> bool:
        return tists.now() - self.run.tist >= MAX_RUN_TIME or self.run.names >= MAX_NAMES

    def roll_over(self) -> None:
        """Seal this run, and go on in a new one with a later tist."""
        self.commit()
        self.run.seal(Ending.CONTINUED, +self.counts, ())
        self._earlier += self.counts
        self.counts.clear()
        self._begin()

    def summary(self) -> GatherSummary:
        counts = self._earlier + self.counts
        return summarize(self.first_tist, self.snapshots, counts, self.ending, self._attention)

    def seal(self) -> None:
        if self.ending is Ending.DISK_FULL:
            self.alert(
                f"stopped before the disk fills: {show_size(self.store.free_space())} is free, and "
                f"min_free_space is {show_size(self.config.min_free_space)}. Add space and rerun."
            )
        self.write()
        self.run.seal(self.ending, +self.counts, self._attention)
        clear_tmp(self.store)

    def _begin(self) -> None:
        self.run = Run(self.store, self._command)
        if self.run.tist - tists.now() > _FAR_BEHIND:
            self.progress.warn(
                f"the clock is behind the last run, so this one is dated "
                f"{tists.show(self.run.tist)}. Check the system's time."
            )
        self.commit()

    def _collect(self) -> None:
        while self.run.staging.unsound:
            self.alert(
                f"the stored file {self.run.staging.unsound.pop()} is missing or damaged. "
                "Run `archec verify`."
            )


@contextmanager
def recording(
    config: Config,
    connection: Connection,
    command: str,
    progress: Progress,
    stop: Callable[[], bool],
) -> Iterator[Recorder]:
    """A run, after recovery from any earlier crash. The caller holds the store."""
    store = connection.store
    with connection.exclusive():
        try:
            if crashed := recover(store):
                progress.note(f"Run {crashed.sequence} was cut off. All it journalled is kept.")
            connection.catch_up(progress)
            recorder = Recorder(config, connection, command, progress, stop)
            try:
                yield recorder
            except Stopped as stopped:
                recorder.ending = stopped.ending
            recorder.seal()
        except Exception as error:
            # If this fails too, the next writer does it.
            with suppress(OSError, ArchecError):
                recover(store, Ending.FAILED, str(error)[:1000])
            if isinstance(error, OSError):
                raise StoreError(
                    f"cannot write to the store {store.root}: {error.strerror or error}. "
                    "What was journalled is kept. Mend the cause and rerun."
                ) from error
            raise
        with suppress(Stopped):
            sync.catch_up(connection.index, store, Stoppable(Progress(), stop, grace=5))
