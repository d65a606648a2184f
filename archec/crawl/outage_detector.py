"""Finding out in a worker whether our own network is down. `outage` has the rule."""

import asyncio
import time
from collections.abc import Iterable

from archec.crawl.outage import ENOUGH_HOSTS, NetworkEvidence, host_named, in_doubt
from archec.crawl.result_log import ONLINE, Entry, ResultLog
from archec.fetch.client import Client

_SILENCE = 3
"""Seconds without any answer, after which servers that answered before are asked again."""
# With no server to ask again, it takes this many hosts and seconds to call the network down.
_HOPELESS_HOSTS = 100
_HOPELESS_SILENCE = 30


class OutageDetector:
    """Tracks the failures since the last answer, and writes `ONLINE` when another one comes."""

    def __init__(self, client: Client, log: ResultLog) -> None:
        self._client = client
        self._log = log
        self._silent: set[str] = set()
        """The hosts that have failed since the last answer."""
        self._since = 0.0
        self._answers = 0
        """The client's count of answers when we last looked."""
        self._offline = False

    def note(self, entry: Entry) -> None:
        """Count an entry's failures. Call it before the entry is written, to keep the order."""
        self._clear_if_answered()
        if hosts := {host_named(item) for item in entry.items if in_doubt(item)}:
            if not self._silent:
                self._since = time.monotonic()
            self._silent |= hosts

    async def watch(self) -> None:
        """Keep an eye on the failures, and return once the network is found to be down."""
        while not self._offline:
            await asyncio.sleep(0.2)
            self._clear_if_answered()
            silence = time.monotonic() - self._since
            if not self._client.health.responders:
                self._offline = len(self._silent) >= _HOPELESS_HOSTS and silence > _HOPELESS_SILENCE
            elif len(self._silent) >= ENOUGH_HOSTS and silence > _SILENCE:
                await self.settle()

    async def settle(self) -> None:
        """Resolve the doubts that are left, by asking the servers that answered last."""
        self._clear_if_answered()
        responders = {
            host: origin
            for host, origin in self._client.health.responders.items()
            if self._silent and self._client.throttles.of(host).pause_left() <= 0
        }
        if not responders:
            return
        all_ended = await self._ask_again(reversed(responders.values()))
        if all_ended and not self._clear_if_answered():
            self._silent.update(responders)
            self._offline = len(self._silent) >= ENOUGH_HOSTS or self._client.dialer.cut_off

    @property
    def evidence(self) -> NetworkEvidence:
        responders = self._client.health.responders
        return NetworkEvidence(
            online=bool(responders) and not self._silent.issuperset(responders),
            offline=self._offline,
            silent=frozenset(self._silent),
            cut_off=self._client.dialer.cut_off,
        )

    async def _ask_again(self, origins: Iterable[str]) -> bool:
        """Probe servers until any request gets an answer. Returns whether every probe ended."""
        async with asyncio.TaskGroup() as group:
            probes = []
            for origin in origins:
                probes.append(group.create_task(self._client.responds(origin)))
                # The next one is troubled only if this one is slow or dead.
                await asyncio.wait(probes[-1:], timeout=_SILENCE)
                if self._clear_if_answered():
                    break
            while self._silent and not all(probe.done() for probe in probes):
                await asyncio.sleep(0.05)
                if self._clear_if_answered():
                    break
            for probe in probes:
                probe.cancel()
        return not any(probe.cancelled() for probe in probes)

    def _clear_if_answered(self) -> bool:
        """Drop the doubts if a server has answered since. Returns whether none is left."""
        answers = self._client.health.answers
        # The first answer also clears what a killed run of this worker left in doubt.
        if answers != self._answers and (self._silent or not self._answers):
            self._log.append(ONLINE)
            self._silent.clear()
        self._answers = answers
        return not self._silent
