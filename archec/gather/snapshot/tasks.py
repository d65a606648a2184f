"""Running a snapshot's tasks on the workers, and journalling what they stored."""

import shutil
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from archec.errors import SourceError
from archec.runs.writer import Writer
from archec.store.stop import Stopped
from archec.store.worker_batch import Placed
from archec.workers import Workers

WORTH_A_PROCESS = 2 * 2**20
"""Until the tasks have come to this many bytes, starting processes would take longer than they."""

_TASKS_FOR_A_WORKER = 3
_JOURNAL_EVERY = 3.0
_JOURNAL_BYTES = 24 * 2**20
_POLL = 0.2

R = TypeVar("R")


class Tasks:
    """A bounded queue of tasks. Results are taken in the order of submission."""

    def __init__(self, writer: Writer, workers: Workers, stack: ExitStack) -> None:
        self._writer, self._workers, self._stack = writer, workers, stack
        self._executor: Executor | None = None
        self._work = 0
        self._running: deque[tuple[Future[Any], Callable[[Any], None]]] = deque()
        self._unjournalled: list[Placed] = []
        self._journalled_at = time.monotonic()

    def submit(self, task: Callable[[], R], size: int, then: Callable[[R], None]) -> None:
        """Run `task`, which has about `size` bytes of work, and later give its result to `then`."""
        self._work += size
        if not self._executor and self._work > WORTH_A_PROCESS:
            self._executor = self._stack.enter_context(self._workers.processes())
        if not self._executor:
            then(task())
            return
        self._running.append((self._executor.submit(task), then))
        self._take_results(leave=self._workers.count * _TASKS_FOR_A_WORKER)

    def journal(self, placed: Placed) -> None:
        """Journal a task's lines soon. Each append costs a sync, so several go together."""
        self._unjournalled.append(placed)
        size = sum(len(placed.lines) for placed in self._unjournalled)
        if size > _JOURNAL_BYTES or time.monotonic() - self._journalled_at > _JOURNAL_EVERY:
            self.append()

    def finish(self) -> None:
        """Wait for every task, and journal all that is left."""
        self._take_results(leave=0)
        self.append()

    def wind_down(self) -> None:
        """Journal what the tasks have stored, although the snapshot will not be completed."""
        while self._running:
            future, then = self._running.popleft()
            then(future.result())
        self.append()

    def _take_results(self, leave: int) -> None:
        while self._running and (len(self._running) > leave or self._running[0][0].done()):
            while not wait([self._running[0][0]], _POLL).done:
                self._writer.check()
            future, then = self._running.popleft()
            then(future.result())

    def append(self) -> None:
        """Journal the results that have been taken so far."""
        results, self._unjournalled = self._unjournalled, []
        self._writer.append(results)
        self._journalled_at = time.monotonic()


@contextmanager
def running(writer: Writer, workers: Workers, abandoned: Path) -> Iterator[Tasks]:
    """A queue of tasks. If the snapshot is given up, the file `abandoned` tells them to hurry.

    After any other error, recovery sets aside what the tasks stored and the journal lacks.
    """
    with ExitStack() as stack:
        tasks = Tasks(writer, workers, stack)
        try:
            yield tasks
        except (Stopped, SourceError):
            abandoned.touch()
            tasks.wind_down()
            raise
        except OSError:
            # On a full disk, the working files give up their room to the journal.
            with suppress(OSError):
                shutil.rmtree(abandoned.parent, ignore_errors=True)
                tasks.append()
            raise
