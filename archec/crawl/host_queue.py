"""One host's jobs, worked off in their order."""

import asyncio
from collections.abc import Iterator
from typing import Protocol

from archec.crawl.job_files import HostJobs
from archec.crawl.result_log import WHOLE_QUEUE, Entry
from archec.fetch.fetcher import Fetcher
from archec.fetch.jobs import HostReport, Job, Result
from archec.fetch.net.addresses import origin_of
from archec.fetch.policy.politeness import PATIENCE
from archec.fetch.response import Answer
from archec.model.outcomes import Outcome


class Owner(Protocol):
    """What a lane needs of its worker."""

    def record(self, entry: Entry) -> None: ...

    async def room(self) -> None:
        """Wait until more results are wanted."""

    async def doze(self, seconds: float) -> bool:
        """Wait, or return False as soon as the crawl has nothing else to do."""


class HostQueue:
    def __init__(self, owner: Owner, fetcher: Fetcher, number: int, queue: HostJobs) -> None:
        self._owner = owner
        self._fetcher = fetcher
        self._number = number
        self._queue = queue
        self._throttle = fetcher.client.throttles.of(queue.host)
        self._health = fetcher.client.health
        self._obstacle: Answer | None = None
        self._left = queue.count

    async def run(self, plan: int, done: bytes) -> None:
        """`done` marks the jobs that an earlier run of the worker has reported."""
        self._left -= done.count(1)
        numbered = enumerate(self._queue.jobs(plan))
        jobs = ((place, job) for place, job in numbered if not done or not done[place])
        async with asyncio.TaskGroup() as group:
            for _ in range(min(self._throttle.width, self._left) - 1):
                group.create_task(self._work(jobs))
            await self._work(jobs)
        if self._left and self._obstacle:
            host, obstacle = self._queue.host, self._obstacle
            until = self._fetcher.paused_until(host)
            report = HostReport(host, obstacle.outcome, obstacle.reason, self._left, until)
            self._owner.record(Entry(self._number, WHOLE_QUEUE, (report,)))

    async def _work(self, jobs: Iterator[tuple[int, Job]]) -> None:
        for place, job in jobs:
            await self._owner.room()
            if last := self._health.down(origin_of(job.url)):
                self._obstacle = last
                if self._queue.origins and all(map(self._health.down, self._queue.origins)):
                    return
            elif await self._outlast_pause():
                await self._fetch(place, job)
            else:
                self._obstacle = Answer(Outcome.THROTTLED, "the host has asked for a pause")
                return

    async def _outlast_pause(self) -> bool:
        """Wait until what is left of a pause is short enough for the throttle to sit out."""
        while (left := self._throttle.pause_left()) > PATIENCE:
            if not await self._owner.doze(left - PATIENCE):
                return False
        return True

    async def _fetch(self, place: int, job: Job) -> None:
        results: list[Result] = []
        try:
            await self._fetcher.fetch_with_links(job, results.append)
        finally:
            # A stop in the middle of a link still leaves its page.
            if results:
                self._left -= 1
                self._owner.record(Entry(self._number, place, tuple(results)))
