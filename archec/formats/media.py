"""Tells what kind of file some bytes are, whatever they are said to be."""

import re

from archec.formats import pdf
from archec.formats.charsets import decode
from archec.model.media import Media

SNIFF_SIZE = 4096
"""How many of a file's first bytes tell its kind."""
DEEP_SNIFF_SIZE = pdf.MAX_PREAMBLE + 1024
"""How many it takes to find a PDF behind a script's warnings too."""

_SIGNATURES = {
    b"%!": ".ps",
    b"\x1f\x8b": ".gz",
    b"\x1f\x9d": ".Z",
    b"PK\x03\x04": ".zip",
    b"\xd0\xcf\x11\xe0": ".doc",
    b"{\\rtf": ".rtf",
    b"\x89PNG": ".png",
    b"\xff\xd8\xff": ".jpg",
    b"GIF8": ".gif",
    b"\xf7\x02": ".dvi",
}
_CONTAINERS = {
    ".zip": (".docx", ".xlsx", ".pptx", ".odt", ".ods", ".odp", ".epub"),
    ".doc": (".xls", ".ppt"),
    ".gz": (".ps.gz", ".tar.gz", ".pdf.gz", ".tgz"),
    ".Z": (".ps.z",),
}
_HTML = re.compile(
    r"<(?:!doctype\s+html|html|head|body|title|script|meta|h1|div|table|p|br|a|frameset)[\s>/]",
    re.IGNORECASE,
)
_BINARY = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_PAGE_SUFFIXES = (".pdf", ".html", ".htm", ".php", ".asp", ".aspx", ".jsp", ".cgi", ".cfm")


def sniff(start: bytes, content_type: str = "") -> Media:
    """Judge a file by its first bytes. The declared type only settles doubt."""
    if start.startswith(b"%PDF-"):
        return Media.PDF
    if start.startswith(tuple(_SIGNATURES)):
        return Media.OTHER
    if pdf.header_offset(start) is not None:
        return Media.PDF
    text = decode(start[:SNIFF_SIZE]).lstrip("\ufeff \t\r\n")
    if (text.startswith("<") or "html" in content_type.lower()) and _HTML.search(text):
        return Media.HTML
    if text.startswith("<") and "html" in content_type.lower():
        return Media.HTML
    return Media.OTHER if _BINARY.search(text) or not text else Media.TEXT


def extension(start: bytes, media: Media, name: str) -> str:
    """Choose the extension that suits a file with these first bytes, published under `name`."""
    if media in (Media.PDF, Media.HTML):
        return f".{media}"
    name = name.lower()
    for signature, suffix in _SIGNATURES.items():
        if start.startswith(signature):
            return next((s for s in _CONTAINERS.get(suffix, ()) if name.endswith(s)), suffix)
    own = re.search(r"\.[a-z][a-z0-9]{0,4}$", name)
    if own and own[0] not in _PAGE_SUFFIXES:
        return own[0]
    return ".txt" if media is Media.TEXT else ".bin"
