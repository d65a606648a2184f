"""robots.txt, by RFC 9309."""

import asyncio
import math
import re
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from weakref import WeakValueDictionary

from protego import Protego

from archec.fetch.download import read_body
from archec.fetch.net.addresses import Address
from archec.fetch.response import Answer, Failure, Severity
from archec.formats.charsets import decode
from archec.model.outcomes import Outcome

TOKEN = "ArchEc"
MAX_SIZE = 512 * 2**10

_LIFETIME = 24 * 3600
_CACHED_BYTES = 4 * 2**20
_ENTRY_BYTES = 100
_AGENT_LINE = re.compile(r"(?im)^[ \t]*user[- ]?agent(?:[ \t]*:|[ \t])[ \t]*(\*?[a-z_-]*).*$")
_UNAVAILABLE = (
    Outcome.NOT_FOUND,
    Outcome.LOGIN,
    Outcome.FORBIDDEN,
    Outcome.FTP_ERROR,
    Outcome.BAD_REDIRECT,
    Outcome.PRIVATE,
    Outcome.EXCLUDED,
)


@dataclass(frozen=True, slots=True)
class Rules:
    parsed: Protego | None
    size: int
    expiry: float

    def allow(self, address: Address) -> bool:
        return not self.parsed or self.parsed.can_fetch(address.url, TOKEN)

    @property
    def crawl_delay(self) -> float:
        delay = self.parsed.crawl_delay(TOKEN) if self.parsed else None
        return delay if delay and math.isfinite(delay) and delay > 0 else 0


class Robots:
    """The rules of the origins used last."""

    def __init__(self) -> None:
        self._cache: dict[str, Rules] = {}
        self._size = 0
        self._asking: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def rules(self, origin: str, ask: Callable[[], Awaitable[Answer]]) -> Rules:
        """Raises `Failure` where robots.txt cannot be reached, which forbids everything."""
        if rules := self._cached(origin):
            return rules
        async with self._asking.setdefault(origin, asyncio.Lock()):
            if not (rules := self._cached(origin)):
                rules = _interpret(await ask())
                self._keep(origin, rules)
            return rules

    def _cached(self, origin: str) -> Rules | None:
        if rules := self._cache.pop(origin, None):
            if rules.expiry > time.monotonic():
                self._cache[origin] = rules
                return rules
            self._size -= rules.size
        return None

    def _keep(self, origin: str, rules: Rules) -> None:
        self._cache[origin] = rules
        self._size += rules.size
        while self._size > _CACHED_BYTES:
            self._size -= self._cache.pop(next(iter(self._cache))).size


def _interpret(answer: Answer) -> Rules:
    expiry = time.monotonic() + _LIFETIME
    if answer.outcome is Outcome.OK and answer.body:
        text = _for_us(read_body(answer.body, MAX_SIZE))
        return Rules(Protego.parse(text) if text else None, len(text) + _ENTRY_BYTES, expiry)
    http_error = answer.outcome is Outcome.HTTP_ERROR
    if answer.outcome in _UNAVAILABLE or (http_error and not answer.retry):
        return Rules(None, _ENTRY_BYTES, expiry)
    if http_error:
        reason = f"robots.txt gives {answer.reason}, which forbids everything for now"
        raise Failure(Outcome.ROBOTS, reason, severity=Severity.HEAVY)
    # The host's own failure is passed on, or nothing on a dead host would ever be found lost.
    severity = Severity.HEAVY if answer.severity or answer.hop else Severity.NONE
    raise Failure(answer.outcome, f"{answer.reason} (asking for robots.txt)", severity=severity)


def _for_us(data: bytes) -> str:
    """The file's text, with the other robots' names made unlike ours.

    Protego would apply a group for "Arch" to us, and would miss one for "ArchEc/1.0".
    """
    if len(data) == MAX_SIZE:
        data = data[: max(data.rfind(b"\n"), data.rfind(b"\r"), 0)]
    text = re.sub(r"\r\n?", "\n", decode(data).replace("\ufeff", ""))

    def exact(line: re.Match[str]) -> str:
        name = line[1].lower().lstrip("*") or line[1]
        return f"User-agent: {name if name in ('*', TOKEN.lower()) else 'other'}"

    text, groups = _AGENT_LINE.subn(exact, text)
    return text if groups else ""
