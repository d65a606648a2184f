"""The paths of stored files: a directory for each tist, and a file name for each id."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from urllib.parse import quote

MAX_NAME = 255
SOURCES = "sources"
SUSPECT = "suspect"

_KEPT_OF_LONG_NAME = 190
_PLAIN = re.compile(r"[A-Za-z0-9:._~-]*")
_RESERVED = (".", "..", SOURCES, SUSPECT)


@lru_cache(64)
def directory(tist: int) -> str:
    """Return a tist's directory: 1352481230 gives `032/184/2531`."""
    digits = f"{tist:010}"[::-1]
    return f"{digits[:3]}/{digits[3:6]}/{digits[6:]}"


def name(id: str) -> str:
    """Return the file name for a handle or URL: the id, percent-escaped."""
    # Most ids are plain handles, for which `quote` is slow.
    escaped = id.replace(":", "%3A") if _PLAIN.fullmatch(id) else quote(id, safe="")
    return long_name(id) if len(escaped) > MAX_NAME or escaped in _RESERVED else escaped


def long_name(id: str, sha256: str = "") -> str:
    """Return the name to use when the plain one is too long or taken. It ends in a SHA-256."""
    digest = sha256 or hashlib.sha256(id.encode()).hexdigest()
    return f"{quote(id[:_KEPT_OF_LONG_NAME], safe='')[:_KEPT_OF_LONG_NAME]}+{digest}"


def choices(
    folder: str, ids: Sequence[str], sha256: str, folds_case: bool = False
) -> Iterator[str]:
    """Yield the paths to try for some content: each id's name, then the last id's long form."""
    for id in ids:
        yield f"{folder}/{name(id)}"
        if folds_case:
            yield f"{folder}/{long_name(id)}"
    yield f"{folder}/{long_name(ids[-1], sha256)}"
