"""Recognize a file that is cut short although the answer that carried it was well formed."""

import asyncio
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import BinaryIO

from archec import texts
from archec.fetch.jobs import Body
from archec.fetch.response import content_range
from archec.formats import pdf
from archec.model.media import Media
from archec.model.outcomes import Hop

_BLOCK = 2**20
_OVERLAP = 64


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
    with open(path, "rb") as file:
        size = file.seek(0, os.SEEK_END)
        has_zeros = not _read(file, size - 64, size).strip(b"\0")
        # PDFium would open the part before the last trailer, and so take such a file for whole.
        is_cut = _ends_among_objects(file, size)
    if not is_cut and texts.is_whole_pdf(path):
        return ""
    return "the PDF ends in zeros" if has_zeros else f"the PDF breaks off after {size:,} bytes"


async def is_cut_pdf(body: Body) -> bool:
    """Decide whether a body is a cut PDF, without keeping other fetches waiting for PDFium."""
    if body.media is not Media.PDF or ends_well(body.path):
        return False
    return bool(await asyncio.wrap_future(pdfium_thread(os.getpid()).submit(why_cut, body.path)))


@cache
def pdfium_thread(_process: int) -> ThreadPoolExecutor:
    """Give a process its one thread for waiting on PDFium, since each thread gets a child."""
    return ThreadPoolExecutor(1, thread_name_prefix="pdfium")


def why_partial(hop: Hop, size: int) -> str:
    """Say how a 200 answer admits that its `size` bytes are only a part, or return ""."""
    part = content_range(hop) if hop.status == 200 else None
    if not part:
        return ""
    first, last, total = part
    if size < total and (first > 0 or last + 1 < total):
        return f"the server sent {size:,} of {total:,} bytes"
    return ""


def _ends_among_objects(file: BinaryIO, size: int) -> bool:
    """Whether a PDF has no closing trailer. It is read backwards in blocks, to spare memory."""
    for end in range(size, 0, -_BLOCK):
        start = max(0, end - _BLOCK)
        if (found := pdf.last_mark(_read(file, start, end + _OVERLAP))) >= 0:
            mark = start + found
            return pdf.goes_on_after(
                _read(file, mark - _OVERLAP, mark + _BLOCK), min(mark, _OVERLAP)
            )
    # With no trailer at all, PDFium may still piece together a file that ends within its table.
    return not _read(file, size - pdf.END_SIZE, size).rstrip().endswith((b"endobj", b">>"))


def _read(file: BinaryIO, start: int, end: int) -> bytes:
    return file.read(end - file.seek(max(0, start)))
