"""Extract, checksum and compare the text of each kind of file. Only `worker` runs this."""

import hashlib
import re
from collections.abc import Iterator
from functools import partial

from archec.formats import html
from archec.formats.charsets import decode_stream
from archec.model.media import Media
from archec.texts import pdf

MAX_EXTRACT = 16 * 2**20


class TooBig(Exception):
    """The file is past a limit on size. The message says which."""


def checksum(path: str, media: str) -> str | None:
    """Take the MD5 of a file's text. In a PDF or a page, white space is folded first."""
    digest = hashlib.md5()
    has_text = False
    for piece in _pieces(path, media):
        if media != Media.TEXT:
            piece = " ".join(piece.split())
            if piece and has_text:
                piece = " " + piece  # The break between two pages counts as one space.
        has_text = has_text or bool(piece.strip())
        digest.update(piece.encode(errors="replace"))
    return digest.hexdigest() if has_text else None


def extract(path: str, media: str) -> str | None:
    """Read a file's whole text, with LF for every line break."""
    text = ""
    for piece in _pieces(path, media):
        text += piece
        if len(text) > MAX_EXTRACT:
            raise TooBig(f"it has more than {MAX_EXTRACT:,} characters")
    return text.replace("\r\n", "\n").replace("\r", "\n") if text.strip() else None


def restamped(old: str, new: str, media: str, url: str) -> bool:
    """Decide whether two PDFs, or two pages, differ in nothing that a reader sees."""
    text = checksum(old, media)
    if text != checksum(new, media):
        return False
    if media == Media.PDF:
        return pdf.look_alike(old, new)
    # A page without text keeps its content in scripts, frames or images, which are not compared.
    if text is None:
        return False
    return html.fulltext_link(_page(old), url) == html.fulltext_link(_page(new), url)


def _pieces(path: str, media: str) -> Iterator[str]:
    """Yield a file's text in pieces. Only plain text is ever cut within a word."""
    if media == Media.PDF:
        yield from pdf.texts(path)
    elif media == Media.HTML:
        # Visible text is one line. A line for each sentence makes a readable diff.
        yield re.sub(r"(?<=[.!?]) ", "\n", html.visible_text(_page(path)))
    elif media == Media.TEXT:
        with open(path, "rb") as file:
            for piece in decode_stream(iter(partial(file.read, 2**20), b"")):
                yield piece.replace("\ufeff", "")


def _page(path: str) -> bytes:
    with open(path, "rb") as file:
        data = file.read(html.MAX_SIZE + 1)
    if len(data) > html.MAX_SIZE:
        raise TooBig(f"the page is larger than {html.MAX_SIZE >> 20} MiB")
    return data
