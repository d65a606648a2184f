"""The folder through which a crawl's coordinator and workers talk, also between machines."""

import fcntl
import os
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path


class Activity(StrEnum):
    """What a worker tells the others about itself."""

    BUSY = "busy"
    IDLE = "idle"
    """It has ended, or has only hosts with long pauses left."""


@dataclass(frozen=True, slots=True)
class CrawlFolder:
    """Names the files of one crawl, and reads and writes the small ones."""

    path: Path

    @property
    def plan(self) -> Path:
        """All jobs, as `job_files` writes them."""
        return self.path / "plan"

    @property
    def presence(self) -> Path:
        """Locked by the coordinator for as long as it lives."""
        return self.path / "coordinator"

    def queues(self, worker: int) -> Path:
        """Name the file that lists a worker's hosts."""
        return self.path / f"{worker}.queues"

    def results(self, worker: int) -> Path:
        """Name a worker's result log."""
        return self.path / f"{worker}.results"

    def stop(self) -> None:
        """Tell all workers to stop."""
        with suppress(FileNotFoundError):
            # Removing a file works on a full disk, where making one does not.
            self.presence.unlink()

    def stopped(self) -> bool:
        """Find out whether the crawl was told to stop, or its coordinator is dead."""
        try:
            with open(self.presence, "rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except FileNotFoundError:
            pass
        return True

    def acknowledge(self, worker: int, offset: int) -> None:
        """Say how far a worker's results were taken."""
        descriptor = os.open(self.path / f"{worker}.taken", os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            os.write(descriptor, b"%020d" % offset)
        finally:
            os.close(descriptor)

    def acknowledged(self, worker: int) -> int:
        """Return the offset up to which a worker's results were taken."""
        try:
            return int((self.path / f"{worker}.taken").read_bytes())
        except (FileNotFoundError, ValueError):
            return 0

    def announce(self, worker: int, activity: Activity) -> None:
        """Show a worker's activity as the name of an empty file."""
        with suppress(FileNotFoundError):
            (self.path / f"{worker}.{activity}").touch()
        for other in Activity:
            if other is not activity:
                (self.path / f"{worker}.{other}").unlink(missing_ok=True)

    def activities(self) -> Counter[str]:
        """Count the workers that are busy and idle. One that has not started is neither."""
        with suppress(FileNotFoundError):
            return Counter(name.rpartition(".")[2] for name in os.listdir(self.path))
        return Counter()
