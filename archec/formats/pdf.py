"""Where a PDF begins and how it ends, read from its bytes without parsing it."""

import re

MAX_PREAMBLE = 2**20
"""How many bytes of a script's warnings may stand before a PDF's header."""
END_SIZE = 1024
"""How many of a file's last bytes `ends_well` needs."""

_HEADER = re.compile(rb"%PDF-\d\.\d\s")
_OBJECT = re.compile(rb"(?<![0-9])[0-9]{1,10}\s{1,9}[0-9]{1,5}\s{1,9}obj\b")
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_QUOTING_TAGS = (b"pre", b"code", b"textarea", b"script", b"xmp")
# A linearized PDF has a first trailer near its start, which points to offset 0.
_FIRST_TRAILER = re.compile(rb"startxref\s+0\s+%%EOF\Z")
_END_MARKS = (b"%%EOF", b"startxref", b"\ntrailer", b"\rtrailer")


def header_offset(start: bytes) -> int | None:
    """Find the PDF in a file that begins with `start`, or return None if it is no PDF.

    Readers take a header anywhere in the first kilobyte. Further on, it counts only after plain
    text and before an object, so that a tar file, or a page about PDF, is not taken for one.
    """
    header = _HEADER.search(start, 0, MAX_PREAMBLE)
    if not header:
        return None
    if header.end() <= 1024:
        return header.start()
    preamble = start[: header.start()].lower()
    is_quoted = any(preamble.rfind(b"<" + t) > preamble.rfind(b"</" + t) for t in _QUOTING_TAGS)
    has_object = _OBJECT.search(start, header.end(), header.end() + 1024)
    return header.start() if has_object and not (is_quoted or _BINARY.search(preamble)) else None


def ends_well(end: bytes) -> bool:
    """Whether a file with these last bytes ends as nearly every whole PDF does."""
    end = end.rstrip(b"\0\t\n\f\r ")
    return end.endswith(b"%%EOF") and not _FIRST_TRAILER.search(end[-40:])


def last_mark(data: bytes) -> int:
    """Find the last keyword of a trailer in a piece of a file, or return -1."""
    return max(data.rfind(mark) for mark in _END_MARKS)


def goes_on_after(data: bytes, mark: int) -> bool:
    """Whether a file goes on after its last trailer, which is at `mark`, and so is cut.

    That is how a linearized PDF looks when it is cut, and one with later changes appended.
    """
    if not data.startswith(b"%%EOF", mark):
        return False
    if _FIRST_TRAILER.search(data[max(0, mark - 40) : mark + len(b"%%EOF")]):
        return True
    following = _OBJECT.search(data, mark)
    # A script may also begin to send a whole file a second time.
    return following is not None and data.find(b"%PDF-", mark, following.start()) < 0
