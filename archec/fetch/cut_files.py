"""Recognize a file that is cut short although the answer that carried it was well formed."""

import mmap
import os
import re

from archec import texts
from archec.fetch.response import header
from archec.formats import pdf
from archec.model.outcomes import Hop

_RANGE = re.compile(r"bytes[ =](\d{1,19})-(\d{1,19})/(\d{1,19})", re.IGNORECASE)


def ends_well(path: str) -> bool:
    """Whether a PDF ends in the usual way. This is one small read, and settles nearly all."""
    file = os.open(path, os.O_RDONLY)
    try:
        start = max(0, os.fstat(file).st_size - pdf.END_SIZE)
        return pdf.ends_well(os.pread(file, pdf.END_SIZE, start))
    finally:
        os.close(file)


def why_cut(path: str) -> str:
    """Say how a PDF is cut short, or return "" if it is whole.

    Where the end looks wrong, this waits for PDFium in the process that reads texts.
    """
    if ends_well(path):
        return ""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        size, has_zeros = len(data), not data[-64:].strip(b"\0")
        # PDFium would open the part before the last trailer, and so take such a file for whole.
        is_cut = pdf.odd_end(data) is pdf.End.CUT
    if not is_cut and texts.is_whole_pdf(path):
        return ""
    return "the PDF ends in zeros" if has_zeros else f"the PDF breaks off after {size:,} bytes"


def why_partial(hop: Hop, size: int) -> str:
    """Say how a 200 answer admits that its `size` bytes are only a part, or return ""."""
    part = _RANGE.match(header(hop, "content-range")) if hop.status == 200 else None
    if not part:
        return ""
    first, last, total = map(int, part.groups())
    if size < total and (first > 0 or last + 1 < total):
        return f"the server sent {size:,} of {total:,} bytes"
    return ""
