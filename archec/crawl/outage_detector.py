"""A worker's watch on the network. `outage` has the rule."""

import asyncio
import time

from archec.crawl.outage import ENOUGH_HOSTS, NetworkEvidence, host_named, in_doubt
from archec.crawl.result_log import ONLINE, Entry, ResultLog
from archec.fetch.client import Client

_SILENCE = 3
"""Seconds without any answer, after which servers that answered before are asked again."""
_HOPELESS_HOSTS = 100
_HOPELESS_SILENCE = 30


class OutageDetector:
    def __init__(self, client: Client, log: ResultLog) -> None:
        self._client = client
        self._log = log
        self._silent: set[str] = set()
        self._since = 0.0
        self._answers = 0
        self._offline = False

    def note(self, entry: Entry) -> None:
        """Call it before `entry` is written."""
        self._clear_if_answered()
        if hosts := {host_named(item) for item in entry.items if in_doubt(item)}:
            if not self._silent:
                self._since = time.monotonic()
            self._silent |= hosts

    async def watch(self) -> None:
        """Returns when the network is found to be down."""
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
        async with asyncio.TaskGroup() as group:
            probes = []
            for origin in reversed(responders.values()):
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
        if not any(probe.cancelled() for probe in probes) and not self._clear_if_answered():
            self._silent.update(responders)
            self._offline = len(self._silent) >= ENOUGH_HOSTS or self._client.dialer.cut_off

    @property
    def evidence(self) -> NetworkEvidence:
        responders = self._client.health.responders
        online = bool(responders) and not self._silent.issuperset(responders)
        return NetworkEvidence(
            online, self._offline, frozenset(self._silent), self._client.dialer.cut_off
        )

    def _clear_if_answered(self) -> bool:
        """Whether no doubt is left."""
        answers = self._client.health.answers
        # The first answer also clears what a killed run of this worker left in doubt.
        if answers != self._answers and (self._silent or not self._answers):
            self._log.append(ONLINE)
            self._silent.clear()
        self._answers = answers
        return not self._silent
