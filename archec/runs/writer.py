"""Writing a run: objects first, then the journal, with the index following it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from archec import tists
from archec.config import Config
from archec.errors import ArchecError, StoreError
from archec.index import sync
from archec.index.connection import Connection
from archec.model import retractions
from archec.model.events import AnyEvent, Ending, Retracted
from archec.progress import Progress
from archec.runs import clock
from archec.runs.chain_check import catch_up_and_check
from archec.runs.report import Report
from archec.store.run import Run, clear_tmp, next_place, recover
from archec.store.stop import Stoppable, Stopped
from archec.store.worker_batch import Placed
from archec.units import DAY, show_size

MAX_RUN_TIME = DAY
MAX_NAMES = 1_000_000


class Writer:
    """The only way into the journal. Stage objects on `run.staging`, `record`, then `commit`."""

    def __init__(
        self,
        config: Config,
        connection: Connection,
        command: str,
        report: Report,
        stop: Callable[[], bool],
        retraction: Retracted | None = None,
    ) -> None:
        """A run that is to journal a `retraction` is dated as if that were in force."""
        self.config = config
        self.store = connection.store
        self.index = connection.index
        self.report = report
        self.stop = stop
        self._command, self._retraction = command, retraction
        self._begin()
        self.first_tist, self._first_run = self.run.tist, self.run.sequence

    def record(self, event: AnyEvent) -> None:
        """Hold an event for the next `write` or `commit`."""
        self.run.record(event)

    def write(self) -> None:
        """Put the staged objects into place and journal the held events, without indexing."""
        while self.run.staging.unsound:
            self._report_unsound(self.run.staging.unsound.pop())
        self.report.counts["bytes"] += self.run.commit()

    def append(self, results: Sequence[Placed]) -> None:
        """Journal the objects that workers have put into place, and the events that they made."""
        self.run.append(results)
        for result in results:
            self.report.counts["bytes"] += result.size
            for path in result.unsound:
                self._report_unsound(path)

    def commit(self, progress: Progress | None = None) -> None:
        """Write, and bring the index level with the journal."""
        self.write()
        sync.catch_up(self.index, self.store, progress or Progress())

    def check(self) -> None:
        """Raise `Stopped` after a signal, or before the disk fills."""
        if self.stop():
            raise Stopped(Ending.INTERRUPTED)
        if self.store.free_space() < self.config.min_free_space:
            raise Stopped(Ending.DISK_FULL)

    @property
    def is_long(self) -> bool:
        """Whether to roll over, so that no journal and no directory grows without end."""
        return tists.now() - self.run.tist >= MAX_RUN_TIME or self.run.names >= MAX_NAMES

    def roll_over(self) -> None:
        """Seal this run, and go on in a new one with a later tist."""
        self.commit()
        self.run.seal(Ending.CONTINUED, +self.report.counts, ())
        self.report.next_run()
        self._begin()

    def seal(self) -> None:
        """End the run, with its report as the journal's last line."""
        report = self.report
        if report.ending is Ending.DISK_FULL:
            report.alert(
                f"stopped before the disk fills: {show_size(self.store.free_space())} is free, and "
                f"min_free_space is {show_size(self.config.min_free_space)}. Add space and rerun.",
                urgent=True,
            )
        if alert := clock.behind(self.index, self.run.tist):
            report.alert(alert, urgent=True)
        self.write()
        for entry in self.index.unapplied.find({"run": {"$gte": self._first_run}}, limit=10):
            report.alert(entry.message)
        for run, decision in self.index.unfinished_retractions().items():
            report.alert(
                f"the retraction in run {run} was cut off, so the answers have only part of it. "
                f"Finish it with `{retractions.command_for(decision)}`.",
                urgent=True,
            )
        self.run.seal(report.ending, +report.counts, report.attention)
        clear_tmp(self.store)

    def _report_unsound(self, path: str) -> None:
        self.report.alert(f"the stored file {path} is missing or damaged. Run `archec verify`.")

    def _begin(self) -> None:
        decisions = self.index.retraction_decisions()
        retracted = retractions.verdicts_with(decisions, self._retraction).runs
        self.run = Run(self.store, self._command, next_place(self.store, retracted))
        if self.run.tist - tists.now() > clock.SLACK:
            self.report.progress.warn(
                f"the clock is behind the last run, so this one is dated "
                f"{tists.show(self.run.tist)}. Check the system's time."
            )
        self.commit()


@contextmanager
def writing_run(
    config: Config,
    connection: Connection,
    command: str,
    progress: Progress,
    stop: Callable[[], bool] = lambda: False,
    retraction: Retracted | None = None,
) -> Iterator[Writer]:
    """Open a run, after recovery from any earlier crash, and seal it however the work ends.

    The caller holds the store.
    """
    store = connection.store
    with connection.exclusive():
        try:
            if crashed := recover(store):
                progress.note(f"Run {crashed.sequence} was cut off. All it journalled is kept.")
            report = Report(progress)
            for message in catch_up_and_check(connection, progress):
                report.alert(message, urgent=True)
            writer = Writer(config, connection, command, report, stop, retraction)
            try:
                yield writer
            except Stopped as stopped:
                writer.report.ending = stopped.ending
            writer.seal()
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
