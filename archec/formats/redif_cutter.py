"""Cuts a stream of ReDIF text into templates, whatever its line ends and however it was joined."""

import re
from collections.abc import Iterable, Iterator

from archec.model.records import MAX_TEMPLATE_SIZE

_START = re.compile(r"\n(?=[ \t]{0,80}template-type[ \t]{0,80}:)", re.IGNORECASE)
_MARKS = re.compile(r"[\ufeff\x1a][\ufeff\x1a]*")
_OVERLAP = 200
"""How much of an oversized template is kept, so that the start of the next one is not cut."""


def cut(pieces: Iterable[str]) -> Iterator[tuple[int, str | None]]:
    """Cut a text into templates, each with its first line's number. One too large is None."""
    return _split(_lines_ended_by_lf(pieces))


def _lines_ended_by_lf(pieces: Iterable[str]) -> Iterator[str]:
    """Pass a text on in whole lines, each ended by LF.

    The pieces are cut anew, so that neither a CRLF nor a joint between two files straddles two.
    """
    held = ""
    for piece in pieces:
        if held:
            settled = held.rstrip("\r")
            cut = max(settled.rfind("\n"), settled.rfind("\r")) + 1
            if len(held) - cut > MAX_TEMPLATE_SIZE:
                cut = len(held)
            yield _plain(held[:cut])
            held = held[cut:]
        held += piece
    yield _plain(held)


def _plain(text: str) -> str:
    """Turn every line end into LF, and drop byte-order marks and Ctrl-Z."""
    if "\r" in text:
        # CR CR LF is what a transfer in text mode makes of a CRLF.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\ufeff" in text or "\x1a" in text:
        text = _MARKS.sub(_joint, text)
    return text


def _joint(marks: re.Match[str]) -> str:
    """Replace a mark or a Ctrl-Z: by a line end where it joins two files, else by nothing."""
    text, (start, end) = marks.string, marks.span()
    unended = start and text[start - 1] != "\n"
    return "\n" if unended and text[end : end + 14].lower() == "template-type:" else ""


def _split(pieces: Iterable[str]) -> Iterator[tuple[int, str | None]]:
    """Do the work of `cut`, on whole lines."""
    buffer, line = "\n", 0
    start: int | None = None
    oversized = False
    for piece in pieces:
        *whole, buffer = _START.split(buffer + piece)
        for text in whole:
            if start is not None:
                yield start, None if oversized or len(text) > MAX_TEMPLATE_SIZE else text
            start = line = line + text.count("\n") + 1
            oversized = False
        if len(buffer) > MAX_TEMPLATE_SIZE:
            line += buffer.count("\n", 0, -_OVERLAP)
            buffer, oversized = buffer[-_OVERLAP:], True
    if start is not None:
        yield start, None if oversized else buffer
