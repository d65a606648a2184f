"""What the configuration says about a host, and what this run has learnt about its servers."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

from archec.config.settings import HostConfig, host_key
from archec.fetch.response import Answer

_NO_EXCEPTIONS = HostConfig()
# The sum of severities at which a server counts as down: three refused connections, or ten 500s.
_SEVERITY_WHEN_DOWN = 10
_DOWN_FOR = 900
_RESPONDERS = 4


class HostSettings:
    """The table `fetch.hosts`, looked up by host."""

    def __init__(self, hosts: Mapping[str, HostConfig]) -> None:
        self._hosts = {host_key(name): settings for name, settings in hosts.items()}

    def of(self, host: str) -> HostConfig:
        """Return the settings of the host itself, or else of the nearest domain above it."""
        while host and self._hosts:
            if host in self._hosts:
                return self._hosts[host]
            host = host.partition(".")[2]
        return _NO_EXCEPTIONS


@dataclass(frozen=True, slots=True)
class _Streak:
    """The failures at one origin since its last good answer."""

    severity: int
    moment: float
    last: Answer


class HostHealth:
    """Tracks which servers keep failing, and which answered last.

    Failures count by origin, since a host's FTP server may be long gone while its web server lives.
    """

    def __init__(self) -> None:
        self.answers = 0
        """How many requests were answered, in any way."""
        self.responders: dict[str, str] = {}
        """The last hosts that answered, each with its origin. They can tell if we are online."""
        self._streaks: dict[str, _Streak] = {}

    def heard(self, host: str, origin: str) -> None:
        """Note that a server answered a request, whatever it said."""
        self.answers += 1
        self.responders.pop(host, None)
        self.responders[host] = origin
        if len(self.responders) > _RESPONDERS:
            del self.responders[next(iter(self.responders))]

    def note(self, origin: str, answer: Answer) -> None:
        """Count how a URL ended at `origin`, after all its attempts."""
        if answer.severity:
            before = self._streaks.get(origin)
            self._streaks[origin] = _Streak(
                severity=answer.severity + (before.severity if before else 0),
                moment=time.monotonic(),
                last=Answer(answer.outcome, answer.reason),
            )
        elif answer.hop:
            self.forgive(origin)

    def forgive(self, origin: str) -> None:
        """Forget an origin's failures."""
        self._streaks.pop(origin, None)

    def down(self, origin: str) -> Answer | None:
        """Return the last failure at `origin`, if too many URLs in a row failed there lately."""
        streak = self._streaks.get(origin)
        if not streak or streak.severity < _SEVERITY_WHEN_DOWN:
            return None
        return streak.last if time.monotonic() < streak.moment + _DOWN_FOR else None
