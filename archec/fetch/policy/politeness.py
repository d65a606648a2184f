"""Politeness. Every request passes its host's gate, however that host was reached."""

import asyncio
import random
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from dataclasses import dataclass, field
from typing import Protocol

from archec.fetch.jobs import Setup
from archec.fetch.policy.host_locks import GateFiles, Lock
from archec.fetch.policy.hosts import HostSettings
from archec.fetch.policy.limits import Permits, affordable_connections
from archec.fetch.response import Failure
from archec.model.outcomes import Outcome
from archec.units import DAY

PATIENCE = 100
"""The longest pause, in seconds, that is worth waiting for when there is nothing else to do."""

_LONGEST_PAUSE = 7 * DAY
_LONGEST_IDLING = 3
_GRACE = 0.25


class Connection(Protocol):
    origin: str

    @property
    def reusable(self) -> bool: ...

    def close(self) -> None: ...


@dataclass(eq=False, slots=True)
class Seat:
    """The right to one connection to a host. The connection never outlives it."""

    gate: "Gate"
    number: int
    lock: Lock
    ended: float | None = None
    connection: Connection | None = None


@dataclass(eq=False, slots=True)
class Gate:
    files: GateFiles
    own_delay: float
    width: int
    vacancies: asyncio.Semaphore
    queue: asyncio.Lock = field(default_factory=asyncio.Lock)
    seats: list[Seat] = field(default_factory=list)
    crawl_delay: float = 0
    last: float = float("-inf")
    """When this process last began or ended a request there."""
    head_start: float = 0
    """On other hosts, in seconds, when connections are scarce."""

    @property
    def asked_delay(self) -> float:
        """A longer `Crawl-delay` is kept as a pause, so that no run sits it out."""
        return self.crawl_delay if self.crawl_delay <= PATIENCE else 0

    @property
    def delay(self) -> float:
        return max(self.own_delay, self.asked_delay)

    def pause(self, seconds: float) -> None:
        self.files.pause_until(time.time() + min(seconds, _LONGEST_PAUSE))

    def pause_left(self) -> float:
        return self.files.paused_until() - time.time()

    def delay_left(self) -> float:
        return self.last + self.delay - time.monotonic()


class Gates:
    def __init__(self, setup: Setup, settings: HostSettings) -> None:
        self._setup = setup
        self._settings = settings
        self._limit = affordable_connections(setup.config.connections)
        self._permits = Permits(self._limit)
        self._gates: dict[str, Gate] = {}
        self._idle: dict[Seat, asyncio.TimerHandle] = {}
        self._seated = 0

    def of(self, host: str) -> Gate:
        if host not in self._gates:
            settings = self._settings.of(host)
            delay = self._setup.config.delay if settings.delay is None else settings.delay
            width = settings.connections
            files = GateFiles(self._setup.gates, host)
            self._gates[host] = Gate(files, delay, width, asyncio.Semaphore(width))
        return self._gates[host]

    @asynccontextmanager
    async def turn(self, host: str) -> AsyncIterator[Seat]:
        """Wait until one request may be made. Raises `Failure` if the host has a long pause."""
        gate = self.of(host)
        async with gate.vacancies:
            async with gate.queue:
                seat = await self._enter(gate, host)
            try:
                yield seat
            finally:
                self._permits.release()
                self._leave(seat)

    def close(self) -> None:
        for seat in list(self._idle):
            self._give_up(seat)

    async def _enter(self, gate: Gate, host: str) -> Seat:
        while True:
            # This wait, the usual one, holds neither a permit nor a file.
            if (pause := gate.pause_left()) > PATIENCE:
                until = time.strftime("%Y-%m-%d %H:%M", time.gmtime(time.time() + pause))
                raise Failure(Outcome.THROTTLED, f"{host} wants no request until {until} UTC")
            if (wait := max(pause, gate.delay_left())) > 0:
                await asyncio.sleep(wait)
                continue
            await self._permits.acquire(gate.head_start)
            try:
                if seat := await self._pass_turnstile(gate):
                    return seat
            except BaseException:
                self._permits.release()
                raise
            self._permits.release()

    async def _pass_turnstile(self, gate: Gate) -> Seat | None:
        """None if a reason to wait has come up meanwhile."""
        with closing(gate.files.turnstile()) as turnstile:
            while not turnstile.take():
                for idle in [seat for seat in gate.seats if seat in self._idle]:
                    self._give_up(idle)
                await _a_moment()
            while not (seat := self._kept_seat(gate) or self._new_seat(gate)):
                await _a_moment()
            try:
                if (wait := _owed(seat)) > 0:
                    await asyncio.sleep(wait)
                if gate.pause_left() <= 0 and gate.delay_left() <= 0:
                    if seat.ended is None:
                        seat.lock.stamp(None, gate.asked_delay)
                    gate.last = time.monotonic()
                    return seat
            except BaseException:
                self._give_up(seat)
                raise
            self._give_up(seat)
            return None

    def _kept_seat(self, gate: Gate) -> Seat | None:
        for seat in gate.seats:
            if seat in self._idle:
                self._idle.pop(seat).cancel()
                return seat
        return None

    def _new_seat(self, gate: Gate) -> Seat | None:
        for number in _not_ours(gate):
            lock = gate.files.slot(number)
            if lock.take():
                if self._seated >= self._limit and self._idle:
                    self._give_up(next(iter(self._idle)))
                self._seated += 1
                gate.seats.append(Seat(gate, number, lock))
                return gate.seats[-1]
            lock.close()
        return None

    def _leave(self, seat: Seat) -> None:
        """Keep a good connection, and its seat, until just after the next request is due."""
        gate = seat.gate
        gate.last, seat.ended = time.monotonic(), time.time()
        if seat.connection and seat.connection.reusable and gate.delay <= _LONGEST_IDLING:
            loop = asyncio.get_running_loop()
            self._idle[seat] = loop.call_later(gate.delay + _GRACE, self._give_up, seat)
        else:
            self._give_up(seat)

    def _give_up(self, seat: Seat) -> None:
        if timer := self._idle.pop(seat, None):
            timer.cancel()
        self._seated -= 1
        seat.gate.seats.remove(seat)
        with closing(seat.lock):
            if seat.connection:
                seat.connection.close()
            if seat.ended is not None:
                seat.lock.stamp(seat.ended, seat.gate.asked_delay)


def _not_ours(gate: Gate) -> list[int]:
    ours = {seat.number for seat in gate.seats}
    return [number for number in range(gate.width) if number not in ours]


def _owed(seat: Seat) -> float:
    """The seconds to wait because of other processes' requests."""
    gate = seat.gate
    owed = [seat.lock.owed(gate.delay) if seat.ended is None else 0]
    for number in _not_ours(gate) if gate.delay else ():
        with closing(gate.files.slot(number)) as other:
            owed.append(other.owed(gate.delay))
    return max(owed)


async def _a_moment() -> None:
    await asyncio.sleep(random.uniform(0.003, 0.02))
