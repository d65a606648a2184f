"""One stage's progress bar, with counts, bytes, rate and time left."""

import time

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from archec.units import show_size


class Bar:
    """A bar that is drawn from its making until `close`. It fills by bytes if those are known."""

    def __init__(self, name: str, total: int | None, size: int | None) -> None:
        self._total = total
        self._by_size = bool(size)
        self._start = time.monotonic()
        to_the_end = [TaskProgressColumn(), TimeRemainingColumn(compact=True), TextColumn("left")]
        self._progress = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=20),
            TextColumn("{task.fields[figures]}", markup=False),
            *(to_the_end if size or total else [TimeElapsedColumn()]),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._progress.add_task(name, total=size or total, figures="")
        self._progress.start()

    def show(self, steps: int, size: int) -> None:
        """Redraw with the steps and bytes done so far."""
        elapsed = max(time.monotonic() - self._start, 0.1)
        figures = []
        if steps:
            figures.append(f"{steps:,}/{self._total:,}" if self._total else f"{steps:,} done")
        if size:
            figures += [show_size(size), f"{show_size(size / elapsed)}/s"]
        else:
            figures.append(f"{steps / elapsed:,.0f}/s")
        done = size if self._by_size else steps
        self._progress.update(self._task, completed=done, figures="  ".join(figures))

    def close(self) -> None:
        self._progress.stop()
