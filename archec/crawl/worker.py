"""One process's part of a crawl: some hosts, fetched side by side."""

import asyncio
import os
import pickle
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import cache

from archec.crawl.backlog import Backlog
from archec.crawl.crawl_folder import Activity
from archec.crawl.host_queue import HostQueue
from archec.crawl.job_files import HostJobs
from archec.crawl.messages import Assignment, WorkerReport
from archec.crawl.outage_detector import OutageDetector
from archec.crawl.result_log import ONLINE, WHOLE_QUEUE, Entry, ResultLog
from archec.fetch.fetcher import Fetcher, local_error
from archec.fetch.policy.limits import DiskGuard, OutOfSpace

# Seconds between two looks at the crawl's folder.
_TICK = 0.1
_MAX_HOSTS_AT_ONCE = 4096
# The busiest host sets a crawl's length. So one with this many jobs starts early, and gets a head
# start of up to these seconds when connections are scarce.
_BUSY_QUEUE = 10
_HEAD_START = 2


def run(assignment: Assignment) -> WorkerReport:
    """Work off an assignment. After a kill, a second call goes on where the first one ended."""
    _keep_freed_memory()
    folder = assignment.folder
    try:
        with closing(ResultLog(folder.results(assignment.number))) as log:
            # A cluster may start us again while the first call is still alive, and has the lock.
            while not folder.stopped():
                if log.take():
                    with open(folder.plan, "rb") as plan:
                        return asyncio.run(_Worker(assignment, log, plan.fileno()).run())
                time.sleep(_TICK)
    except OSError as error:
        # After a stop, the coordinator may have deleted the folder under us.
        if not folder.stopped():
            raise local_error(error) from error
    return WorkerReport()


@cache
def _keep_freed_memory() -> None:
    """Make glibc keep freed memory, which it does once it has freed a block this large.

    Otherwise each piece of a download costs fresh pages: a third of the time spent in the kernel.
    """
    bytes(2**24)


class _Worker:
    """Runs the host queues, and writes what they finish to the result log."""

    def __init__(self, assignment: Assignment, log: ResultLog, plan: int) -> None:
        setup = assignment.setup
        self._assignment = assignment
        self._folder = assignment.folder
        self._log = log
        self._plan = plan
        self._hosts: list[HostJobs] = pickle.loads(
            self._folder.queues(assignment.number).read_bytes()
        )
        self._disk = DiskGuard(setup.downloads, assignment.min_free_space, assignment.workers)
        self._fetcher = Fetcher(setup, self._disk, assignment.prefix)
        self._detector = OutageDetector(self._fetcher.client, log)
        self._backlog = Backlog(assignment.backlog)
        self._reported: dict[int, bytearray] = {}
        """By queue, a 1 for each job that a killed run of this worker reported."""
        self._all_idle = asyncio.Event()
        """No worker of the crawl has anything left but hosts with long pauses."""
        self._active_queues = 0
        self._activity: Activity | None = None

    async def run(self) -> WorkerReport:
        out_of_space = False
        async with self._fetcher:
            self._resume()
            try:
                await self._run_until_over()
            except OutOfSpace:
                out_of_space = True
            finally:
                with suppress(OSError):
                    self._announce(Activity.IDLE)
        evidence = self._detector.evidence
        if out_of_space or evidence.offline:
            self._folder.stop()
        return WorkerReport(evidence=evidence, out_of_space=out_of_space)

    def record(self, entry: Entry) -> None:
        self._detector.note(entry)
        self._log.append(entry)
        self._backlog.add(entry, self._log.size)

    async def wait_for_room(self) -> None:
        # A job that needs no request would otherwise never let other hosts have a turn.
        await asyncio.sleep(0)
        await self._backlog.wait_for_room()

    async def sleep_while_busy(self, seconds: float) -> bool:
        self._active_queues -= 1
        with suppress(TimeoutError):
            await asyncio.wait_for(self._all_idle.wait(), seconds)
        self._active_queues += 1
        return not self._all_idle.is_set()

    async def _run_until_over(self) -> None:
        """Fetch until all is done, the crawl is stopped, or our network is down."""
        self._exchange_news(Activity.BUSY)
        self._disk.claim(0)
        rivals = (self._fetch_all(), self._watch_folder(), self._detector.watch())
        tasks = [asyncio.create_task(rival) for rival in rivals]
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        for error in await asyncio.gather(*tasks, return_exceptions=True):
            # Task groups wrap what their tasks raise, and the caller wants the cause.
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            if isinstance(error, Exception):
                raise error

    async def _fetch_all(self) -> None:
        busiest = max(jobs.count for jobs in self._hosts)
        early = max(_BUSY_QUEUE, busiest / 4)
        # The busy hosts first, and otherwise in the plan's order.
        waiting = iter(sorted(enumerate(self._hosts), key=lambda pair: pair[1].count < early))
        async with asyncio.TaskGroup() as group:
            for _ in range(min(len(self._hosts), _MAX_HOSTS_AT_ONCE)):
                self._active_queues += 1
                group.create_task(self._run_queues(waiting, busiest))
        await self._detector.settle()

    async def _run_queues(self, waiting: Iterator[tuple[int, HostJobs]], busiest: int) -> None:
        """Work off one host after another. Many such tasks draw on the same `waiting` hosts."""
        for number, jobs in waiting:
            if jobs.count >= _BUSY_QUEUE:
                throttle = self._fetcher.client.throttles.of(jobs.host)
                throttle.head_start = _HEAD_START * jobs.count / busiest
            reported = bytes(self._reported.pop(number, b""))
            if reported.count(1) < jobs.count:
                await HostQueue(self, self._fetcher, number, jobs).run(self._plan, reported)
        self._active_queues -= 1

    async def _watch_folder(self) -> None:
        """Keep in touch with the rest of the crawl, and return when it is to stop."""
        while not self._folder.stopped():
            await asyncio.sleep(_TICK)
            self._exchange_news(Activity.BUSY if self._active_queues else Activity.IDLE)

    def _exchange_news(self, activity: Activity) -> None:
        """Say what we are doing, and learn what the other workers and the coordinator do."""
        assignment = self._assignment
        self._announce(activity)
        activities = self._folder.activities()
        if not activities[Activity.BUSY]:
            self._all_idle.set()
        if total := assignment.setup.config.bandwidth:
            takers = max(1, assignment.workers - activities[Activity.IDLE])
            self._fetcher.client.bandwidth.rate = total / takers
        self._backlog.release(self._folder.acknowledged(assignment.number))

    def _announce(self, activity: Activity) -> None:
        if activity is not self._activity:
            self._activity = activity
            self._folder.announce(self._assignment.number, activity)

    def _resume(self) -> None:
        """Learn what a killed run reported, and delete the downloads that it did not report."""
        downloads, prefix = self._assignment.setup.downloads, self._assignment.prefix
        ours = (name for name in os.listdir(downloads) if name.startswith(prefix))
        strays = {f"{downloads}/{name}" for name in ours}
        taken = self._folder.acknowledged(self._assignment.number)
        for entry in self._log.recover():
            if entry != ONLINE:
                self._mark_reported(entry)
                strays -= {body.path for body in entry.bodies()}
                if self._log.size > taken:
                    self._backlog.add(entry, self._log.size)
        for path in strays:
            with suppress(FileNotFoundError):
                os.unlink(path)

    def _mark_reported(self, entry: Entry) -> None:
        count = self._hosts[entry.queue].count
        if entry.job == WHOLE_QUEUE:
            self._reported[entry.queue] = bytearray(b"\1" * count)
            return
        if entry.queue not in self._reported:
            self._reported[entry.queue] = bytearray(count)
        self._reported[entry.queue][entry.job] = 1
