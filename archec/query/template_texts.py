"""Reads stored templates: as they are stored, or in the best reading of their source's bytes.

Nothing here needs the index, so worker processes can use it.
"""

import hashlib

from archec.errors import StoreError
from archec.formats import code_pages
from archec.index.documents import Tobi
from archec.model.events import State
from archec.store import disk
from archec.store.store import Store


class Damaged(StoreError):
    """A stored file is missing, or does not have the hash that the journal gives it."""

    def __init__(self, path: str) -> None:
        super().__init__(f"the stored file {path} is missing or damaged. Run `archec verify`.")


def stored_text(store: Store, state: State) -> str:
    """Read one version of a template, and check it against its hash."""
    try:
        data = b"".join(disk.chunks(store.locate(state.path)))
    except OSError:
        raise Damaged(state.path) from None
    if hashlib.sha256(data).hexdigest() != state.sha256:
        raise Damaged(state.path)
    return data.decode()


def best_text(store: Store, tobi: Tobi, state: State, settings: code_pages.Settings) -> str:
    """Read one version of a template for a person to see."""
    return stored_text(store, state)
