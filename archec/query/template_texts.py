"""Reads stored templates: as they are stored, or in the best reading of their source's bytes.

Nothing here needs the index, so worker processes can use it.
"""

import hashlib
import os
import re

from archec.errors import StoreError
from archec.formats import code_pages
from archec.index.documents import Tobi
from archec.model.events import State
from archec.query.source_bytes import original
from archec.store import disk
from archec.store.store import Store

# How a Cyrillic word looks in the default reading.
_MAY_BE_CYRILLIC = re.compile(r"(?<![A-Za-z])[À-ÿ]{2}")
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
    """Read one version of a template in the code page that is now known to be its source's.

    A setting goes first, then what a later conversion to UTF-8 showed, then detection. All three
    may have come after the version was stored.
    """
    text = stored_text(store, state)
    if not code_pages.may_read_otherwise(text):
        return text
    copies = [copy for copy in tobi.copies if copy.text == state.text]
    copy = next((copy for copy in copies if copy.sha256 == state.sha256), None)
    if copy is None:
        return text
    shown = next((other.code_page for other in copies if other.code_page), "")
    known = code_pages.setting_for(tobi.id, settings) or shown
    if known == copy.encoding and (known or not _MAY_BE_CYRILLIC.search(text)):
        return text
    source = original(store, tobi.id, copy)
    better = source and code_pages.template_from(source.data, known or source.detected)
    return better.text if better else text


def _read(location: str) -> bytes:
    """Read a template's file, with a single call if it is of the usual size."""
    descriptor = os.open(location, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        data = os.read(descriptor, _USUAL_SIZE)
    finally:
        os.close(descriptor)
    return data if len(data) < _USUAL_SIZE else b"".join(disk.chunks(location))
