"""Stepping in before each write that a gathering makes, to its store or to its index."""

import os
import sys
import threading
from contextlib import contextmanager

from pymongo.collection import Collection

_EVENTS = ("os.rename", "os.link", "os.symlink", "os.remove", "os.mkdir", "os.truncate", "open")
_INDEX_WRITES = ("insert_many", "bulk_write", "delete_many", "create_indexes")
_listeners = []


def _audit(event, arguments):
    if _listeners and event in _EVENTS:
        is_reading = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if not is_reading:
            _listeners[-1]([str(argument) for argument in arguments[:2]])


sys.addaudithook(_audit)


@contextmanager
def before_each_write(store, monkeypatch, act):
    """Calls `act` with a write's paths, or with none for the index. Its own do not count."""
    lock, busy = threading.RLock(), []

    def step(paths):
        with lock:
            if not busy and _listeners:
                busy.append(True)
                try:
                    act(paths)
                finally:
                    busy.pop()

    def wrapped(method):
        return lambda *arguments, **options: step([]) or method(*arguments, **options)

    def on_disk(paths):
        if inside := [path for path in paths if path.startswith(str(store))]:
            step(inside)

    with monkeypatch.context() as patch:
        for name in _INDEX_WRITES:
            patch.setattr(Collection, name, wrapped(getattr(Collection, name)))
        _listeners.append(on_disk)
        try:
            yield
        finally:
            _listeners.pop()
