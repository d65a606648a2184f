"""Work that goes on beside the requests, and values that are kept between them."""

import threading
from collections.abc import Callable
from typing import Generic, Self, TypeVar

from archec.errors import ArchecError
from archec.index import page_queries
from archec.index.index import Index
from archec.progress import Progress

POLL = 2.0
LONGEST_PAUSE = 900.0

T = TypeVar("T")


class BackgroundTask:
    """A thread that calls `step` every few seconds, or when it is woken.

    After each failure it waits twice as long, and it reports the same cause only once.
    """

    def __init__(self, name: str, step: Callable[[], None], progress: Progress) -> None:
        self._name, self._step, self._progress = name, step, progress
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._woken = threading.Event()
        self.stopping = threading.Event()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stopping.set()
        self.wake()
        self._thread.join()

    def wake(self) -> None:
        self._woken.set()

    def _run(self) -> None:
        pause, reported = POLL, ""
        while not self.stopping.is_set():
            try:
                self._step()
                pause, reported = POLL, ""
            except Exception as error:
                pause = min(2 * pause, LONGEST_PAUSE)
                cause = str(error) if isinstance(error, ArchecError) else repr(error)
                if cause != reported:
                    self._progress.warn(f"{self._name} failed, and will be tried again: {cause}")
                reported = cause
            self._woken.wait(pause)
            self._woken.clear()


class PerRunCache(Generic[T]):
    """Keeps a value that is costly to work out from the index.

    It is worked out anew only after a run began or ended, or took a snapshot.
    """

    def __init__(self, compute: Callable[[Index], T]) -> None:
        self._compute = compute
        self._known: tuple[page_queries.IndexState, T] | None = None
        self._lock = threading.Lock()

    def get(self, index: Index) -> T:
        state = page_queries.index_state(index)
        with self._lock:
            if self._known is None or self._known[0] != state:
                self._known = state, self._compute(index)
            return self._known[1]
