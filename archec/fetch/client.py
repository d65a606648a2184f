"""Requests, with all that surrounds each one: robots.txt, the host's delay, retries and redirects.

Each method of `Client` adds one of these to the next: `get`, `request`, `_request_if_allowed`,
`_request_with_retries`, `_attempt`, `_exchange`.
"""

import asyncio
import itertools
import os
from contextlib import closing
from dataclasses import replace
from urllib.parse import quote

from archec.fetch import page_redirects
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
from archec.fetch.response import Answer, Failure
from archec.fetch.session import RedirectChain, Session
from archec.model.outcomes import Outcome
from archec.version import __version__

MAX_REDIRECTS = 20

# What a comment in a User-Agent may hold, besides letters and digits.
_COMMENT_CHARACTERS = " !\"#$%&'*+,/:;<=>?@[]"
_SERVER_ABSENT = (Outcome.DNS, Outcome.UNREACHABLE, Outcome.TLS)
_PORT_CLOSED = (Outcome.UNREACHABLE, Outcome.TIMEOUT)


class Client:
    """Makes all the requests of one process, and remembers what they showed about each host."""

    def __init__(self, setup: Setup, disk: DiskGuard, prefix: str) -> None:
        """The names of its downloads start with `prefix`."""
        self._config = setup.config
        self._disk = disk
        self._stem = f"{setup.downloads}/{prefix}{os.urandom(6).hex()}-"
        self._numbers = itertools.count()
        self._robots = robots.Robots()
        self._https_only: dict[str, Answer] = {}
        """By `http` origin, how it failed on a host that answers to `https`."""
        contact = f" (+{quote(setup.contact, _COMMENT_CHARACTERS)})" if setup.contact else ""
        self._agent = f"{robots.TOKEN}/{__version__}{contact}"
        self.settings = HostSettings(setup.config.hosts)
        self.throttles = Throttles(setup, self.settings)
        self.dialer = Dialer(setup.config)
        self.health = HostHealth()
        self.bandwidth = Bandwidth(setup.config.bandwidth)

    def session(self, judge: bool) -> Session:
        """Begin a fetch, with a deadline and cookies of its own."""
        deadline = Deadline(self._config.deadline, self.bandwidth)
        return Session(agent=self._agent, deadline=deadline, judge=judge)

    async def get(self, address: Address, chain: RedirectChain) -> Answer:
        """Follow redirects to the final answer. A URL may recur, as cookies can have changed."""
        waited = 0.0
        for _ in range(MAX_REDIRECTS + 1):
            answer = await self.request(address, chain)
            if answer.hop:
                chain.hops.append(answer.hop)
            if not (location := answer.location or _page_redirect(answer, chain.session)):
                return answer
            try:
                address = address.follow(location)
            except ValueError as error:
                local = location.lower().startswith("file:")
                reason = f"it redirects to {location[:100]}, but {error}"
                return Answer(Outcome.PRIVATE if local else Outcome.BAD_REDIRECT, reason)
            if answer.pause:
                # The wait also holds for a redirect to another host (RFC 9110, section 10.2.3).
                waited += answer.pause
                if waited > PATIENCE:
                    reason = f"its redirect may be followed only after {answer.pause:,.0f} s"
                    return Answer(Outcome.THROTTLED, reason)
                await asyncio.sleep(answer.pause)
        return Answer(Outcome.BAD_REDIRECT, f"it redirects more than {MAX_REDIRECTS} times")

    async def request(self, address: Address, chain: RedirectChain) -> Answer:
        """Get one URL's own answer, which may be a redirect. If port 80 is closed, try `https`."""
        failed = self._https_only.get(address.origin)
        if not failed:
            failed = await self._request_if_allowed(address, chain)
            is_plain = address.scheme == "http" and address.port == 80
            if failed.hop or failed.outcome not in _PORT_CLOSED or not is_plain or chain.for_robots:
                return failed
        answer = await self._request_if_allowed(address.with_https(), chain)
        if not answer.hop and answer.outcome not in (Outcome.ROBOTS, Outcome.THROTTLED):
            self._https_only.pop(address.origin, None)
            return failed
        self._https_only[address.origin] = failed
        self.health.forgive(address.origin)
        if answer.outcome is Outcome.NOT_FOUND:
            # That may be another site on the same machine, so its 404 is no proof of a loss.
            return Answer(failed.outcome, f"{failed.reason}, and https gives {answer.reason}")
        return answer

    async def responds(self, origin: str) -> bool:
        """Find out whether a server answers at all, by asking once for its robots.txt."""
        with closing(RedirectChain(self.session(judge=False), origin, for_robots=True)) as chain:
            address = Address.of(f"{origin}/robots.txt")
            answer = await self._attempt(address, chain, self._new_download(chain))
        return answer.hop is not None

    async def _request_if_allowed(self, address: Address, chain: RedirectChain) -> Answer:
        """Request a URL, unless the configuration, its server's state or robots.txt forbids it."""
        settings = self.settings.of(address.host)
        if settings.exclude:
            return Answer(Outcome.EXCLUDED, f"{address.host} is excluded in fetch.hosts")
        if answer := self._given_up(address, chain):
            return answer
        if chain.for_robots:
            return await self._request_with_retries(address, chain)
        try:
            if not settings.ignore_robots and not await self._robots_allow(address, chain.home):
                return Answer(Outcome.ROBOTS, f"{address.origin}/robots.txt forbids it")
            answer = await self._request_with_retries(address, chain)
        except Failure as failure:
            answer = failure.answer
        self.health.note(address.origin, answer)
        return answer

    def _given_up(self, address: Address, chain: RedirectChain) -> Answer | None:
        """Answer for a server that keeps failing, so that not every link to it waits for it."""
        last = self.health.down(address.origin) if address.origin != chain.home else None
        if not last:
            return None
        # Only a server that is not there at all says something about a URL that was not tried.
        outcome = last.outcome if last.outcome in _SERVER_ABSENT else Outcome.SKIPPED
        return Answer(outcome, f"{address.host} keeps failing: {last.reason}")

    async def _robots_allow(self, address: Address, home: str) -> bool:
        """Consult the server's robots.txt, and take on its `Crawl-delay`."""
        rules = self._robots.cached(address.origin)
        if not rules:
            with closing(RedirectChain(self.session(judge=False), home, for_robots=True)) as chain:
                rules = await self._robots.rules(
                    address.origin, lambda: self.get(address.follow("/robots.txt"), chain)
                )
        throttle = self.throttles.of(address.host)
        throttle.crawl_delay = max(throttle.crawl_delay, rules.crawl_delay)
        return rules.allow(address)

    async def _request_with_retries(self, address: Address, chain: RedirectChain) -> Answer:
        """Try one URL until it answers, or its attempts are used up."""
        download = self._new_download(chain)
        answer = await self._attempt(address, chain, download)
        if not answer.retry:
            return answer
        return await retry(
            first=answer,
            again=lambda: self._attempt(address, chain, download),
            allowed=self._config.attempts if chain.session.persistent else 1,
            throttle=self.throttles.of(address.host),
        )

    async def _attempt(self, address: Address, chain: RedirectChain, download: Download) -> Answer:
        """Wait for the host's turn, and make one request within the fetch's deadline."""
        resumed_at = download.size if download.resumable else 0
        try:
            async with self.throttles.turn(address.host) as slot:
                # The server may have been given up while we waited.
                if answer := self._given_up(address, chain):
                    return answer
                try:
                    async with chain.session.deadline.running():
                        answer = await self._exchange(slot, address, chain.session, download)
                finally:
                    if not chain.for_robots:
                        slot.throttle.keep_long_crawl_delay()
                if answer.pause is not None:
                    slot.throttle.back_off(answer.pause)
        except Failure as failure:
            answer = failure.answer
        # An answer that broke off may have begun before the network went down.
        if answer.hop and answer.outcome not in (Outcome.TIMEOUT, Outcome.TRUNCATED):
            self.health.heard(address.host, address.origin)
        got_further = download.resumable and 0 < resumed_at < download.size
        return replace(answer, free_retry=True) if answer.retry and got_further else answer

    async def _exchange(
        self, slot: Slot, address: Address, session: Session, download: Download
    ) -> Answer:
        """Speak the URL's protocol, on the slot's open connection if that leads to its origin."""
        if slot.connection and slot.connection.origin != address.origin:
            slot.connection.close()
            slot.connection = None
        # A proxy is asked for an FTP URL in HTTP.
        if address.scheme == "ftp" and not self.dialer.proxies.choose(address):
            if not isinstance(slot.connection, FtpConnection):
                slot.connection = FtpConnection(self.dialer, address, self._config.timeout)
            return await slot.connection.exchange(address, session, download)
        if not isinstance(slot.connection, Transport):
            slot.connection = Transport(self.dialer, address)
        return await exchange.exchange(slot.connection, address, session, download)

    def _new_download(self, chain: RedirectChain) -> Download:
        download = Download(
            path=f"{self._stem}{next(self._numbers)}",
            disk=self._disk,
            limit=robots.MAX_SIZE if chain.for_robots else self._config.max_size,
            clip=chain.for_robots,
        )
        chain.downloads.append(download)
        return download


def _page_redirect(answer: Answer, session: Session) -> str:
    if session.judge and answer.outcome is Outcome.OK and answer.hop and answer.body:
        return page_redirects.as_redirect(answer.hop, answer.body)
    return ""
