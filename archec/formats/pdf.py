"""Where a PDF begins and how it ends, read from its bytes without parsing it."""

import mmap
import re
from enum import Enum, auto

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
_END_MARKS = (b"%%EOF", b"startxref", b"trailer")


class End(Enum):
    """What the bytes after a PDF's last trailer show."""

    CUT = auto()
    """Objects follow it, and their own trailer never comes."""
    UNUSUAL = auto()
    """The bytes cannot tell. Real PDFs lack `%%EOF`, or have junk after it."""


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


def odd_end(data: bytes | mmap.mmap) -> End:
    """Classify the end of a whole file that does not end well."""
    last_mark = max(data.rfind(mark) for mark in _END_MARKS)
    if last_mark < 0:
        return End.UNUSUAL
    if _FIRST_TRAILER.search(data[max(0, last_mark - 40) : last_mark + len(b"%%EOF")]):
        return End.CUT
    following = _OBJECT.search(data, last_mark)
    # The word "trailer" also occurs within objects, and a script may begin to send a file twice.
    if not following or data[last_mark : last_mark + 5] != b"%%EOF":
        return End.UNUSUAL
    return End.UNUSUAL if data.find(b"%PDF-", last_mark, following.start()) >= 0 else End.CUT
