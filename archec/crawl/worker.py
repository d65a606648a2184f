"""One process's part of a crawl: some hosts, fetched side by side."""

import asyncio
import os
import pickle
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress

from archec.crawl.crawl_folder import Activity
from archec.crawl.host_queue import HostQueue
from archec.crawl.job_files import HostJobs
from archec.crawl.messages import Assignment, WorkerReport
from archec.crawl.outage_detector import OutageDetector
from archec.crawl.result_log import ONLINE, WHOLE_QUEUE, Entry, ResultLog
from archec.fetch.fetcher import Fetcher, local_error
from archec.fetch.jobs import Result
from archec.fetch.policy.limits import DiskGuard, OutOfSpace

_TICK = 0.1
_MAX_LANES = 4096
_BUSY_QUEUE = 10
_HEAD_START = 2
"""In seconds. The busiest host sets a crawl's length, so it waits least for a connection."""


def run(assignment: Assignment) -> WorkerReport:
    """Safe to run again after its process was killed."""
    _keep_freed_memory()
    folder = assignment.folder
    try:
        with closing(ResultLog(folder.results(assignment.number))) as log:
            while not folder.stopped():
                if log.take():
                    with open(folder.plan, "rb") as plan:
                        return asyncio.run(_Worker(assignment, log, plan.fileno()).run())
                time.sleep(_TICK)
    except OSError as error:
        if not folder.stopped():
            raise local_error(error) from error
    return WorkerReport()


def _keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it stops giving smaller ones back to the kernel.

    Otherwise each piece of a download costs fresh pages: a third of the time spent in the kernel.
    """
    bytes(2**24)


class _Worker:
    def __init__(self, assignment: Assignment, log: ResultLog, plan: int) -> None:
        setup = assignment.setup
        self._assignment = assignment
        self._folder = assignment.folder
        self._log = log
        self._plan = plan
        self._queues: list[HostJobs] = pickle.loads(
            self._folder.queues(assignment.number).read_bytes()
        )
        self._disk = DiskGuard(setup.downloads, assignment.min_free_space, assignment.workers)
        self._fetcher = Fetcher(setup, self._disk, assignment.prefix)
        self._detector = OutageDetector(self._fetcher.client, log)
        self._done: dict[int, bytearray] = {}
        self._untaken: deque[tuple[int, int]] = deque()
        self._untaken_bytes = 0
        self._has_room = asyncio.Event()
        self._over = asyncio.Event()
        self._awake = 0
        self._activity: Activity | None = None

    async def run(self) -> WorkerReport:
        out_of_space = False
        async with self._fetcher:
            self._recover()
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
        return WorkerReport(evidence, out_of_space)

    def record(self, entry: Entry) -> None:
        self._detector.note(entry)
        self._log.append(entry)
        self._count_untaken(entry)

    async def room(self) -> None:
        # A job that needs no request would otherwise never let other hosts have a turn.
        await asyncio.sleep(0)
        await self._has_room.wait()

    async def doze(self, seconds: float) -> bool:
        self._awake -= 1
        with suppress(TimeoutError):
            await asyncio.wait_for(self._over.wait(), seconds)
        self._awake += 1
        return not self._over.is_set()

    async def _run_until_over(self) -> None:
        self._look_around(starting=True)
        self._disk.claim(0)
        tasks = [
            asyncio.create_task(c) for c in (self._work(), self._heed(), self._detector.watch())
        ]
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in tasks:
            task.cancel()
        for error in await asyncio.gather(*tasks, return_exceptions=True):
            while isinstance(error, ExceptionGroup):
                error = error.exceptions[0]
            if isinstance(error, Exception):
                raise error

    async def _work(self) -> None:
        busiest = max(queue.count for queue in self._queues)
        early = max(_BUSY_QUEUE, busiest / 4)
        order = iter(sorted(enumerate(self._queues), key=lambda pair: pair[1].count < early))
        async with asyncio.TaskGroup() as group:
            for _ in range(min(len(self._queues), _MAX_LANES)):
                self._awake += 1
                group.create_task(self._run_lanes(order, busiest))
        await self._detector.settle()

    async def _run_lanes(self, order: Iterator[tuple[int, HostJobs]], busiest: int) -> None:
        for number, queue in order:
            if queue.count >= _BUSY_QUEUE:
                throttle = self._fetcher.client.throttles.of(queue.host)
                throttle.head_start = _HEAD_START * queue.count / busiest
            done = bytes(self._done.pop(number, b""))
            if done.count(1) < queue.count:
                await HostQueue(self, self._fetcher, number, queue).run(self._plan, done)
        self._awake -= 1

    async def _heed(self) -> None:
        """Returns when the crawl is to stop."""
        while not self._folder.stopped():
            await asyncio.sleep(_TICK)
            self._look_around()

    def _look_around(self, starting: bool = False) -> None:
        assignment = self._assignment
        self._announce(Activity.BUSY if self._awake or starting else Activity.IDLE)
        activities = self._folder.activities()
        if not activities[Activity.BUSY]:
            self._over.set()
        if total := assignment.setup.config.bandwidth:
            takers = max(1, assignment.workers - activities[Activity.IDLE])
            self._fetcher.client.bandwidth.rate = total / takers
        taken = self._folder.acknowledged(assignment.number)
        while self._untaken and self._untaken[0][0] <= taken:
            self._untaken_bytes -= self._untaken.popleft()[1]
        if not self._backlogged():
            self._has_room.set()

    def _announce(self, activity: Activity) -> None:
        if activity is not self._activity:
            self._activity = activity
            self._folder.announce(self._assignment.number, activity)

    def _count_untaken(self, entry: Entry) -> None:
        size = sum(item.body.size for item in entry.items if isinstance(item, Result) and item.body)
        self._untaken.append((self._log.size, size))
        self._untaken_bytes += size
        if self._backlogged():
            self._has_room.clear()

    def _backlogged(self) -> bool:
        limit = self._assignment.backlog
        return len(self._untaken) >= limit.jobs or self._untaken_bytes >= limit.size

    def _recover(self) -> None:
        """Learn what a killed run reported, and delete the downloads that it did not report."""
        downloads, prefix = self._assignment.setup.downloads, self._assignment.prefix
        strays = {
            f"{downloads}/{name}" for name in os.listdir(downloads) if name.startswith(prefix)
        }
        taken = self._folder.acknowledged(self._assignment.number)
        for entry in self._log.recover():
            if entry == ONLINE:
                continue
            count = self._queues[entry.queue].count
            if entry.job == WHOLE_QUEUE:
                self._done[entry.queue] = bytearray(b"\1" * count)
            else:
                if entry.queue not in self._done:
                    self._done[entry.queue] = bytearray(count)
                self._done[entry.queue][entry.job] = 1
            strays -= {i.body.path for i in entry.items if isinstance(i, Result) and i.body}
            if self._log.size > taken:
                self._count_untaken(entry)
        for path in strays:
            with suppress(FileNotFoundError):
                os.unlink(path)
