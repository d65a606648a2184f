"""Decodes text however it was saved: the default reading, which never fails.

The checksums in every store rest on this reading, so it must not change. `code_pages` has the
better readings of files that are not Unicode.
"""

import codecs
import re
from collections.abc import Iterable, Iterator

# Bytes that are not UTF-8 are first decoded as lone surrogates, from U+DC80 on.
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256)}
_NOT_UTF_8 = re.compile("[\udc80-\udcff][\udc80-\udcff]*")

# UTF-16 shows by its zero bytes, with or without a mark: a mark alone can be wrong.
_WIDE = re.compile(rb"(?:\xff\xfe|\xfe\xff)?\x00?(?:[\t\n\r -~]\x00){6}")
# Where files were joined, UTF-16 ends at a mark of another encoding or at a plain template.
_NARROW = re.compile(rb"\xef\xbb\xbf[#A-Za-z\r\n]{2}|(?i:template-type:)|#[ -~]{15}")
_MARKS = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}
_CONTRADICTED = re.compile(rb"(?:\xff\xfe|\xfe\xff)[\t\n\r -~]{14}")
_OVERLAP = 32


def decode(data: bytes) -> str:
    """Decode UTF-16 if the bytes are that, and else UTF-8 with invalid bytes as Windows-1252."""
    if b"\0" not in data and data[:2] not in _MARKS:
        return _clean(data.decode("utf-8", "surrogateescape"))
    return "".join(decode_stream([data]))


def decode_stream(chunks: Iterable[bytes]) -> Iterator[str]:
    """Do as `decode`, piece by piece. The encoding may change where files were joined."""
    encoding, last = "", "\n"
    decoder = _decoder("utf-8")
    pending = b""
    for chunk, final in _with_end(chunks):
        pending += chunk
        if len(pending) < 2 * _OVERLAP and not final:
            continue
        if not encoding:
            if _CONTRADICTED.match(pending):
                pending = pending[2:]
            encoding = _MARKS.get(pending[:2], "utf-8")
            decoder = _decoder(encoding)
        while (turn := _next_encoding(pending, encoding)) and (
            final or turn[0] < len(pending) - _OVERLAP
        ):
            cut, encoding = turn
            text = _clean(decoder.decode(pending[:cut], True))
            yield text if (last + text).endswith(("\n", "\r")) else text + "\n"
            decoder, pending, last = _decoder(encoding), pending[cut:], "\n"
        keep = len(pending) if final else max(0, len(pending) - 2 * _OVERLAP) // 2 * 2
        text = _clean(decoder.decode(pending[:keep], final))
        yield text
        pending, last = pending[keep:], text[-1:] or last


def has_utf_16(data: bytes) -> bool:
    """Say whether some of the data is UTF-16."""
    return b"\0" in data and _WIDE.search(data) is not None


def _with_end(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Pair each chunk with whether it is the last, so that a file of one is done at once."""
    held = b""
    for chunk in chunks:
        if held:
            yield held, False
        held = chunk
    yield held, True


def _next_encoding(data: bytes, current: str) -> tuple[int, str] | None:
    """Find where the data turns to another encoding, and which that is."""
    if current == "utf-8":
        wide = _WIDE.search(data) if b"\0" in data else None
        if wide is None:
            return None
        big = wide[0].startswith((b"\xfe\xff", b"\0"))
        return wide.start(), "utf-16-be" if big else "utf-16-le"
    turns = []
    if narrow := _NARROW.search(data):
        turns.append((narrow.start(), "utf-8"))
    other, mark = (
        ("utf-16-be", rb"\xfe\xff\x00[!-~]\x00[ -~]")
        if current == "utf-16-le"
        else ("utf-16-le", rb"\xff\xfe[!-~]\x00[ -~]\x00")
    )
    if flipped := re.search(mark, data):
        turns.append((flipped.start(), other))
    return min(turns, default=None)


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    return codecs.getincrementaldecoder(encoding)(errors)


def _clean(text: str) -> str:
    """Read the bytes that were not UTF-8 as Windows-1252, and drop zero bytes."""
    if not text.isascii():
        text = _NOT_UTF_8.sub(lambda match: match[0].translate(_WINDOWS_1252), text)
    return text.replace("\0", "")
