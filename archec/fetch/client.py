"""Requests, with all that surrounds each one: robots.txt, the gate, retries and redirects."""

import itertools
import os
from contextlib import closing
from dataclasses import replace
from urllib.parse import quote

from archec.fetch.download import Download
from archec.fetch.ftp import FtpConnection
from archec.fetch.http import exchange
from archec.fetch.http.connection import Transport
from archec.fetch.jobs import Setup
from archec.fetch.net.addresses import Address
from archec.fetch.net.dialer import Dialer
from archec.fetch.policy import robots
from archec.fetch.policy.hosts import Health, HostSettings
from archec.fetch.policy.limits import Bandwidth, Deadline, Disk
from archec.fetch.policy.politeness import PATIENCE, Gates, Seat
from archec.fetch.policy.retries import retry
from archec.fetch.response import Answer, Failure, printable
from archec.fetch.session import Session, Trail
from archec.model.outcomes import Outcome
from archec.version import __version__

MAX_REDIRECTS = 20

_FIT_FOR_A_COMMENT = " !\"#$%&'*+,/:;<=>?@[]"
_ABSENT = (Outcome.DNS, Outcome.UNREACHABLE, Outcome.TLS)
_UNSTATED_PAUSE = 10
"""In delays, for a server that says "too many requests" and no more."""


class Client:
    def __init__(self, setup: Setup, disk: Disk, prefix: str) -> None:
        self._config = setup.config
        self._disk = disk
        self._stem = f"{setup.downloads}/{prefix}{os.urandom(6).hex()}-"
        self._numbers = itertools.count()
        self._robots = robots.Robots()
        contact = f" (+{quote(setup.contact, _FIT_FOR_A_COMMENT)})" if setup.contact else ""
        self._agent = f"{robots.TOKEN}/{__version__}{contact}"
        self.settings = HostSettings(setup.config.hosts)
        self.gates = Gates(setup, self.settings)
        self.dialer = Dialer(setup.config)
        self.health = Health()
        self.bandwidth = Bandwidth(setup.config.bandwidth)

    def session(self, judge: bool) -> Session:
        return Session(self._agent, Deadline(self._config.deadline, self.bandwidth), judge)

    async def get(self, address: Address, trail: Trail) -> Answer:
        """The answer at the end of the redirects. A URL may recur, as cookies can have changed."""
        for _ in range(MAX_REDIRECTS + 1):
            answer = await self._hop(address, trail)
            if answer.hop:
                trail.hops.append(answer.hop)
            if not answer.location:
                return answer
            try:
                address = address.follow(answer.location)
            except ValueError as error:
                local = answer.location.lower().startswith("file:")
                reason = printable(f"it redirects to {answer.location[:100]}, but {error}")
                return Answer(Outcome.PRIVATE if local else Outcome.BAD_REDIRECT, reason)
        return Answer(Outcome.BAD_REDIRECT, f"it redirects more than {MAX_REDIRECTS} times")

    async def responds(self, origin: str) -> bool:
        """Whether a server answers at all."""
        with closing(Trail(self.session(judge=False), origin, for_robots=True)) as trail:
            address = Address.of(f"{origin}/robots.txt")
            return bool((await self._attempt(address, trail, self._download(trail))).hop)

    async def _hop(self, address: Address, trail: Trail) -> Answer:
        settings = self.settings.of(address.host)
        if settings.exclude:
            return Answer(Outcome.EXCLUDED, f"{address.host} is excluded in fetch.hosts")
        if answer := self._given_up(address, trail):
            return answer
        if trail.for_robots:
            return await self._persist(address, trail)
        try:
            if not settings.ignore_robots and not await self._allowed(address, trail.home):
                return Answer(Outcome.ROBOTS, f"{address.origin}/robots.txt forbids it")
            answer = await self._persist(address, trail)
        except Failure as failure:
            answer = failure.answer
        self.health.note(address.origin, answer)
        return answer

    def _given_up(self, address: Address, trail: Trail) -> Answer | None:
        """Many URLs can lead to one dead server. It is not waited for on behalf of each."""
        last = self.health.down(address.origin) if address.origin != trail.home else None
        if not last:
            return None
        # Only a server that is not there at all says something about a URL that was not tried.
        outcome = last.outcome if last.outcome in _ABSENT else Outcome.SKIPPED
        return Answer(outcome, f"{address.host} keeps failing: {last.reason}")

    async def _allowed(self, address: Address, home: str) -> bool:
        with closing(Trail(self.session(judge=False), home, for_robots=True)) as trail:
            rules = await self._robots.rules(
                address.origin, lambda: self.get(address.follow("/robots.txt"), trail)
            )
        gate = self.gates.of(address.host)
        gate.crawl_delay = max(gate.crawl_delay, rules.crawl_delay)
        return rules.allow(address)

    async def _persist(self, address: Address, trail: Trail) -> Answer:
        """Try one URL until it answers, or its attempts are used up."""
        download = self._download(trail)
        answer = await self._attempt(address, trail, download)
        if not answer.retry:
            return answer
        gate = self.gates.of(address.host)
        return await retry(
            answer, lambda: self._attempt(address, trail, download), self._config.attempts, gate
        )

    async def _attempt(self, address: Address, trail: Trail, download: Download) -> Answer:
        had = download.size if download.resumable else 0
        try:
            async with self.gates.turn(address.host) as seat:
                if answer := self._given_up(address, trail):
                    return answer
                try:
                    async with trail.session.deadline.running():
                        answer = await self._exchange(seat, address, trail.session, download)
                finally:
                    if seat.gate.crawl_delay > PATIENCE and not trail.for_robots:
                        seat.gate.pause(seat.gate.crawl_delay)
                if answer.pause is not None:
                    unstated = min(max(_UNSTATED_PAUSE * seat.gate.delay, 0.5), PATIENCE / 2)
                    seat.gate.pause(answer.pause or unstated)
        except Failure as failure:
            answer = failure.answer
        # An answer that broke off may have begun before the network went down.
        if answer.hop and answer.outcome not in (Outcome.TIMEOUT, Outcome.TRUNCATED):
            self.health.heard(address.host, address.origin)
        if answer.retry and had and download.resumable and download.size > had:
            return replace(answer, free_retry=True)
        return answer

    async def _exchange(
        self, seat: Seat, address: Address, session: Session, download: Download
    ) -> Answer:
        if seat.connection and seat.connection.origin != address.origin:
            seat.connection.close()
            seat.connection = None
        if address.scheme == "ftp" and not self.dialer.proxies.choose(address):
            if not isinstance(seat.connection, FtpConnection):
                seat.connection = FtpConnection(self.dialer, address, self._config.timeout)
            return await seat.connection.exchange(address, session, download)
        if not isinstance(seat.connection, Transport):
            seat.connection = Transport(self.dialer, address)
        return await exchange.exchange(seat.connection, address, session, download)

    def _download(self, trail: Trail) -> Download:
        limit = robots.MAX_SIZE if trail.for_robots else self._config.max_size
        path = f"{self._stem}{next(self._numbers)}"
        trail.downloads.append(Download(path, self._disk, limit, clip=trail.for_robots))
        return trail.downloads[-1]
