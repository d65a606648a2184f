"""Reads stored templates: as they are stored, or in the best reading of their source's bytes.

Nothing here needs the index, so worker processes can use it.
"""

import hashlib
import os

from archec.errors import StoreError
from archec.formats import code_pages
from archec.index.documents import Tobi
from archec.model.events import State
from archec.store import disk
from archec.store.store import Store

_USUAL_SIZE = 2**14


class Damaged(StoreError):
    """A stored file is missing, or does not have the hash that the journal gives it."""

    def __init__(self, path: str) -> None:
        super().__init__(f"the stored file {path} is missing or damaged. Run `archec verify`.")


def stored_text(store: Store, state: State) -> str:
    """Read one version of a template, and check it against its hash."""
    try:
        data = _read(store.locate(state.path))
    except OSError:
        raise Damaged(state.path) from None
    if hashlib.sha256(data).hexdigest() != state.sha256:
        raise Damaged(state.path)
    return data.decode()


def best_text(store: Store, tobi: Tobi, state: State, settings: code_pages.Settings) -> str:
    """Read one version of a template for a person to see."""
    return stored_text(store, state)


def _read(location: str) -> bytes:
    """Read a template's file, with a single call if it is of the usual size."""
    descriptor = os.open(location, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        data = os.read(descriptor, _USUAL_SIZE)
    finally:
        os.close(descriptor)
    return data if len(data) < _USUAL_SIZE else b"".join(disk.chunks(location))
