"""Limits on how often one client may ask, and on how much slow work goes on at once."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from archec.web import errors

_MAX_CLIENTS = 100_000


class RateLimit:
    """Limits how often each client may act.

    A client may act `burst` times at once, and regains one time every `interval` seconds.
    """

    def __init__(self, burst: int, interval: float, status: int, message: str) -> None:
        self._burst, self._interval, self._status, self._message = burst, interval, status, message
        self._restored: dict[str, float] = {}
        """By client, the time at which it will have its whole allowance again."""
        self._lock = threading.Lock()

    def check(self, client: str) -> None:
        """Refuse a client that has used up its allowance."""
        wait = self._restored.get(client, 0) - monotonic() - (self._burst - 1) * self._interval
        if wait > 0:
            raise errors.later(self._status, self._message, math.ceil(wait))

    def spend(self, client: str) -> None:
        """Count one act against a client, or refuse it."""
        with self._lock:
            self.check(client)
            restored = max(self._restored.pop(client, 0), monotonic())
            self._restored[client] = restored + self._interval
            if len(self._restored) > _MAX_CLIENTS:
                del self._restored[next(iter(self._restored))]


class ConcurrencyLimit:
    """Keeps slow requests from taking all the threads that answer the others."""

    def __init__(self, number: int, message: str) -> None:
        self._free, self._message = threading.Semaphore(number), message

    @contextmanager
    def slot(self) -> Iterator[None]:
        """Hold one of the slots for the length of the block, or refuse at once if none is free."""
        if not self._free.acquire(blocking=False):
            raise errors.later(503, self._message, 5)
        try:
            yield
        finally:
            self._free.release()
