"""Tells a dead server from our own dead network, asking only servers that the plan named.

A failure to get through is in doubt until some server has answered after it. The coordinator holds
such failures back, and drops them if the network turns out to be down.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from archec.fetch.jobs import HostReport, Result
from archec.formats.urls import host_of
from archec.model.outcomes import Outcome

ENOUGH_HOSTS = 3
"""So many hosts do not fail together by chance while none answers."""

_DOUBTFUL = (Outcome.DNS, Outcome.UNREACHABLE, Outcome.TIMEOUT, Outcome.TRUNCATED, Outcome.SKIPPED)


@dataclass(frozen=True, slots=True)
class Evidence:
    """What a share knows about the network when it ends."""

    online: bool = False
    """A server answered it, and nothing since suggests an outage."""
    offline: bool = False
    silent: frozenset[str] = frozenset()
    """The hosts that have failed since the last answer."""
    cut_off: bool = False
    """There was no route, or no proxy."""


def in_doubt(item: Result | HostReport) -> bool:
    return item.outcome in _DOUBTFUL


def host_named(item: Result | HostReport) -> str:
    return item.host if isinstance(item, HostReport) else host_of(item.url)


def is_offline(shares: Iterable[Evidence]) -> bool:
    """A share may have had only dead hosts, so one that never got an answer cannot tell alone."""
    shares = list(shares)
    if any(share.offline for share in shares):
        return True
    if any(share.online for share in shares):
        return False
    silent = frozenset[str]().union(*(share.silent for share in shares))
    return len(silent) >= ENOUGH_HOSTS or any(share.cut_off and share.silent for share in shares)
