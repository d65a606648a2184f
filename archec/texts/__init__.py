"""Read what a downloaded file says.

In: a file's path. Out: its text, the checksum of that text, its first pages, or whether it differs
from another file only by a new stamp. These are plain functions, fit for an executor.

The reading is done in a child process, so no file can crash, hang or swell the caller. Start here;
`child` supervises that process, `worker` is its main loop, and `extraction` and `pdf` run in it.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from archec.formats.titles import TextLine
from archec.model.media import Media
from archec.texts.child import Unreadable, ask

__all__ = [
    "TextResult",
    "checksums",
    "differ_only_in_stamp",
    "extract",
    "first_pages",
    "is_whole_pdf",
    "look_of",
    "restamped",
]


@dataclass(frozen=True, slots=True)
class TextResult:
    """A file's text checksum, or why it could not be taken."""

    checksum: str | None
    """None for a file without text, and for one with a problem."""
    problem: str = ""


def checksums(files: Sequence[tuple[str, Media]]) -> list[TextResult]:
    """Take each file's text checksum, in order. Raises `ArchecError` if no child can start."""
    return [_checksum(path, media) for path, media in files]


def restamped(old: str, new: str, media: Media, url: str) -> bool:
    """Decide whether two files from `url` are the same to a reader. In doubt they are not."""
    if media not in (Media.PDF, Media.HTML):
        return False
    try:
        return bool(ask("restamped", os.path.abspath(old), os.path.abspath(new), media, url))
    except Unreadable:
        return False


def differ_only_in_stamp(old: str, new: str, old_fetched: int, new_fetched: int) -> bool:
    """Decide whether two PDFs differ only in a printed line with the time of their fetch."""
    paths = os.path.abspath(old), os.path.abspath(new)
    try:
        return bool(ask("differ_only_in_stamp", *paths, str(old_fetched), str(new_fetched)))
    except Unreadable:
        return False


def look_of(path: str) -> str | None:
    """Hash what a reader sees of a short PDF. None for a longer one, or one that is unreadable."""
    try:
        look: str | None = ask("look_of", os.path.abspath(path))
    except Unreadable:
        return None
    return look


def is_whole_pdf(path: str) -> bool:
    """Ask pdfium whether a PDF opens and has all its pages."""
    try:
        return bool(ask("is_whole_pdf", os.path.abspath(path)))
    except Unreadable:
        return False


def extract(path: str, media: Media) -> str | None:
    """Read a file's text with its line breaks, or None if it has none or cannot be read."""
    try:
        text: str | None = ask("extract", os.path.abspath(path), media)
    except Unreadable:
        return None
    return text


def first_pages(path: str) -> list[list[TextLine]] | None:
    """Read the lines of the pages where a PDF may have its title, or None if it is unreadable."""
    try:
        pages = ask("first_pages", os.path.abspath(path))
    except Unreadable:
        return None
    return [[TextLine(text=text, size=size) for text, size in page] for page in pages]


def _checksum(path: str, media: Media) -> TextResult:
    if media == Media.OTHER:
        return TextResult(checksum=None)
    try:
        return TextResult(checksum=ask("checksum", os.path.abspath(path), media))
    except Unreadable as error:
        return TextResult(checksum=None, problem=str(error))
