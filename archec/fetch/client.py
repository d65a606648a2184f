"""Requests, with all that surrounds each one: robots.txt, the throttle, retries and redirects."""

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
from archec.fetch.policy.hosts import HostHealth, HostSettings
from archec.fetch.policy.limits import Bandwidth, Deadline, DiskGuard
from archec.fetch.policy.politeness import PATIENCE, Slot, Throttles
from archec.fetch.policy.retries import retry
from archec.fetch.response import Answer, Failure, printable
from archec.fetch.session import RedirectChain, Session
from archec.model.outcomes import Outcome
from archec.version import __version__

MAX_REDIRECTS = 20

_FIT_FOR_A_COMMENT = " !\"#$%&'*+,/:;<=>?@[]"
_ABSENT = (Outcome.DNS, Outcome.UNREACHABLE, Outcome.TLS)
_UNSTATED_PAUSE = 10
"""In delays, for a server that says "too many requests" and no more."""


class Client:
    def __init__(self, setup: Setup, disk: DiskGuard, prefix: str) -> None:
        self._config = setup.config
        self._disk = disk
        self._stem = f"{setup.downloads}/{prefix}{os.urandom(6).hex()}-"
        self._numbers = itertools.count()
        self._robots = robots.Robots()
        contact = f" (+{quote(setup.contact, _FIT_FOR_A_COMMENT)})" if setup.contact else ""
        self._agent = f"{robots.TOKEN}/{__version__}{contact}"
        self.settings = HostSettings(setup.config.hosts)
        self.throttles = Throttles(setup, self.settings)
        self.dialer = Dialer(setup.config)
        self.health = HostHealth()
        self.bandwidth = Bandwidth(setup.config.bandwidth)

    def session(self, judge: bool) -> Session:
        return Session(self._agent, Deadline(self._config.deadline, self.bandwidth), judge)

    async def get(self, address: Address, chain: RedirectChain) -> Answer:
        """The answer at the end of the redirects. A URL may recur, as cookies can have changed."""
        for _ in range(MAX_REDIRECTS + 1):
            answer = await self._hop(address, chain)
            if answer.hop:
                chain.hops.append(answer.hop)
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
        with closing(RedirectChain(self.session(judge=False), origin, for_robots=True)) as chain:
            address = Address.of(f"{origin}/robots.txt")
            return bool((await self._attempt(address, chain, self._download(chain))).hop)

    async def _hop(self, address: Address, chain: RedirectChain) -> Answer:
        settings = self.settings.of(address.host)
        if settings.exclude:
            return Answer(Outcome.EXCLUDED, f"{address.host} is excluded in fetch.hosts")
        if answer := self._given_up(address, chain):
            return answer
        if chain.for_robots:
            return await self._persist(address, chain)
        try:
            if not settings.ignore_robots and not await self._allowed(address, chain.home):
                return Answer(Outcome.ROBOTS, f"{address.origin}/robots.txt forbids it")
            answer = await self._persist(address, chain)
        except Failure as failure:
            answer = failure.answer
        self.health.note(address.origin, answer)
        return answer

    def _given_up(self, address: Address, chain: RedirectChain) -> Answer | None:
        """Many URLs can lead to one dead server. It is not waited for on behalf of each."""
        last = self.health.down(address.origin) if address.origin != chain.home else None
        if not last:
            return None
        # Only a server that is not there at all says something about a URL that was not tried.
        outcome = last.outcome if last.outcome in _ABSENT else Outcome.SKIPPED
        return Answer(outcome, f"{address.host} keeps failing: {last.reason}")

    async def _allowed(self, address: Address, home: str) -> bool:
        with closing(RedirectChain(self.session(judge=False), home, for_robots=True)) as chain:
            rules = await self._robots.rules(
                address.origin, lambda: self.get(address.follow("/robots.txt"), chain)
            )
        throttle = self.throttles.of(address.host)
        throttle.crawl_delay = max(throttle.crawl_delay, rules.crawl_delay)
        return rules.allow(address)

    async def _persist(self, address: Address, chain: RedirectChain) -> Answer:
        """Try one URL until it answers, or its attempts are used up."""
        download = self._download(chain)
        answer = await self._attempt(address, chain, download)
        if not answer.retry:
            return answer
        throttle = self.throttles.of(address.host)
        return await retry(
            answer, lambda: self._attempt(address, chain, download), self._config.attempts, throttle
        )

    async def _attempt(self, address: Address, chain: RedirectChain, download: Download) -> Answer:
        had = download.size if download.resumable else 0
        try:
            async with self.throttles.turn(address.host) as slot:
                if answer := self._given_up(address, chain):
                    return answer
                try:
                    async with chain.session.deadline.running():
                        answer = await self._exchange(slot, address, chain.session, download)
                finally:
                    if slot.throttle.crawl_delay > PATIENCE and not chain.for_robots:
                        slot.throttle.pause(slot.throttle.crawl_delay)
                if answer.pause is not None:
                    unstated = min(max(_UNSTATED_PAUSE * slot.throttle.delay, 0.5), PATIENCE / 2)
                    slot.throttle.pause(answer.pause or unstated)
        except Failure as failure:
            answer = failure.answer
        # An answer that broke off may have begun before the network went down.
        if answer.hop and answer.outcome not in (Outcome.TIMEOUT, Outcome.TRUNCATED):
            self.health.heard(address.host, address.origin)
        if answer.retry and had and download.resumable and download.size > had:
            return replace(answer, free_retry=True)
        return answer

    async def _exchange(
        self, slot: Slot, address: Address, session: Session, download: Download
    ) -> Answer:
        if slot.connection and slot.connection.origin != address.origin:
            slot.connection.close()
            slot.connection = None
        if address.scheme == "ftp" and not self.dialer.proxies.choose(address):
            if not isinstance(slot.connection, FtpConnection):
                slot.connection = FtpConnection(self.dialer, address, self._config.timeout)
            return await slot.connection.exchange(address, session, download)
        if not isinstance(slot.connection, Transport):
            slot.connection = Transport(self.dialer, address)
        return await exchange.exchange(slot.connection, address, session, download)

    def _download(self, chain: RedirectChain) -> Download:
        limit = robots.MAX_SIZE if chain.for_robots else self._config.max_size
        path = f"{self._stem}{next(self._numbers)}"
        chain.downloads.append(Download(path, self._disk, limit, clip=chain.for_robots))
        return chain.downloads[-1]
