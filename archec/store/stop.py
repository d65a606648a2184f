"""Ends long work in good order when a signal, a time limit or a full disk asks for it."""

from collections.abc import Callable

from archec.model.events import Ending
from archec.progress import Progress


class Stopped(Exception):
    """Raised to end the work early. What it has done so far is consistent, and is kept."""

    def __init__(self, ending: Ending = Ending.INTERRUPTED) -> None:
        self.ending = ending


class Stoppable(Progress):
    """A `Progress` that raises `Stopped` once `stop` returns True.

    It lets a long pass be ended although all it knows is how to report progress. `grace` more
    reports are let through first, so that a pass which is nearly done can finish.
    """

    def __init__(self, inner: Progress, stop: Callable[[], bool], grace: int = 0) -> None:
        self._inner, self._stop, self._grace = inner, stop, grace

    def stage(self, name: str, total: int | None = None, size: int | None = None) -> None:
        self._inner.stage(name, total, size)

    def warn(self, message: str) -> None:
        self._inner.warn(message)

    def advance(self, steps: int = 1, size: int = 0) -> None:
        self._inner.advance(steps, size)
        if self._stop():
            self._grace -= 1
            if self._grace < 0:
                raise Stopped
