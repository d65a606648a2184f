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
class NetworkEvidence:
    """What a worker knows about the network when it ends."""

    online: bool = False
    """A server answered it, and nothing since suggests an outage."""
    offline: bool = False
    silent: frozenset[str] = frozenset()
    """The hosts that have failed since the last answer."""
    cut_off: bool = False
    """There was no route, or no proxy."""


def in_doubt(item: Result | HostReport) -> bool:
    """Decide whether a failure could be the fault of our own network."""
    return item.outcome in _DOUBTFUL


def host_named(item: Result | HostReport) -> str:
    return item.host if isinstance(item, HostReport) else host_of(item.url)


def is_offline(workers: Iterable[NetworkEvidence]) -> bool:
    """Decide whether our own network is down, from what all workers saw.

    A worker may have had only dead hosts, so one that never got an answer cannot tell alone.
    """
    workers = list(workers)
    if any(worker.offline for worker in workers):
        return True
    if any(worker.online for worker in workers):
        return False
    silent = frozenset[str]().union(*(worker.silent for worker in workers))
    return len(silent) >= ENOUGH_HOSTS or any(
        worker.cut_off and worker.silent for worker in workers
    )
