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


class Worker(Protocol):
    """What a queue needs of the worker that runs it."""

    def record(self, entry: Entry) -> None:
        """Hand on what came of a job."""

    async def wait_for_room(self) -> None:
        """Wait until more results are wanted."""

    async def sleep_while_busy(self, seconds: float) -> bool:
        """Sleep and return True, or return False as soon as the crawl has nothing else to do."""


class HostQueue:
    """Fetches one host's jobs, until they are done, or the host is down or wants a long pause."""

    def __init__(self, worker: Worker, fetcher: Fetcher, number: int, queue: HostJobs) -> None:
        self._worker = worker
        self._fetcher = fetcher
        self._number = number
        self._queue = queue
        self._throttle = fetcher.client.throttles.of(queue.host)
        self._health = fetcher.client.health
        self._obstacle: Answer | None = None
        """Why jobs were passed over, if any were."""
        self._left = queue.count

    async def run(self, plan: int, reported: bytes) -> None:
        """Fetch the jobs, but for those that a killed run has `reported`. Report any left over."""
        self._left -= reported.count(1)
        numbered = enumerate(self._queue.jobs(plan))
        jobs = ((place, job) for place, job in numbered if not (reported and reported[place]))
        async with asyncio.TaskGroup() as group:
            # One task for each connection that the host allows. This one is the first.
            for _ in range(min(self._throttle.width, self._left) - 1):
                group.create_task(self._work(jobs))
            await self._work(jobs)
        if self._left and self._obstacle:
            report = HostReport(
                host=self._queue.host,
                outcome=self._obstacle.outcome,
                reason=self._obstacle.reason,
                skipped=self._left,
                until=self._fetcher.paused_until(self._queue.host),
            )
            self._worker.record(Entry(queue=self._number, job=WHOLE_QUEUE, items=(report,)))

    async def _work(self, jobs: Iterator[tuple[int, Job]]) -> None:
        for place, job in jobs:
            await self._worker.wait_for_room()
            if last := self._health.down(origin_of(job.url)):
                self._obstacle = last
                # Another port or protocol of the host may still work.
                if self._queue.origins and all(map(self._health.down, self._queue.origins)):
                    return
            elif await self._outlast_pause():
                await self._fetch(place, job)
            else:
                self._obstacle = Answer(Outcome.THROTTLED, "the host has asked for a pause")
                return

    async def _outlast_pause(self) -> bool:
        """Wait until what is left of a pause is short enough to sit out. False if it never is."""
        while (left := self._throttle.pause_left()) > PATIENCE:
            if not await self._worker.sleep_while_busy(left - PATIENCE):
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
                self._worker.record(Entry(queue=self._number, job=place, items=tuple(results)))
