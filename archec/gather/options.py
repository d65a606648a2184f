"""What a gathering was asked to do."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from archec.errors import UsageError
from archec.model.events import Ending


@dataclass(frozen=True)
class Options:
    tarballs: tuple[Path, ...] = ()
    directory: Path | None = None
    date: int | None = None
    partial: bool = False
    accept_losses: bool = False
    rescan: bool = False
    mirror: bool = False
    fetch: bool = True
    text: bool = True
    only: tuple[str, ...] = ()
    deadline: float | None = None
    """On the monotonic clock."""
    max_files: int | None = None
    cluster: str | None = None
    accept_files: tuple[str, ...] = ()
    """The SHA-256 of each PDF that really does stand for many papers."""

    def __post_init__(self) -> None:
        if self.tarballs and self.directory:
            raise UsageError("give either -f or --rdir, not both.")
        if self.mirror and (self.tarballs or self.directory):
            raise UsageError(
                "--mirror gathers the configured sources, so it takes no -f or --rdir."
            )
        if self.date is not None and not self.tarballs:
            raise UsageError("--date is for a tarball. A directory is dated when it is read.")
        if self.max_files is not None and self.max_files < 0:
            raise UsageError("--max-files cannot be negative.")
        for sha256 in self.accept_files:
            if not re.fullmatch(r"[0-9a-f]{64}", sha256):
                raise UsageError(f"--accept-file: {sha256!r} is not a SHA-256 of 64 hex digits.")

    def ending(self, stop: Callable[[], bool]) -> Ending | None:
        """Why the work should end now, if it should."""
        if stop():
            return Ending.INTERRUPTED
        return Ending.LIMIT if self.deadline and time.monotonic() >= self.deadline else None
