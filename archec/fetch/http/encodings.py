"""Undoes a server's compression, in bounded pieces, and leaves an author's compression alone."""

import re
import zlib
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import suppress
from typing import Protocol

import brotli
import zstandard

from archec.fetch.response import Failure
from archec.formats.media import SNIFF_SIZE, extension, sniff
from archec.model.media import Media
from archec.model.outcomes import Outcome

_PIECE = 2**20
# Bytes that are looked at before deciding whether the body is really compressed.
LOOKAHEAD = 2**14
_MAX_LAYERS = 4
# zlib names the wrapping of a deflate stream by these window sizes.
_GZIP_WINDOW, _ZLIB_WINDOW, _BARE_WINDOW = 31, 15, -15
_GZIP = b"\x1f\x8b"
_ZSTD = b"\x28\xb5\x2f\xfd"
DECODER_ERRORS = (zlib.error, brotli.error, zstandard.ZstdError)
_GZIP_NAME = re.compile(r"\.(?:gz|tgz|svgz)(?:$|[\"';&\s])|/(?:x-)?g(?:un)?zip\b", re.IGNORECASE)
_PAGE_NAME = re.compile(r"\.(?:x?html?|xml|svg)\.gz", re.IGNORECASE)


class Decoder(Protocol):
    """Unpacks a stream piece by piece, so that a small bomb never fills the memory."""

    @property
    def finished(self) -> bool: ...

    def feed(self, data: bytes) -> Iterator[bytes]: ...


class _Zlib:
    def __init__(self, window: int) -> None:
        self._window = window
        self._state = zlib.decompressobj(window)
        self._after = b""

    @property
    def finished(self) -> bool:
        return self._state.eof

    def feed(self, data: bytes) -> Iterator[bytes]:
        while True:
            if self._state.eof:
                # Another gzip member may follow. Anything else there is ignored, as by browsers.
                data = self._after + data
                if not data.startswith(_GZIP):
                    self._after = data[:2]
                    return
                self._state, self._after = zlib.decompressobj(self._window), b""
            piece = self._state.decompress(data, _PIECE)
            yield piece
            data = self._state.unused_data if self._state.eof else self._state.unconsumed_tail
            if not data and len(piece) < _PIECE:
                return


class _Brotli:
    def __init__(self) -> None:
        self._state = brotli.Decompressor()

    @property
    def finished(self) -> bool:
        return bool(self._state.is_finished())

    def feed(self, data: bytes) -> Iterator[bytes]:
        while not self.finished:
            piece = self._state.process(data, output_buffer_limit=_PIECE)
            yield piece
            data = b""
            if not piece and self._state.can_accept_more_data():
                return


class _Zstd:
    # Its output cannot be limited, so its input is: these bytes give 8 MiB at most.
    _SLICE = 256

    def __init__(self) -> None:
        self._state = zstandard.ZstdDecompressor().decompressobj()

    @property
    def finished(self) -> bool:
        return self._state.eof

    def feed(self, data: bytes) -> Iterator[bytes]:
        for start in range(0, len(data), self._SLICE):
            rest = data[start : start + self._SLICE]
            while rest:
                if self._state.eof:
                    self._state = zstandard.ZstdDecompressor().decompressobj()
                yield self._state.decompress(rest)
                rest = self._state.unused_data if self._state.eof else b""


def layers(encodings: str) -> list[str]:
    """List the compressions that headers name, outermost first."""
    return re.findall(r"gzip|deflate|zstd|\bbr\b", encodings.lower())[::-1][:_MAX_LAYERS]


async def decoded(
    pieces: AsyncIterator[bytes],
    coding: str,
    labels: str,
    surplus: AsyncIterator[bytes] | None = None,
) -> AsyncIterator[bytes]:
    """Yield `pieces` without one compression.

    `labels` are the file's names and its declared type. `surplus` is read only if the compressed
    stream is not complete at the end of `pieces`.
    """
    start = b""
    while len(start) < LOOKAHEAD and (piece := await anext(pieces, b"")):
        start += piece
    decoder = choose_decoder(coding, start, labels)
    piece = start
    while piece:
        try:
            for output in decoder.feed(piece) if decoder else (piece,):
                if output:
                    yield output
        except DECODER_ERRORS as error:
            reason = f"the body's {coding} compression is damaged"
            raise Failure(Outcome.BAD_RESPONSE, reason, retry=True) from error
        piece = await anext(pieces, b"")
        if not piece and surplus and decoder and not decoder.finished:
            piece = await anext(surplus, b"")
    if decoder and not decoder.finished:
        raise Failure(Outcome.TRUNCATED, "the compressed body ends early", retry=True)


def choose_decoder(coding: str, start: bytes, labels: str) -> Decoder | None:
    """Pick a decoder by the first bytes. None if the server did not really compress the file."""
    if start.startswith(_GZIP):
        return None if _is_gzip_file(start, labels) else _Zlib(_GZIP_WINDOW)
    if coding == "zstd" and start.startswith(_ZSTD):
        return _Zstd()
    if coding in ("gzip", "deflate") and _has_zlib_header(start):
        return _Zlib(_ZLIB_WINDOW)
    if coding not in ("br", "deflate") or not start:
        return None
    # These two have no signature, so only trying tells.
    make: Callable[[], Decoder] = _Brotli if coding == "br" else lambda: _Zlib(_BARE_WINDOW)
    if not _looks_plain(start):
        return make()
    trial = make()
    return make() if _peek(trial, start) and trial.finished else None


def _is_gzip_file(start: bytes, labels: str) -> bool:
    """Decide whether the gzip layer is the author's own, as in `paper.ps.gz`."""
    if not _GZIP_NAME.search(labels):
        return False
    inside = _peek(_Zlib(_GZIP_WINDOW), start)
    # A page under such a name is an error page, which the server compressed.
    is_stand_in = sniff(inside[:SNIFF_SIZE]) is Media.HTML and not _PAGE_NAME.search(labels)
    return not inside.startswith(_GZIP) and not is_stand_in


def _has_zlib_header(start: bytes) -> bool:
    return start[:2] in (b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda")


def _looks_plain(start: bytes) -> bool:
    """Decide whether bytes look like the start of a known kind of file."""
    media = sniff(start[:SNIFF_SIZE])
    if media is Media.OTHER:
        return extension(start, media, "") != ".bin"
    # What does not shrink is framed as it is, so a PDF's signature may show a few bytes in.
    return re.match(rb"(?:\xef\xbb\xbf)?[\t\r\n -~]{4}", start) is not None


def _peek(decoder: Decoder, start: bytes) -> bytes:
    """Return the first piece that `start` unpacks to, or nothing if it does not unpack."""
    with suppress(*DECODER_ERRORS):
        return next(filter(None, decoder.feed(start)), b"")
    return b""
