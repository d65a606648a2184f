"""The files through which processes and machines agree on whose turn it is at a host.

`HOST+0`, `HOST+1`, ...  One for each connection, locked while that is open. It then says when
                         its last request ended.
`HOST+next`              Locked by whoever is next. Whoever just had a turn must pass it too, so
                         a busy process cannot keep another one out.
`HOST+pause`             The second until which the host wants no request.

The kernel releases a killed process's locks.
"""

import hashlib
import os
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from archec import locks
from archec.units import DAY

LONGEST_PAUSE = 7 * DAY

_STAMP_SIZE = 80


class LockFile:
    """An open file that one process at a time can lock. Closing it releases the lock."""

    def __init__(self, path: str) -> None:
        self.descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)

    def take(self) -> bool:
        """Lock it if nobody else has, without waiting."""
        return locks.take(self.descriptor)

    def close(self) -> None:
        os.close(self.descriptor)

    def stamp(self, ended: float | None, crawl_delay: float) -> None:
        """Write when the last request ended, or None while one is under way.

        A killed process leaves None behind, and the next one then waits the full delay.
        """
        line = f"{'busy' if ended is None else _clock()} {ended or 0:.6f} {crawl_delay:g}"
        os.pwrite(self.descriptor, line.ljust(_STAMP_SIZE).encode(), 0)

    def owed(self, delay: float) -> float:
        """Return the seconds that must still pass after the last request on this connection."""
        stamp = os.pread(self.descriptor, _STAMP_SIZE, 0)
        with suppress(ValueError):
            clock, ended, crawl_delay = stamp.decode().split()
            delay = max(delay, float(crawl_delay))
            # Another machine's clock says nothing about ours.
            if clock == _clock():
                return delay - max(0, time.time() - float(ended))
        return delay if stamp else 0


class HostFiles:
    """The files of one host. Their folder is made again if someone deletes it meanwhile."""

    def __init__(self, folder: Path, host: str) -> None:
        name = host if len(host) < 200 else hashlib.sha256(host.encode()).hexdigest()
        self._folder = folder
        self._stem = f"{folder}/{name}+"
        self._known_pause = 0.0

    def turnstile(self) -> LockFile:
        """Open the file that is locked by whoever is next."""
        return self._open("next")

    def slot(self, number: int) -> LockFile:
        """Open the file that is locked by whoever has this connection."""
        return self._open(str(number))

    def paused_until(self) -> float:
        """Return the Unix time at which the host's latest pause ends, or 0."""
        path = f"{self._stem}pause"
        # It is asked several times for each request, and is seldom there.
        if os.access(path, os.F_OK):
            with suppress(FileNotFoundError, ValueError):
                self._known_pause = max(self._known_pause, float(Path(path).read_bytes()))
        return self._known_pause

    def pause_until(self, moment: float) -> None:
        """Make the host's pause last until `moment`, unless it lasts longer already."""
        if moment > self.paused_until():
            self._known_pause = moment
            self._folder.mkdir(parents=True, exist_ok=True)
            draft = Path(f"{self._stem}{os.urandom(8).hex()}")
            draft.write_text(f"{moment}\n")
            draft.replace(f"{self._stem}pause")

    def _open(self, name: str) -> LockFile:
        try:
            return LockFile(self._stem + name)
        except FileNotFoundError:
            self._folder.mkdir(parents=True, exist_ok=True)
            return LockFile(self._stem + name)


def pauses(folder: Path) -> Iterator[tuple[str, float]]:
    """Yield each host that has had a pause, with the Unix time of its end."""
    for path in folder.glob("*+pause"):
        host = path.name.removesuffix("+pause")
        yield host, HostFiles(folder, host).paused_until()


@cache
def _clock() -> str:
    """Name this machine's clock. Containers on different machines can share a host name."""
    name = socket.gethostname()
    with suppress(OSError):
        name += Path("/proc/sys/kernel/random/boot_id").read_text()
    return hashlib.sha256(name.encode()).hexdigest()[:16]
