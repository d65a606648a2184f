"""What the configuration says about a host, and what this run has learnt about its servers."""

import time
from collections.abc import Mapping

from archec.config.settings import HostConfig, host_key
from archec.fetch.response import Answer

_NO_EXCEPTIONS = HostConfig()
_STRIKES_WHEN_DOWN = 10
_DOWN_FOR = 900
_RESPONDERS = 4


class HostSettings:
    def __init__(self, hosts: Mapping[str, HostConfig]) -> None:
        self._hosts = {host_key(name): settings for name, settings in hosts.items()}

    def of(self, host: str) -> HostConfig:
        """The settings of the host itself, or else of the nearest domain above it."""
        while host and self._hosts:
            if host in self._hosts:
                return self._hosts[host]
            host = host.partition(".")[2]
        return _NO_EXCEPTIONS


class HostHealth:
    """Kept by origin: a host's FTP server may be long gone while its web server lives."""

    def __init__(self) -> None:
        self.answers = 0
        """How many requests were answered, in any way."""
        self.responders: dict[str, str] = {}
        """The last hosts that answered, each with its origin. They can tell if we are online."""
        self._strikes: dict[str, tuple[int, float, Answer]] = {}

    def heard(self, host: str, origin: str) -> None:
        self.answers += 1
        self.responders.pop(host, None)
        self.responders[host] = origin
        if len(self.responders) > _RESPONDERS:
            del self.responders[next(iter(self.responders))]

    def note(self, origin: str, answer: Answer) -> None:
        """Count how a URL ended there, after all its attempts."""
        if answer.severity:
            before = self._strikes[origin][0] if origin in self._strikes else 0
            last = Answer(answer.outcome, answer.reason)
            self._strikes[origin] = before + answer.severity, time.monotonic(), last
        elif answer.hop:
            self._strikes.pop(origin, None)

    def down(self, origin: str) -> Answer | None:
        """The last failure, if too many URLs in a row have failed there lately."""
        if origin in self._strikes:
            strikes, moment, last = self._strikes[origin]
            if strikes >= _STRIKES_WHEN_DOWN and time.monotonic() < moment + _DOWN_FOR:
                return last
        return None
