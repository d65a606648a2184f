"""The text in a fobi: its checksum, and whether new bytes are only a new stamp.

These are plain functions for an executor. The reading is done in a child process (see `child`),
so no file can crash, hang or swell the caller.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from archec.model.media import Media
from archec.texts.child import Unreadable, ask

__all__ = ["TextResult", "checksums", "extract", "restamped"]


@dataclass(frozen=True, slots=True)
class TextResult:
    checksum: str | None
    """None for a file without text, and for one with a problem."""
    problem: str = ""


def checksums(files: Sequence[tuple[str, Media]]) -> list[TextResult]:
    """Each file's text checksum, in order. Raises `ArchecError` only if no child can start."""
    return [_checksum(path, media) for path, media in files]


def restamped(old: str, new: str, media: Media, url: str) -> bool:
    """Whether two files from `url` are the same to a reader. Any doubt is False."""
    if media not in (Media.PDF, Media.HTML):
        return False
    try:
        return bool(ask("restamped", os.path.abspath(old), os.path.abspath(new), media, url))
    except Unreadable:
        return False


def extract(path: str, media: Media) -> str | None:
    """A file's text with its line breaks, or None if it has none or cannot be read."""
    try:
        text: str | None = ask("extract", os.path.abspath(path), media)
    except Unreadable:
        return None
    return text


def _checksum(path: str, media: Media) -> TextResult:
    if media == Media.OTHER:
        return TextResult(None)
    try:
        return TextResult(ask("checksum", os.path.abspath(path), media))
    except Unreadable as error:
        return TextResult(None, str(error))
