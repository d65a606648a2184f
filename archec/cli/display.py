"""Progress on standard error: bars on a terminal, plain lines elsewhere, and the log file."""

import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from archec import tists
from archec.cli.output import plain, remark
from archec.errors import UsageError
from archec.progress import Progress
from archec.units import show_size

if TYPE_CHECKING:
    from archec.cli.bars import Bar

MAX_WARNINGS = 20

_LINE_EVERY = 60
"""Seconds between the lines that stand in for a bar, in the log and off a terminal."""


class Display(Progress):
    """Shows a command's progress. `quiet` silences the screen, but never the log file."""

    def __init__(self, quiet: bool = False, verbose: bool = False) -> None:
        self._quiet, self._verbose = quiet, verbose
        self._log: TextIO | None = None
        self._bar: Bar | None = None
        self._name = ""
        self._total: int | None = None
        self._steps = self._size = self._warnings = 0
        self._last_line = 0.0

    def log_to(self, path: Path | None) -> None:
        """Also append all that is reported to this file."""
        if path and not self._log:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._log = path.open("a", buffering=1, encoding="utf-8", errors="backslashreplace")
            except OSError as error:
                raise UsageError(f"cannot write log_file {path}: {error.strerror}.") from None

    def stage(self, name: str, total: int | None = None, size: int | None = None) -> None:
        self.end_stage()
        self._name, self._total, self._last_line = name, total, time.monotonic()
        self.log(name)
        if self._quiet:
            return
        if sys.stderr.isatty():
            from archec.cli.bars import Bar

            self._bar = Bar(plain(name), total, size)
        else:
            remark(f"{name}...")

    def advance(self, steps: int = 1, size: int = 0) -> None:
        self._steps += steps
        self._size += size
        if self._bar:
            self._bar.show(self._steps, self._size)
        if time.monotonic() - self._last_line > _LINE_EVERY:
            self._last_line = time.monotonic()
            total = f" of {self._total:,}" if self._total else ""
            size_done = f", {show_size(self._size)}" if self._size else ""
            self._tell(f"{self._name}: {self._steps:,}{total}{size_done}", not self._bar)

    def note(self, message: str) -> None:
        self._tell(message, True)

    def warn(self, message: str) -> None:
        self._warnings += 1
        self._tell(f"warning: {message}", self._verbose or self._warnings <= MAX_WARNINGS)

    def detail(self, message: str) -> None:
        self._tell(message, self._verbose)

    def log(self, message: str) -> None:
        """Write one line to the log file, if there is one."""
        if self._log:
            try:
                one_line = plain(message).replace("\n", " ")
                self._log.write(f"{tists.iso(tists.now())} {one_line}\n")
            except OSError as error:
                self._log = None  # A full disk must not keep the run from being sealed.
                remark(f"warning: cannot write the log file: {error.strerror}.")

    def log_result(
        self, attention: Iterable[str], facts: Iterable[tuple[str, object]] = ()
    ) -> None:
        """Log a command's summary, and what needs a person."""
        for name, value in [*facts, *(("attention", message) for message in attention)]:
            if value:
                self.log(f"{name}: {value}")

    def end_stage(self) -> None:
        if self._bar:
            self._bar.close()
        self._bar, self._steps, self._size = None, 0, 0

    def close(self) -> None:
        """Take down the bar, and say how many warnings were not shown."""
        self.end_stage()
        if self._warnings > MAX_WARNINGS and not self._verbose:
            self.note(f"{self._warnings - MAX_WARNINGS:,} more warnings; --verbose shows all.")
        self._warnings = 0

    def _tell(self, message: str, on_screen: bool) -> None:
        """Log a message, and show it too if `on_screen`."""
        self.log(message)
        if on_screen and not self._quiet:
            remark(message)
