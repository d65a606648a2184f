"""Limits on time, bandwidth, connections and disk space."""

import asyncio
import heapq
import itertools
import resource
import shutil
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from archec.errors import StoreError
from archec.fetch.response import Failure, Severity
from archec.model.outcomes import Outcome

# A socket, its download, its slot's lock, and FTP's second socket.
_FILES_PER_CONNECTION = 4
_OTHER_FILES = 128
_DISK_STEP = 2**20


class OutOfSpace(StoreError):
    """Writing on would leave less than `min_free_space`."""


class DiskGuard:
    """Stops downloads before the free space falls below `floor`.

    It looks at the disk only once a step, and so leaves room for every writer's next step.
    """

    def __init__(self, folder: Path, floor: int = 0, writers: int = 1) -> None:
        self._folder = folder
        self._floor = floor + 2 * writers * _DISK_STEP if floor else 0
        self._allowance = 0

    def claim(self, size: int) -> None:
        """Ask to write `size` bytes. Raises `OutOfSpace`."""
        self._allowance -= size
        if self._floor and self._allowance <= 0:
            if shutil.disk_usage(self._folder).free - size < self._floor:
                raise OutOfSpace(f"{self._folder} is down to min_free_space. Make room there.")
            self._allowance = _DISK_STEP


class Bandwidth:
    """Limits the bytes a second over all the downloads of this process."""

    # Seconds of unused bandwidth that may be caught up on.
    _BURST = 0.1

    def __init__(self, rate: float | None) -> None:
        self.rate = rate
        self._paid_until = 0.0

    def owed(self, size: int) -> float:
        """Return the seconds to wait for having read `size` bytes."""
        if not self.rate:
            return 0
        now = time.monotonic()
        self._paid_until = max(self._paid_until, now - self._BURST) + size / self.rate
        return self._paid_until - now


class Deadline:
    """The time that servers may take over one fetch. Our own waiting is not held against them."""

    def __init__(self, seconds: float, bandwidth: Bandwidth) -> None:
        self._seconds = self._left = seconds
        self._bandwidth = bandwidth

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Let the clock run for one request. Raises `Failure` when the time is used up."""
        loop = asyncio.get_running_loop()
        self._timer = asyncio.timeout(self._left)
        try:
            async with self._timer:
                yield
        except TimeoutError:
            reason = f"not complete after {self._seconds:g} s (fetch.deadline)"
            raise Failure(Outcome.TIMEOUT, reason, severity=Severity.MEDIUM) from None
        finally:
            self._left = (self._timer.when() or 0) - loop.time()

    def paced(self, pieces: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
        """Slow `pieces` down to the bandwidth limit, and move the deadline by as much."""
        return self._slowed(pieces) if self._bandwidth.rate else pieces

    async def _slowed(self, pieces: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
        async for piece in pieces:
            if (wait := self._bandwidth.owed(len(piece))) > 0:
                self._timer.reschedule((self._timer.when() or 0) + wait)
                await asyncio.sleep(wait)
            yield piece


class PrioritySemaphore:
    """A semaphore that serves in order of arrival, less a head start in seconds."""

    def __init__(self, count: int) -> None:
        self._free = count
        self._queue: list[tuple[float, int, asyncio.Future[None]]] = []
        self._tickets = itertools.count()

    async def acquire(self, head_start: float) -> None:
        if self._free:
            self._free -= 1
            return
        turn = asyncio.get_running_loop().create_future()
        heapq.heappush(self._queue, (time.monotonic() - head_start, next(self._tickets), turn))
        try:
            await turn
        except asyncio.CancelledError:
            # The permit may have been handed over just before the cancellation.
            if not turn.cancelled():
                self.release()
            raise

    def release(self) -> None:
        while self._queue:
            turn = heapq.heappop(self._queue)[2]
            if not turn.done():
                turn.set_result(None)
                return
        self._free += 1


def affordable_connections(wanted: int) -> int:
    """Raise this process's limit on open files to suit `wanted`, or else settle for fewer."""
    needed = wanted * _FILES_PER_CONNECTION + _OTHER_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return wanted
    with suppress(OSError, ValueError):
        raised = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, hard))
        soft = raised
    return max(1, (soft - _OTHER_FILES) // _FILES_PER_CONNECTION)
