"""Indexing one snapshot's lines, in several processes if there are many.

Each process gets every line, and writes only its own share of the documents. So no two ever touch
the same document, and each sees its documents' events in the journal's order.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import lru_cache

import msgspec
from pymongo import MongoClient

from archec.index import apply
from archec.index.apply import Located, Share
from archec.index.documents import UnappliedEvent
from archec.index.index import Address, Index
from archec.index.isolation import Span
from archec.index.tallies import Tallies
from archec.index.unapplied import apply_or_note
from archec.progress import Progress
from archec.store.journal import Journal
from archec.workers import local_processes

WORTH_PROCESSES = 12 * 2**20
"""Bytes of journal below which starting processes would take longer than the work."""
MAX_SHARES = 4

_CHUNK_BYTES = 4 * 2**20

Chunk = list[tuple[int, bytes]]
"""Lines, each after the offset of its end."""


@dataclass
class Applied:
    """What applying some lines leaves to be done at the snapshot's end."""

    tallies: Tallies = field(default_factory=Tallies)
    unapplied: list[UnappliedEvent] = field(default_factory=list)

    def add(self, other: "Applied") -> None:
        self.tallies.merge(other.tallies)
        self.unapplied += other.unapplied


def chunks(lines: Iterable[tuple[int, bytes]], count: int) -> Iterator[Chunk]:
    """Group lines by up to `count`, and by size."""
    chunk: Chunk = []
    size = 0
    for offset, line in lines:
        chunk.append((offset, line))
        size += len(line)
        if len(chunk) >= count or size > _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def shares_for(index: Index, size: int) -> int:
    """Into how many shares to divide a snapshot with `size` bytes of journal."""
    if size < WORTH_PROCESSES or not index.address:
        return 1
    return min(index.address.workers, MAX_SHARES)


def apply_chunks(
    index: Index,
    journal: Journal,
    lines: Iterable[Chunk],
    span: Span | None,
    shares: int,
    progress: Progress,
) -> Applied:
    """Apply a snapshot's lines. With its `span`, readers do not see them yet."""
    total = Applied()
    if shares == 1 or not index.address:
        for chunk in lines:
            total.add(_apply_share(index, journal, chunk, Share(), span))
            progress.advance(len(chunk))
        return total
    with ExitStack() as stack:
        # A pool of one for each share, since a share's chunks must be applied in order.
        pools = [stack.enter_context(local_processes(1)) for _ in range(shares)]
        running: deque[tuple[int, list[Future[Applied]]]] = deque()

        def wait(leave: int) -> None:
            while len(running) > leave:
                count, futures = running.popleft()
                for future in futures:
                    total.add(future.result())
                progress.advance(count)

        for chunk in lines:
            task = index.address, index.prefix, journal, msgspec.msgpack.encode(chunk), span
            futures = [p.submit(_in_worker, *task, Share(n, shares)) for n, p in enumerate(pools)]
            running.append((len(chunk), futures))
            wait(leave=2)
        wait(leave=0)
    return total


def _in_worker(
    address: Address, prefix: str, journal: Journal, chunk: bytes, span: Span | None, share: Share
) -> Applied:
    lines = msgspec.msgpack.decode(chunk, type=Chunk)
    return _apply_share(_connected(address, prefix), journal, lines, share, span)


@lru_cache(1)
def _connected(address: Address, prefix: str) -> Index:
    """A worker's own connection, which lasts as long as the worker."""
    client: MongoClient[dict[str, object]] = MongoClient(address.uri, **dict(address.options))
    return Index(client[address.database], prefix)


def _apply_share(
    index: Index, journal: Journal, chunk: Chunk, share: Share, span: Span | None
) -> Applied:
    result = Applied()

    def apply_some(events: Sequence[Located]) -> None:
        result.tallies.merge(apply.apply_share(index, journal, events, share, span))

    events = [(offset, journal.decode(offset, line)) for offset, line in chunk]
    result.unapplied = apply_or_note(index, journal, events, apply_some)
    return result
