"""Start, question and replace the process that reads files (`worker`).

Each thread has a child of its own, because pdfium is not thread-safe. It is a subprocess, because
a daemonic process such as a Dask worker may have no multiprocessing children.
"""

import json
import os
import select
import signal
import subprocess
import sys
import threading
import time
import weakref
from contextlib import suppress
from typing import Any

from archec.errors import ArchecError
from archec.workers import WorkerKilled

TIME_LIMIT = 120.0
"""Seconds for one file, or for one comparison."""
MEMORY_LIMIT = 384 * 2**20
START_LIMIT = 120.0

# The child must import the very code that its parent runs, however that was found.
_START = "import sys; sys.path[:] = sys.argv[3:]; from archec.texts.worker import main; main()"

# Without these, glibc gives each page's memory back to the kernel and asks for it again.
_MALLOC = {"MALLOC_TRIM_THRESHOLD_": str(32 * 2**20), "MALLOC_MMAP_THRESHOLD_": str(8 * 2**20)}

_this_thread = threading.local()


class Unreadable(Exception):
    """The file is broken, or broke a limit. The message is short, and says which."""


class _Child:
    """One running `worker`. It is killed by `end()`, or when this object is collected."""

    def __init__(self) -> None:
        self.parent = os.getpid()
        self.used = False
        try:
            self.process = subprocess.Popen(
                [sys.executable, "-c", _START, str(self.parent), str(MEMORY_LIMIT), *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                bufsize=0,
                env=_MALLOC | os.environ,
                start_new_session=True,  # out of reach of the terminal's Ctrl-C
            )
            self.end = weakref.finalize(self, _end, self.process, self.parent)
            self._receive(START_LIMIT)
        except (OSError, EOFError) as error:
            if isinstance(error, EOFError) and self.was_killed():
                raise WorkerKilled from None
            raise ArchecError(
                f"cannot start the process that reads texts: {error}. "
                f"See whether `{sys.executable} -c 'import archec.texts.worker'` works."
            ) from None

    def was_killed(self) -> bool:
        """Whether a child that died was killed from outside. A crash ends it by another signal."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        return self.process.returncode == -signal.SIGKILL

    def exchange(self, request: tuple[str, ...]) -> dict[str, Any]:
        """Send one request, and wait for its answer."""
        assert self.process.stdin
        self.process.stdin.write(json.dumps(request).encode() + b"\n")
        return self._receive(TIME_LIMIT)

    def _receive(self, seconds: float) -> dict[str, Any]:
        """Read one line of JSON. Raises `TimeoutError`, or `EOFError` if the child died."""
        assert self.process.stdout
        deadline = time.monotonic() + seconds
        waiting = select.poll()
        waiting.register(self.process.stdout, select.POLLIN)
        line = bytearray()
        while not line.endswith(b"\n"):
            if not waiting.poll(max(0, deadline - time.monotonic()) * 1000):
                raise TimeoutError(f"timed out after {seconds:g} s")
            if not (piece := self.process.stdout.read(2**16)):
                raise EOFError("it ended")
            line += piece
        answer: dict[str, Any] = json.loads(line)
        return answer


def ask(*request: str) -> Any:
    """Have this thread's child run a function of `extraction`. Raises `Unreadable`."""
    may_retry = True
    while True:
        child = _current()
        # A child that gives no answer is in an unknown state, and is replaced like a spent one.
        answer: dict[str, Any] = {"spent": True}
        try:
            answer = child.exchange(request)
        except TimeoutError as error:
            raise Unreadable(str(error)) from None
        except (OSError, EOFError):
            # A used child may have died of an earlier file, or been killed while it was idle.
            if child.used:
                continue
            # One kill, as when the machine's memory ran out, says nothing about this file.
            if may_retry and child.was_killed():
                may_retry = False
                continue
            raise Unreadable(
                f"crashed the reader, or needs more than {MEMORY_LIMIT >> 20} MiB"
            ) from None
        finally:
            child.used = True
            if answer["spent"]:
                child.end()
        if "problem" in answer:
            raise Unreadable(answer["problem"])
        return answer["value"]


def _current() -> _Child:
    """Return this thread's child, starting one if it has none alive."""
    child: _Child | None = getattr(_this_thread, "child", None)
    if child is None or child.parent != os.getpid() or not child.end.alive:
        child = _this_thread.child = _Child()
    return child


def _end(process: "subprocess.Popen[bytes]", parent: int) -> None:
    # A fork inherits this object, but not the child.
    if os.getpid() == parent:
        with process:
            process.kill()
