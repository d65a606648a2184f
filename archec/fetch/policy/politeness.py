"""Keeping each host's delay, pause and limit on connections, across processes and machines.

Every request waits in `Throttles.turn`, however its host was reached. It gets a `Slot` there: one
of the host's connections, held by a lock on a file (see `host_locks`).
"""

import asyncio
import random
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass, field
from typing import Protocol

from archec.fetch.jobs import Setup
from archec.fetch.policy.host_locks import LONGEST_PAUSE, HostFiles, LockFile
from archec.fetch.policy.hosts import HostSettings
from archec.fetch.policy.limits import PrioritySemaphore, affordable_connections
from archec.fetch.response import Failure
from archec.model.outcomes import Outcome

PATIENCE = 100
"""The longest pause, in seconds, that is worth waiting for when there is nothing else to do."""

# In delays, for a server that says "too many requests" and no more.
_UNSTATED_PAUSE = 10
# With a longer delay, a connection is not kept open from one request to the next.
_LONGEST_IDLING = 3
# Seconds that an idle connection is kept after its next request was due.
_GRACE = 0.25


class Connection(Protocol):
    """What a slot needs to know of an HTTP or FTP connection."""

    origin: str

    @property
    def reusable(self) -> bool: ...

    def close(self) -> None: ...


@dataclass(eq=False, slots=True)
class Slot:
    """The right to one connection to a host. The connection never outlives it."""

    throttle: "HostThrottle"
    number: int
    lock: LockFile
    ended: float | None = None
    """The Unix time at which its last request ended, if it has had one."""
    connection: Connection | None = None


@dataclass(eq=False, slots=True)
class HostThrottle:
    """What this process knows about one host's pace."""

    files: HostFiles
    own_delay: float
    """From the configuration."""
    width: int
    """How many connections the host may have at once."""
    vacancies: asyncio.Semaphore
    queue: asyncio.Lock = field(default_factory=asyncio.Lock)
    slots: list[Slot] = field(default_factory=list)
    crawl_delay: float = 0
    """From robots.txt."""
    shortest_pause: float = 0
    """For a host that is known to want a long rest after "too many requests"."""
    last: float = float("-inf")
    """When this process last began or ended a request there."""
    head_start: float = 0
    """On other hosts, in seconds, when connections are scarce."""

    @property
    def asked_delay(self) -> float:
        """The `Crawl-delay`, if it is short enough to wait for."""
        return self.crawl_delay if self.crawl_delay <= PATIENCE else 0

    @property
    def delay(self) -> float:
        return max(self.own_delay, self.asked_delay)

    def pause(self, seconds: float) -> None:
        self.files.pause_until(time.time() + min(seconds, LONGEST_PAUSE))

    def back_off(self, seconds: float) -> None:
        """Pause because the server asked for it. 0 means that it did not say for how long."""
        unstated = min(max(_UNSTATED_PAUSE * self.delay, 0.5), PATIENCE / 2)
        self.pause(max(seconds or unstated, self.shortest_pause))

    def keep_long_crawl_delay(self) -> None:
        """After a request, turn a very long `Crawl-delay` into a pause, which no run sits out."""
        if self.crawl_delay > PATIENCE:
            self.pause(self.crawl_delay)

    def pause_left(self) -> float:
        return self.files.paused_until() - time.time()

    def delay_left(self) -> float:
        return self.last + self.delay - time.monotonic()


class Throttles:
    """All hosts' throttles, and this process's limit on connections."""

    def __init__(self, setup: Setup, settings: HostSettings) -> None:
        self._setup = setup
        self._settings = settings
        self._limit = affordable_connections(setup.config.connections)
        self._permits = PrioritySemaphore(self._limit)
        self._throttles: dict[str, HostThrottle] = {}
        self._idle: dict[Slot, asyncio.TimerHandle] = {}
        self._open = 0

    def of(self, host: str) -> HostThrottle:
        if host not in self._throttles:
            settings = self._settings.of(host)
            delay = self._setup.config.delay if settings.delay is None else settings.delay
            self._throttles[host] = HostThrottle(
                files=HostFiles(self._setup.locks, host),
                own_delay=delay,
                width=settings.connections,
                vacancies=asyncio.Semaphore(settings.connections),
            )
        return self._throttles[host]

    @asynccontextmanager
    async def turn(self, host: str) -> AsyncIterator[Slot]:
        """Wait until one request may be made. Raises `Failure` if the host has a long pause."""
        throttle = self.of(host)
        async with throttle.vacancies:
            async with throttle.queue:
                slot = await self._enter(throttle, host)
            try:
                yield slot
            finally:
                self._permits.release()
                self._leave(slot)

    def close(self) -> None:
        """Close the idle connections."""
        for slot in list(self._idle):
            self._give_up(slot)

    async def _enter(self, throttle: HostThrottle, host: str) -> Slot:
        """Wait out the host's pause and delay, and then take a permit and a slot."""
        while True:
            # This wait, the usual one, holds neither a permit nor a file.
            if (pause := throttle.pause_left()) > PATIENCE:
                until = time.strftime("%Y-%m-%d %H:%M", time.gmtime(time.time() + pause))
                raise Failure(Outcome.THROTTLED, f"{host} wants no request until {until} UTC")
            if (wait := max(pause, throttle.delay_left())) > 0:
                await asyncio.sleep(wait)
                continue
            await self._permits.acquire(throttle.head_start)
            try:
                if slot := await self._pass_turnstile(throttle):
                    return slot
            except BaseException:
                self._permits.release()
                raise
            self._permits.release()

    async def _pass_turnstile(self, throttle: HostThrottle) -> Slot | None:
        """Take a slot, in turn with other processes. None if a new reason to wait has come up."""
        with closing(throttle.files.turnstile()) as turnstile:
            while not turnstile.take():
                # Another process is next, and may be waiting for a slot that we keep idle.
                for idle in [slot for slot in throttle.slots if slot in self._idle]:
                    self._give_up(idle)
                await _a_moment()
            while not (slot := self._idle_slot(throttle) or self._new_slot(throttle)):
                await _a_moment()
            try:
                if (wait := _owed(slot)) > 0:
                    await asyncio.sleep(wait)
                if throttle.pause_left() <= 0 and throttle.delay_left() <= 0:
                    if slot.ended is None:
                        slot.lock.stamp(None, throttle.asked_delay)
                    throttle.last = time.monotonic()
                    return slot
            except BaseException:
                self._give_up(slot)
                raise
            self._give_up(slot)
            return None

    def _idle_slot(self, throttle: HostThrottle) -> Slot | None:
        """Take up a slot that we kept, with its open connection."""
        for slot in throttle.slots:
            if slot in self._idle:
                self._idle.pop(slot).cancel()
                return slot
        return None

    def _new_slot(self, throttle: HostThrottle) -> Slot | None:
        """Lock a slot that no process holds."""
        for number in _not_ours(throttle):
            lock = throttle.files.slot(number)
            if lock.take():
                if self._open >= self._limit and self._idle:
                    self._give_up(next(iter(self._idle)))
                self._open += 1
                throttle.slots.append(Slot(throttle=throttle, number=number, lock=lock))
                return throttle.slots[-1]
            lock.close()
        return None

    def _leave(self, slot: Slot) -> None:
        """Keep a good connection, and its slot, until just after the next request is due."""
        throttle = slot.throttle
        throttle.last, slot.ended = time.monotonic(), time.time()
        if slot.connection and slot.connection.reusable and throttle.delay <= _LONGEST_IDLING:
            loop = asyncio.get_running_loop()
            self._idle[slot] = loop.call_later(throttle.delay + _GRACE, self._give_up, slot)
        else:
            self._give_up(slot)

    def _give_up(self, slot: Slot) -> None:
        """Close a slot's connection, and tell the next process when its last request ended."""
        if timer := self._idle.pop(slot, None):
            timer.cancel()
        self._open -= 1
        slot.throttle.slots.remove(slot)
        with closing(slot.lock):
            if slot.connection:
                slot.connection.close()
            if slot.ended is not None:
                slot.lock.stamp(slot.ended, slot.throttle.asked_delay)


def _not_ours(throttle: HostThrottle) -> list[int]:
    """List the numbers of the host's slots that this process does not hold."""
    ours = {slot.number for slot in throttle.slots}
    return [number for number in range(throttle.width) if number not in ours]


def _owed(slot: Slot) -> float:
    """Return the seconds to wait because of other processes' requests."""
    throttle = slot.throttle
    owed = [slot.lock.owed(throttle.delay) if slot.ended is None else 0]
    for number in _not_ours(throttle) if throttle.delay else ():
        with closing(throttle.files.slot(number)) as other:
            owed.append(other.owed(throttle.delay))
    return max(owed)


async def _a_moment() -> None:
    """Sleep between two tries of a lock. The jitter keeps processes from falling into step."""
    await asyncio.sleep(random.uniform(0.003, 0.02))
