"""Make the requests that one page leads to, within its allowance and short of any wall."""

import os
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from archec.fetch.jobs import Job, Result
from archec.fetch.net.addresses import Address
from archec.formats.landing import Candidate
from archec.formats.urls import host_of
from archec.model.outcomes import Outcome

MAX_REQUESTS = 4
"""For one visit to a page, besides the page itself. A redirect belongs to its request."""

Answer = tuple[Result, Address | None]
"""A result, and the link that it declares or refreshes to."""
Send = Callable[[Job, str, str], Awaitable[Answer]]
"""Fetches a job, given its URL as written and the fobi that led to it."""
T = TypeVar("T")

_NOT_SENT = (Outcome.ROBOTS, Outcome.EXCLUDED, Outcome.PRIVATE, Outcome.SKIPPED)
_UNANSWERED = frozenset(
    (Outcome.DNS, Outcome.UNREACHABLE, Outcome.TIMEOUT, Outcome.TRUNCATED, Outcome.THROTTLED)
) | {Outcome.SKIPPED}


class Requests:
    """The requests of one visit, which share its cookies."""

    def __init__(self, send: Send, first: Result) -> None:
        self._send = send
        self.left = MAX_REQUESTS
        self.seen = {first.url, *(hop.url for hop in first.hops)}
        self._challenging: set[str] = set()
        self._refusing: set[str] = set()

    def allows(self, candidate: Candidate) -> bool:
        """Tell whether a request would be no way round a wall that this visit has met.

        After a check for robots the host is left alone. After a refusal or a login, the links
        that the page shows are still anybody's to follow, but no URL is made up.
        """
        host = host_of(candidate.url)
        return host not in self._challenging and not (candidate.derived and host in self._refusing)

    async def get(self, job: Job, written: str, parent: str) -> Answer:
        self.seen.add(job.url)
        result, link = await self._send(job, written, parent)
        self.seen.update(hop.url for hop in result.hops)
        if result.hops or result.outcome not in _NOT_SENT:
            self.left -= 1
        self.note(job.url, result.outcome)
        return result, link

    def note(self, url: str, outcome: Outcome) -> None:
        """Remember a wall, whether it was met in this visit or in an earlier one."""
        if outcome is Outcome.CHALLENGE:
            self._challenging.add(host_of(url))
        elif outcome in (Outcome.LOGIN, Outcome.FORBIDDEN):
            self._refusing.add(host_of(url))


class Recent(Generic[T]):
    """What is known of the URLs that were asked about last."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._known: OrderedDict[str, T] = OrderedDict()

    def get(self, url: str) -> T | None:
        if url in self._known:
            self._known.move_to_end(url)
        return self._known.get(url)

    def put(self, url: str, value: T) -> None:
        self._known[url] = value
        if len(self._known) > self._size:
            self._known.popitem(last=False)


def is_passing(result: Result) -> bool:
    """Tell whether a fetch failed in a way that says nothing about what is at its URL."""
    server_error = bool(result.hops) and result.hops[-1].status >= 500
    return result.outcome in _UNANSWERED or (result.outcome is Outcome.HTTP_ERROR and server_error)


def discard(result: Result) -> None:
    """Delete the download of a result that will not be reported."""
    if result.body:
        os.unlink(result.body.path)
