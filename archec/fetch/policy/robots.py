"""robots.txt, by RFC 9309. This module finds our group of lines, and Protego matches its paths."""

import asyncio
import math
import re
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from weakref import WeakValueDictionary

from protego import Protego

from archec.fetch.download import read_body
from archec.fetch.net.addresses import Address
from archec.fetch.response import Answer, Failure, Severity
from archec.formats.charsets import decode
from archec.model.outcomes import ROBOTS_TXT_FAILS, Outcome

TOKEN = "ArchEc"
MAX_SIZE = 512 * 2**10

_LIFETIME = 24 * 3600
_CACHED_BYTES = 4 * 2**20
_ENTRY_BYTES = 100
_LONGEST_BORROWED_DELAY = 30
# The colon may be missing, and the misspellings are those that other crawlers accept.
_LINE = re.compile(
    r"[ \t]*(?:(?P<agent>user[- ]?agent)|(?P<delay>crawl[- ]?delay)|(?P<allow>allow)"
    r"|diss?all?ow|diasllow|disallaw)(?:[ \t]*:|[ \t]|$)(?P<value>[^#]*)",
    re.IGNORECASE,
)
_AGENT = re.compile(r"\*?([a-z_-]+)|\*")
# With these outcomes there is no robots.txt, so all is allowed (section 2.3.1.3).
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
    """What one robots.txt asks of ArchEc."""

    expiry: float
    paths: Protego | None = None
    crawl_delay: float = 0
    size: int = _ENTRY_BYTES
    """Roughly what it takes of the cache."""

    def allow(self, address: Address) -> bool:
        return not self.paths or self.paths.can_fetch(address.url, TOKEN)


class Robots:
    """A cache of the rules of the origins that were used last."""

    def __init__(self) -> None:
        self._cache: dict[str, Rules] = {}
        self._size = 0
        self._asking: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def rules(self, origin: str, ask: Callable[[], Awaitable[Answer]]) -> Rules:
        """Return an origin's rules, calling `ask` for its robots.txt if they are not cached.

        Raises `Failure` where robots.txt cannot be reached, which forbids everything.
        """
        # Many fetches may reach a new origin at once, and only the first should ask.
        async with self._asking.setdefault(origin, asyncio.Lock()):
            if not (rules := self.cached(origin)):
                rules = _interpret(await ask())
                self._keep(origin, rules)
            return rules

    def cached(self, origin: str) -> Rules | None:
        """Return an origin's rules if they are still fresh."""
        # Taken out and put back, so that the dictionary stays in order of last use.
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


@dataclass(slots=True)
class _Group:
    """Some `User-agent` lines, and the rules below them. Only a rule ends the list of agents."""

    agents: dict[str, float | None] = field(default_factory=dict)
    """Each with the first `Crawl-delay` below its line."""
    rules: list[str] = field(default_factory=list)
    waiting: list[str] = field(default_factory=list)
    """The agents that no `Crawl-delay` has followed yet."""
    last_delay: float = 0

    def add_delay(self, seconds: float) -> None:
        self.agents.update(dict.fromkeys(self.waiting, seconds))
        self.waiting.clear()
        self.last_delay = seconds

    def delay_of(self, agent: str) -> float:
        own = self.agents[agent]
        # One that stands above the agent's line is in its group, but was probably written for
        # another robot, and may be meant to keep that one out.
        return min(self.last_delay, _LONGEST_BORROWED_DELAY) if own is None else own


def _interpret(answer: Answer) -> Rules:
    """Turn the answer to a request for robots.txt into rules, or raise `Failure`."""
    expiry = time.monotonic() + _LIFETIME
    if answer.outcome is Outcome.OK and answer.body:
        return _parse(read_body(answer.body, MAX_SIZE), expiry)
    http_error = answer.outcome is Outcome.HTTP_ERROR
    if answer.outcome in _UNAVAILABLE or (http_error and not answer.retry):
        return Rules(expiry=expiry)
    if http_error:
        reason = f"{ROBOTS_TXT_FAILS} {answer.reason}, which forbids everything for now"
        raise Failure(Outcome.ROBOTS, reason, severity=Severity.HEAVY)
    # The host's own failure is passed on, or nothing on a dead host would ever be found lost.
    severity = Severity.HEAVY if answer.severity or answer.hop else Severity.NONE
    raise Failure(answer.outcome, f"{answer.reason} (asking for robots.txt)", severity=severity)


def _parse(data: bytes, expiry: float) -> Rules:
    """Take the groups that name ArchEc, or else those for every robot.

    Protego's own choice would apply a group for "Arch" to us, miss one for "ArchEc/1.0", and end
    a group at an unknown line.
    """
    if len(data) == MAX_SIZE:
        # The last line was cut, and a part of a path would match too much.
        data = data[: max(data.rfind(b"\n"), data.rfind(b"\r"), 0)]
    groups = list(_groups(decode(data).replace("\ufeff", "")))
    agent = TOKEN.lower() if any(TOKEN.lower() in group.agents for group in groups) else "*"
    ours = [group for group in groups if agent in group.agents]
    text = "\n".join(rule for group in ours for rule in group.rules)
    return Rules(
        expiry=expiry,
        paths=Protego.parse(f"User-agent: *\n{text}") if text else None,
        crawl_delay=max((group.delay_of(agent) for group in ours), default=0),
        size=len(text) + _ENTRY_BYTES,
    )


def _groups(text: str) -> Iterator[_Group]:
    group = _Group()
    for line in filter(None, map(_LINE.match, re.split(r"[\r\n]+", text))):
        value = line["value"].strip()
        if line["agent"]:
            if group.rules:
                yield group
                group = _Group()
            if named := _AGENT.match(value.lower()):
                group.agents.setdefault(named[1] or "*", None)
                group.waiting.append(named[1] or "*")
        elif line["delay"]:
            with suppress(ValueError):
                if math.isfinite(seconds := float(value)) and seconds >= 0:
                    group.add_delay(seconds)
        else:
            group.rules.append(f"{'Allow' if line['allow'] else 'Disallow'}: {value}")
    yield group
