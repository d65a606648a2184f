"""Read a PDF's first pages as lines, each with its type size. Only `worker` runs this."""

import math
import re
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

import pypdfium2.raw as raw

from archec.texts.pdf import open_pdf

PAGES = 5
"""A repository's cover sheet, a series' cover and their backs may all come before the title."""
CHARACTERS = 6000
"""How much of each page is read."""

_LETTER_HEIGHT = 792
_HYPHEN_AT_LINE_END = (0x02, 0xFFFE)
"""What pdfium puts in place of a hyphen and the line break after it."""


def read(path: str) -> list[list[tuple[str, float]]]:
    """Return the text and the type size of each line, page by page."""
    with open_pdf(path) as document:
        return [list(_lines(page)) for page in islice(document, PAGES)]


def _lines(page: Any) -> Iterator[tuple[str, float]]:
    with closing(page), closing(page.get_textpage()) as text_page:
        # One character at a time, so that a place in the text is also pdfium's index.
        count = min(text_page.count_chars(), CHARACTERS)
        text = "".join(_character(text_page.raw, index) for index in range(count))
        scale = _LETTER_HEIGHT / max(1, min(page.get_height(), _LETTER_HEIGHT))
        for line in re.finditer(r"[^\r\n]+", text):
            if letters := [line.start() + n for n, c in enumerate(line[0]) if c.isalnum()]:
                # The first letter may be a drop capital, and the last a footnote's mark.
                yield line[0].strip(), scale * _size(text_page.raw, letters[len(letters) // 2])


def _character(text_page: Any, index: int) -> str:
    code = raw.FPDFText_GetUnicode(text_page, index)
    if code in _HYPHEN_AT_LINE_END:
        return "\N{SOFT HYPHEN}"
    return chr(code) if code < 0xD800 or 0xE000 <= code <= 0x10FFFF else "\ufffd"


def _size(text_page: Any, index: int) -> float:
    """Measure a character's type in points. Many writers use size 1, and scale it by a matrix."""
    matrix = raw.FS_MATRIX()
    raw.FPDFText_GetMatrix(text_page, index, matrix)
    size: float = raw.FPDFText_GetFontSize(text_page, index) * math.hypot(matrix.c, matrix.d)
    return round(abs(size), 1) if math.isfinite(size) else 0
