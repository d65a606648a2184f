"""Ask PDFium whether a PDF with an odd end is all there. Only `worker` runs this."""

from contextlib import closing

import pypdfium2 as pdfium
import pypdfium2.raw as raw

from archec.texts.pdf import open_pdf

_LOCKED = (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY)


def is_whole(path: str) -> bool:
    """Whether the file opens, and every page of it loads."""
    try:
        with open_pdf(path) as document:
            for page in document:
                with closing(page):
                    pass
            return len(document) > 0
    except pdfium.PdfiumError as error:
        # PDFium learns of a password from the trailer, so the file has its end.
        return error.err_code in _LOCKED
