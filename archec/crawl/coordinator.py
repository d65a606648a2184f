"""The caller's side of a crawl: sharing the jobs out, and collecting what the workers finish."""

import os
import pickle
import time
from collections.abc import Iterable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, wait
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from archec.crawl import job_files, outage
from archec.crawl.crawl_folder import CrawlFolder
from archec.crawl.messages import Assignment, BacklogLimit, WorkerReport
from archec.crawl.result_log import ONLINE, ResultReader
from archec.errors import ArchecError
from archec.fetch.jobs import HostReport, Job, Result, Setup
from archec.fetch.policy.host_locks import LockFile

BATCH = 2000

_POLL_INTERVAL = 0.02
_WAIT_AT_EXIT = 10

_presences: set[LockFile] = set()


def _drop_presences() -> None:
    """Close the coordinators' locks in a forked child, or a dead one would seem to live on."""
    while _presences:
        _presences.pop().close()


os.register_at_fork(after_in_child=_drop_presences)


@dataclass(slots=True)
class _WorkerHandle:
    """The coordinator's view of one worker."""

    number: int
    future: Future[WorkerReport]
    reader: ResultReader
    doubts: list[Result | HostReport] = field(default_factory=list)
    """Failures that are held back until some server answers after them. See `outage`."""
    drained: bool = False
    """It has ended, and all its log was read."""


class Crawl:
    """Fetches many jobs on the workers of an executor.

    Use it as `with Crawl(...) as crawl`: `start` once, then `poll` until `done`.

    `folder` is fresh, and every worker of `executor` can reach it. The caller deletes it later,
    along with the downloads of any results that it did not take.
    """

    def __init__(
        self,
        setup: Setup,
        folder: Path,
        executor: Executor,
        workers: int,
        backlog: BacklogLimit | None = None,
    ) -> None:
        self.done = False
        """All workers have ended, and `poll` has returned all that they reported."""
        self.offline = False
        """It ended because our own network is down."""
        self.out_of_space = False
        self._setup = replace(
            setup, downloads=setup.downloads.absolute(), locks=setup.locks.absolute()
        )
        self._folder = CrawlFolder(folder.absolute())
        self._executor = executor
        self._wanted_workers = max(1, min(workers, setup.config.connections))
        self._backlog = backlog or BacklogLimit()
        self._workers: list[_WorkerHandle] = []
        self._ready: list[Result | HostReport] = []
        self._stopped = self._concluded = False

    def __enter__(self) -> Self:
        self._folder.path.mkdir(parents=True, exist_ok=True)
        self._presence = LockFile(str(self._folder.presence))
        self._presence.take()
        _presences.add(self._presence)
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        _presences.remove(self._presence)
        self._presence.close()
        wait([worker.future for worker in self._workers], _WAIT_AT_EXIT)

    def start(self, jobs: Iterable[Job], min_free_space: int = 0) -> int:
        """Take jobs that are grouped by host, in order of priority, and return their number."""
        with open(self._folder.plan, "wb") as file:
            queues = job_files.spool(jobs, file)
        parts = job_files.divide(queues, self._wanted_workers)
        config, token = self._setup.config, os.urandom(4).hex()
        for number, part in enumerate(parts):
            self._folder.queues(number).write_bytes(pickle.dumps(part))
            self._folder.results(number).touch()
            # An even part of the connections, with the remainder going to the first workers.
            connections = len(range(number, config.connections, len(parts)))
            assignment = Assignment(
                setup=replace(self._setup, config=replace(config, connections=connections)),
                folder=self._folder,
                number=number,
                workers=len(parts),
                prefix=f"{token}-{number}-",
                min_free_space=min_free_space,
                backlog=self._backlog,
            )
            future = self._executor.submit(_run_worker, assignment)
            self._workers.append(
                _WorkerHandle(
                    number=number, future=future, reader=ResultReader(self._folder.results(number))
                )
            )
        self.done = not parts
        return sum(queue.count for queue in queues)

    def poll(self, timeout: float) -> list[Result | HostReport]:
        """Return what has finished, waiting up to `timeout` seconds for something.

        If a worker failed, its error is raised after all that was finished has been returned.
        """
        end = time.monotonic() + timeout
        while not self._concluded and len(self._ready) < BATCH:
            self._collect()
            if all(worker.drained for worker in self._workers):
                if self._ready:
                    break
                self._conclude()
            elif self._ready or time.monotonic() >= end:
                break
            else:
                time.sleep(max(0, min(_POLL_INTERVAL, end - time.monotonic())))
        batch, self._ready = self._ready[:BATCH], self._ready[BATCH:]
        self.done = self._concluded and not self._ready
        return batch

    def stop(self) -> None:
        """Make the workers abandon what is in flight. `poll` still returns what was finished."""
        self._stopped = True
        self._folder.stop()

    def _collect(self) -> None:
        """Read what is new in the workers' logs. If one worker has failed, stop the others."""
        limit = max(1, BATCH // max(1, len(self._workers)))
        for worker in self._workers:
            # Asked before reading, or the last entries could be missed.
            ended = worker.future.done()
            if ended and (worker.future.cancelled() or worker.future.exception()):
                self.stop()
            entries = worker.reader.read(limit)
            worker.drained = ended and len(entries) < limit
            for entry in entries:
                if entry == ONLINE:
                    self._ready += worker.doubts
                    worker.doubts.clear()
                for item in entry.items:
                    (worker.doubts if outage.in_doubt(item) else self._ready).append(item)
            if entries:
                self._folder.acknowledge(worker.number, worker.reader.offset)

    def _conclude(self) -> None:
        """Raise any worker's error, and decide whether the failures still in doubt count."""
        try:
            reports = [worker.future.result() for worker in self._workers]
        except (BrokenExecutor, CancelledError) as error:
            raise ArchecError(
                "A fetching process ended abruptly, perhaps for lack of memory. "
                "Run again to fetch the rest."
            ) from error
        self._concluded = True
        self.out_of_space = any(report.out_of_space for report in reports)
        cut_short = self._stopped or self.out_of_space
        evidence = [report.evidence for report in reports]
        # Live hosts are slower to answer than dead ones to fail, so a part of a crawl proves less.
        self.offline = (
            any(e.offline for e in evidence) if cut_short else outage.is_offline(evidence)
        )
        if not self.offline and not cut_short:
            self._ready += [item for worker in self._workers for item in worker.doubts]


def _run_worker(assignment: Assignment) -> WorkerReport:
    """Run a worker. This is what the executor is given."""
    # Imported here, so that the coordinator never loads the HTTP libraries.
    from archec.crawl import worker

    return worker.run(assignment)
