"""Keeping the hosts' long pauses in the journal, so that they hold if `data/hosts` is deleted."""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from archec.config import Config
from archec.fetch.policy import host_locks
from archec.index.index import Index
from archec.model.events import HostLeft
from archec.model.outcomes import Outcome
from archec.query.reader import Reader
from archec.runs.writer import Writer
from archec.store.store import MARKER

# Seconds. The fetcher sits a shorter pause out, and it is over before the next run.
_WORTH_JOURNALLING = 100


def restore(config: Config, index: Index) -> None:
    """Give the fetcher the pauses that the journal has and that still last."""
    now = int(time.time())
    # A pause that ends later than any can was noted by a wrong clock.
    lasting = {"$gt": now, "$lte": now + host_locks.LONGEST_PAUSE + 1}
    for entry in index.hosts.find({"left.until": lasting}):
        host_locks.HostFiles(config.data / "hosts", entry.id).pause_until(entry.left.until)


def restore_if_deleted(
    config: Config, reading: Callable[[], AbstractContextManager[Reader]]
) -> None:
    """Restore the pauses before a mirroring, which has no other reason to open the index."""
    if (config.store / MARKER).exists() and not (config.data / "hosts").exists():
        with reading() as reader:
            restore(config, reader.index)


def record(writer: Writer) -> None:
    """Journal the pauses that no host's report has named.

    A host gets no report if its last URL met the pause, or if only a redirect led there.
    """
    soon = time.time() + _WORTH_JOURNALLING
    found = host_locks.pauses(writer.config.data / "hosts")
    lasting = {host: math.ceil(until) for host, until in found if until > soon}
    known = writer.index.hosts.many(lasting)
    for host, until in lasting.items():
        if host not in known or known[host].left.until < until:
            reason = "the host has asked for a pause"
            writer.record(
                HostLeft(
                    host=host, outcome=Outcome.THROTTLED, reason=reason, skipped=0, until=until
                )
            )
