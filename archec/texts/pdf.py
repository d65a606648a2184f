"""Read and compare PDFs with pdfium. Only `worker` runs this."""

import ctypes
import hashlib
import math
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import zip_longest
from typing import Any

import pypdfium2 as pdfium
import pypdfium2.raw as raw

SCALE = 1.5
"""108 pixels an inch. Edges are smoothed, so a shift of much less than a pixel shows."""
MAX_PIXELS = 6_000_000


def texts(path: str) -> Iterator[str]:
    """Yield the text of each page, ended by a line break."""
    with pdfium.PdfDocument(path) as document:
        for page in document:
            with closing(page):
                # pdfium joins a word that is hyphenated at a line's end with U+FFFE.
                yield page.get_textpage().get_text_range().replace("\ufffe", "-\n") + "\n"


def look_alike(old: str, new: str) -> bool:
    """Decide whether two PDFs have the same pages and attachments, up to the first difference."""
    with pdfium.PdfDocument(old) as first, pdfium.PdfDocument(new) as second:
        for document in (first, second):
            # This build of pdfium cannot draw an XFA form: it would compare two placeholders.
            if document.get_formtype() not in (raw.FORMTYPE_NONE, raw.FORMTYPE_ACRO_FORM):
                return False
            document.init_forms()
        return len(first) == len(second) and all(
            a == b for a, b in zip_longest(_features(first), _features(second))
        )


def _features(document: Any) -> Iterator[object]:
    """Yield all that is compared of a document, lazily, since drawing a page is slow."""
    for index in range(document.count_attachments()):
        yield _attachment(document.get_attachment(index))
    for page in document:
        with closing(page):
            yield _picture(page)
            yield sorted(_images(page, raw.FPDFPage_CountObjects, raw.FPDFPage_GetObject))
            yield list(_annotations(document, page))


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
