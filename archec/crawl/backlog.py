"""Holding a worker back while the coordinator is behind, so that downloads do not pile up."""

import asyncio
from collections import deque

from archec.crawl.messages import BacklogLimit
from archec.crawl.result_log import Entry


class Backlog:
    """The entries of a worker's log that the coordinator has not taken yet."""

    def __init__(self, limit: BacklogLimit) -> None:
        self._limit = limit
        self._entries: deque[tuple[int, int]] = deque()
        """For each, its end in the log and the size of its downloads."""
        self._size = 0
        self._has_room = asyncio.Event()
        self._has_room.set()

    def add(self, entry: Entry, end: int) -> None:
        """Count an entry that ends at the offset `end` of the log."""
        size = sum(body.size for body in entry.bodies())
        self._entries.append((end, size))
        self._size += size
        if self._is_full():
            self._has_room.clear()

    def release(self, taken: int) -> None:
        """Forget the entries up to the offset `taken`."""
        while self._entries and self._entries[0][0] <= taken:
            self._size -= self._entries.popleft()[1]
        if not self._is_full():
            self._has_room.set()

    async def wait_for_room(self) -> None:
        await self._has_room.wait()

    def _is_full(self) -> bool:
        return len(self._entries) >= self._limit.jobs or self._size >= self._limit.size
