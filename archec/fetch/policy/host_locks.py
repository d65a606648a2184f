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
from contextlib import suppress
from functools import cache
from pathlib import Path

from archec import locks

_STAMP_SIZE = 80


class LockFile:
    def __init__(self, path: str) -> None:
        self.descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)

    def take(self) -> bool:
        return locks.take(self.descriptor)

    def close(self) -> None:
        os.close(self.descriptor)

    def stamp(self, ended: float | None, crawl_delay: float) -> None:
        """Without an end, as a killed process leaves it, the next one waits the full delay."""
        line = f"{'busy' if ended is None else _clock()} {ended or 0:.6f} {crawl_delay:g}"
        os.pwrite(self.descriptor, line.ljust(_STAMP_SIZE).encode(), 0)

    def owed(self, delay: float) -> float:
        """The seconds that must still pass after the last request on this connection."""
        stamp = os.pread(self.descriptor, _STAMP_SIZE, 0)
        with suppress(ValueError):
            clock, ended, crawl_delay = stamp.decode().split()
            delay = max(delay, float(crawl_delay))
            # Another machine's clock says nothing about ours.
            if clock == _clock():
                return delay - max(0, time.time() - float(ended))
        return delay if stamp else 0


class HostFiles:
    def __init__(self, folder: Path, host: str) -> None:
        name = host if len(host) < 200 else hashlib.sha256(host.encode()).hexdigest()
        self._stem = f"{folder}/{name}+"

    def turnstile(self) -> LockFile:
        return LockFile(f"{self._stem}next")

    def slot(self, number: int) -> LockFile:
        return LockFile(f"{self._stem}{number}")

    def paused_until(self) -> float:
        path = f"{self._stem}pause"
        # It is asked several times for each request, and is seldom there.
        if os.access(path, os.F_OK):
            with suppress(FileNotFoundError, ValueError):
                return float(Path(path).read_bytes())
        return 0

    def pause_until(self, moment: float) -> None:
        if moment > self.paused_until():
            draft = Path(f"{self._stem}{os.urandom(8).hex()}")
            draft.write_text(f"{moment}\n")
            draft.replace(f"{self._stem}pause")


@cache
def _clock() -> str:
    """Names this machine's clock. Containers on different machines can share a host name."""
    name = socket.gethostname()
    with suppress(OSError):
        name += Path("/proc/sys/kernel/random/boot_id").read_text()
    return hashlib.sha256(name.encode()).hexdigest()[:16]
