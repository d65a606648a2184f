"""Compare two PDFs without their visible download stamps. Only `worker` runs this."""

import re
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import pypdfium2.raw as raw

from archec.formats import stamps
from archec.texts import pdf


@dataclass(frozen=True)
class _Line:
    text: str
    characters: range
    """Their numbers on the page."""
    stamp: str | None
    """Its wording, if it is part of a download stamp."""


def differ_only_in_stamp(old: str, new: str, old_fetched: str, new_fetched: str) -> bool:
    """Decide whether two PDFs bear the times of their fetches, and are otherwise the same."""
    fetched = int(old_fetched), int(new_fetched)
    with pdf.open_pdf(old) as first, pdf.open_pdf(new) as second:
        # The text goes first, since it finds a revision without drawing a page.
        if len(first) != len(second) or not _same_text_with_stamp(first, second, fetched):
            return False
        return pdf.documents_look_alike(first, second, lambda *pages: _hide_stamps(pages, fetched))


def _same_text_with_stamp(first: Any, second: Any, fetched: tuple[int, int]) -> bool:
    has_stamp = False
    for old_page, new_page in zip(first, second, strict=True):
        with closing(old_page), closing(new_page):
            old = _lines(old_page.get_textpage(), fetched[0])
            new = _lines(new_page.get_textpage(), fetched[1])
        old_stamps, new_stamps = _own_stamps(old, new), _own_stamps(new, old)
        old_rest = [line.text for line in old if line not in old_stamps]
        if old_rest != [line.text for line in new if line not in new_stamps]:
            return False
        wordings = [{line.stamp for line in lines} for lines in (old_stamps, new_stamps)]
        if all(wordings) and wordings[0] != wordings[1]:
            return False
        has_stamp = has_stamp or any(line.stamp is not None for line in old + new)
    return has_stamp


def _hide_stamps(pages: tuple[Any, ...], fetched: tuple[int, int]) -> None:
    """Make the stamps invisible, in memory. Unlike a mask, that hides nothing beneath them."""
    texts = [page.get_textpage() for page in pages]
    old, new = (_lines(text, tist) for text, tist in zip(texts, fetched, strict=True))
    for text, lines in zip(texts, (_own_stamps(old, new), _own_stamps(new, old)), strict=True):
        for number in (number for line in lines for number in line.characters):
            if item := raw.FPDFText_GetTextObject(text, number):
                raw.FPDFTextObj_SetTextRenderMode(item, raw.FPDF_TEXTRENDERMODE_INVISIBLE)


def _own_stamps(lines: list[_Line], other: list[_Line]) -> list[_Line]:
    """The stamps among a page's `lines` that the other file's page does not have."""
    shared = {line.text for line in other}
    return [line for line in lines if line.stamp is not None and line.text not in shared]


def _lines(text: Any, fetched: int) -> list[_Line]:
    # Read one by one, since only then is a character's place in the string its number.
    codes = (raw.FPDFText_GetUnicode(text, number) for number in range(text.count_chars()))
    found = list(re.finditer(r"[^\r\n]+", "".join(chr(min(code, 0x10FFFF)) for code in codes)))
    wordings = stamps.wordings([line[0] for line in found], fetched)
    return [
        _Line(text=line[0], characters=range(*line.span()), stamp=wording)
        for line, wording in zip(found, wordings, strict=True)
    ]
