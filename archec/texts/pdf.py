"""Read and compare PDFs with pdfium. Only `worker` runs this."""

import ctypes
import hashlib
import io
import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from archec.formats.media import DEEP_SNIFF_SIZE
from archec.formats.pdf import header_offset

SCALE = 1.5
"""108 pixels an inch. Edges are smoothed, so a shift of much less than a pixel shows."""
MAX_PIXELS = 6_000_000
SHORT = 3
"""Pages. A notice that stands in for a paper has no more."""


class _FromHeader(io.FileIO):
    """A file without the bytes before its PDF header, which pdfium seeks only in the first kB."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        start = self.read(8)
        if not start.startswith(b"%PDF-"):
            start += self.read(DEEP_SNIFF_SIZE)
        self.offset = header_offset(start) or 0

    def seek(self, position: int, whence: int = io.SEEK_SET, /) -> int:
        return super().seek(position + self.offset * (whence == io.SEEK_SET), whence) - self.offset

    def tell(self) -> int:
        return super().tell() - self.offset


@contextmanager
def open_pdf(path: str) -> Iterator[Any]:
    """Open a PDF, also where a script's warnings stand before it."""
    with _FromHeader(path) as file, pdfium.PdfDocument(file if file.offset else path) as document:
        yield document


def texts(path: str) -> Iterator[str]:
    """Yield the text of each page, ended by a line break."""
    with open_pdf(path) as document:
        for page in document:
            with closing(page):
                # pdfium joins a word that is hyphenated at a line's end with U+FFFE.
                yield _text_of(page).replace("\ufffe", "-\n") + "\n"


def _text_of(page: Any) -> str:
    text_page = page.get_textpage()

    def is_text(index: int) -> bool:
        return bool(raw.FPDFText_GetTextIndexFromCharIndex(text_page, index) != -1)

    # pypdfium2 would pass over the control glyphs at both ends itself, but recurses once for each.
    indexes = range(text_page.count_chars())
    first = next(filter(is_text, indexes), None)
    if first is None:
        return ""
    last = next(filter(is_text, reversed(indexes)))
    return str(text_page.get_text_range(first, last - first + 1))


def look_alike(old: str, new: str) -> bool:
    """Decide whether two PDFs have the same pages and attachments, up to the first difference."""
    with open_pdf(old) as first, open_pdf(new) as second:
        return documents_look_alike(first, second)


def look_of(path: str) -> str | None:
    """Hash all that `look_alike` compares, and the text. None unless it is a short, plain PDF."""
    with open_pdf(path) as document:
        if len(document) > SHORT or document.get_formtype() != raw.FORMTYPE_NONE:
            return None
        seen: list[object] = [_attachments(document)]
        for page in document:
            with closing(page):
                seen += [_text_of(page), _features(document, page)]
    return hashlib.sha256(ascii(seen).encode()).hexdigest()


def documents_look_alike(
    first: Any, second: Any, prepare: Callable[[Any, Any], None] = lambda *_: None
) -> bool:
    """Compare two open documents. `prepare` may alter each pair of pages before they are drawn."""
    for document in (first, second):
        # This build of pdfium cannot draw an XFA form: it would compare two placeholders.
        if document.get_formtype() not in (raw.FORMTYPE_NONE, raw.FORMTYPE_ACRO_FORM):
            return False
        document.init_forms()
    if len(first) != len(second) or _attachments(first) != _attachments(second):
        return False
    for old_page, new_page in zip(first, second, strict=True):
        with closing(old_page), closing(new_page):
            prepare(old_page, new_page)
            if _features(first, old_page) != _features(second, new_page):
                return False
    return True


def _attachments(document: Any) -> list[tuple[str, bytes]]:
    return [_attachment(document.get_attachment(n)) for n in range(document.count_attachments())]


def _features(document: Any, page: Any) -> tuple[object, ...]:
    """Return all that is compared of a page."""
    images = sorted(_images(page, raw.FPDFPage_CountObjects, raw.FPDFPage_GetObject))
    return _picture(page), images, list(_annotations(document, page))


def _picture(page: Any) -> tuple[float, float, bytes]:
    """Draw a page, and return its size and the hash of its pixels."""
    width, height = page.get_size()
    scale = min(SCALE, math.sqrt(MAX_PIXELS / (width * height)))
    with closing(page.render(scale=scale)) as bitmap:
        return width, height, hashlib.sha256(bitmap.buffer).digest()


def _images(holder: Any, count: Callable[..., int], get: Callable[..., Any]) -> Iterator[bytes]:
    """Hash each image's data, since pdfium draws none that is broken or too large."""
    for index in range(count(holder)):
        item = get(holder, index)
        kind = raw.FPDFPageObj_GetType(item)
        if kind == raw.FPDF_PAGEOBJ_IMAGE:
            yield _digest(raw.FPDFImageObj_GetImageDataDecoded, item)
        elif kind == raw.FPDF_PAGEOBJ_FORM:
            yield from _images(item, raw.FPDFFormObj_CountObjects, raw.FPDFFormObj_GetObject)


def _annotations(document: Any, page: Any) -> Iterator[object]:
    """Yield what annotations hold beyond their looks: notes, values, link targets and files."""
    for index in range(raw.FPDFPage_GetAnnotCount(page)):
        note = raw.FPDFPage_GetAnnot(page, index)
        try:
            yield raw.FPDFAnnot_GetSubtype(note)
            for key in (b"Contents", b"V"):
                yield _digest(raw.FPDFAnnot_GetStringValue, note, key)
            if document.formenv:
                yield _digest(raw.FPDFAnnot_GetFormFieldValue, document.formenv, note)
            if (link := raw.FPDFAnnot_GetLink(note)) and (action := raw.FPDFLink_GetAction(link)):
                yield _digest(raw.FPDFAction_GetURIPath, document, action)
            if attached := raw.FPDFAnnot_GetFileAttachment(note):
                yield _attachment(pdfium.PdfAttachment(attached, document))
        finally:
            raw.FPDFPage_CloseAnnot(note)


def _attachment(attachment: Any) -> tuple[str, bytes]:
    return attachment.get_name(), hashlib.sha256(attachment.get_data()).digest()


def _digest(getter: Any, *arguments: Any) -> bytes:
    """Hash what a pdfium function writes to a buffer. A first call asks for the size."""
    size = getter(*arguments, None, 0)
    buffer = ctypes.create_string_buffer(size)
    getter(*arguments, ctypes.cast(buffer, getter.argtypes[-2]), size)
    return hashlib.sha256(buffer).digest()
