"""Ending long work in good order."""

from collections.abc import Callable

from archec.model.events import Ending
from archec.progress import Progress


class Stopped(Exception):
    """The work cannot go on, and what it has done is in order."""

    def __init__(self, ending: Ending = Ending.INTERRUPTED) -> None:
        self.ending = ending


class Stoppable(Progress):
    """Ends a long pass that only reports its progress, `grace` reports after `stop` says so."""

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
