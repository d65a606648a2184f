"""The child's main loop: answer requests, one line of JSON each, until the parent is gone."""

import json
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from archec.texts import extraction, pdf, pdf_check, stamped_pdfs, title_pages

SPENT_AT = 96 * 2**20
"""A child that stays this large after a request is replaced, to give the memory back."""

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "checksum": extraction.checksum,
    "differ_only_in_stamp": stamped_pdfs.differ_only_in_stamp,
    "extract": extraction.extract,
    "first_pages": title_pages.read,
    "is_whole_pdf": pdf_check.is_whole,
    "look_of": pdf.look_of,
    "restamped": extraction.restamped,
}


def main() -> None:
    """Set this process's limits, say that it is ready, and then answer each request."""
    parent, memory = map(int, sys.argv[1:3])
    # A service manager signals every process. The parent decides when the work ends.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()
    for limit, size in ((resource.RLIMIT_DATA, memory), (resource.RLIMIT_CORE, 0)):
        with suppress(ValueError, OSError):  # the limit is lower already, or the system has none
            resource.setrlimit(limit, (size, size))
    # Whatever a library prints must not mix with the answers.
    with os.fdopen(os.dup(1), "w", buffering=1) as answers:
        os.dup2(2, 1)
        answers.write("{}\n")
        for line in sys.stdin:
            answer = _answer(*json.loads(line))
            answers.write(json.dumps({"spent": _resident_bytes() > SPENT_AT} | answer) + "\n")


def _answer(function: str, *arguments: str) -> dict[str, Any]:
    """Run one request, and return its value or the problem that it met."""
    try:
        return {"value": _FUNCTIONS[function](*arguments)}
    except MemoryError:
        return {"problem": "too big: it needs too much memory", "spent": True}
    except extraction.TooBig as error:
        return {"problem": f"too big: {error}"}
    except OSError as error:
        return {"problem": f"cannot be read: {error.strerror or 'it is no file'}"}
    except Exception as error:  # a parser may raise anything on a broken file
        return {"problem": f"broken: {error}"[:200]}


def _exit_with_parent(parent: int) -> None:
    """End this process when its parent dies. The closed input goes unseen while pdfium hangs."""
    while os.getppid() == parent:
        time.sleep(0.25)
    os._exit(0)


def _resident_bytes() -> int:
    """Measure this process's memory, or return 0 on a system without `/proc`."""
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    except OSError:
        return 0
