"""Readable names for full texts, safe on any file system."""

import itertools
import re
from collections.abc import Iterator

from archec.formats import media
from archec.formats.urls import host_of
from archec.model.events import Capture

_UNSAFE = re.compile(r"[^\w.-]+")
# Windows takes these names for devices, whatever the extension.
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_MAX_PART_BYTES = 120


def file_names(handle: str, url: str, capture: Capture, start: bytes) -> Iterator[str]:
    """Propose names for a full text, of which the caller takes the first that is free.

    They are `RePEc/abc/wpaper/0101.pdf`, then `0101-2.pdf` and so on. `start` is the file's first
    bytes, which tell its extension.
    """
    if handle:
        *folders, stem = handle.split(":", 3)
    else:
        folders, stem = ["no-handle", host_of(url)], capture.name.rpartition(".")[0] or capture.name
    path = "/".join([*(_safe(folder.replace(".", "_")) for folder in folders), _safe(stem)])
    suffix = media.extension(start, capture.media, capture.name)
    yield path + suffix
    for number in itertools.count(2):
        yield f"{path}-{number}{suffix}"


def _safe(part: str) -> str:
    """Turn any text into one part of a path, which is neither hidden nor taken for an option."""
    part = _UNSAFE.sub("_", part).encode()[:_MAX_PART_BYTES].decode(errors="ignore").strip(".-")
    return f"_{part}" if not part or _DEVICE.match(part) else part
