"""A record's payload as the file that was published: checked, unchunked and uncompressed."""

import base64
import binascii
import hashlib
import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from archec.fetch.http import encodings
from archec.warcs.records import Block, Malformed, Record

_PIECE = 2**20
_TAIL = 64
_ALGORITHMS = ("sha1", "sha256", "sha512", "md5")
_CHUNK_SIZE = re.compile(rb"([0-9A-Fa-f]{1,15})[ \t]*(?:;[^\n]*)?\r?\n")
_RANGE = re.compile(r"bytes\W+(\d{1,18})-(\d{1,18})/(\d{1,18}|\*)", re.IGNORECASE)


class CutShort(Exception):
    """The record is sound, but the crawler got only a part of the file. The message says how."""


def digest_of(label: str) -> str:
    """A WARC digest as `algorithm:hex`, whatever its spelling, or "" if it cannot be checked."""
    name, _, value = label.strip().rpartition(":")
    algorithm = name.lower().replace("-", "") or "sha1"
    if algorithm not in _ALGORITHMS:
        return ""
    value, size = value.rstrip("="), hashlib.new(algorithm).digest_size
    with suppress(binascii.Error, ValueError):
        if len(value) == 2 * size:
            digest = bytes.fromhex(value)
        elif len(value) == -(-size * 8 // 5):
            digest = base64.b32decode(value + "=" * (-len(value) % 8), casefold=True)
        else:
            digest = base64.b64decode(value + "==", altchars=b"-_")
        if len(digest) == size:
            return f"{algorithm}:{digest.hex()}"
    return ""


def read(record: Record) -> Iterator[bytes]:
    """The payload in pieces. It counts only if no `Malformed` or `CutShort` comes at the end."""
    digests = _Digests(record)
    codings = encodings.layers(record.header("content-encoding"))
    is_chunked = "chunked" in record.header("transfer-encoding").lower()
    try:
        if is_chunked:
            pieces = digests.of_unchunked(_unchunked(record.block))
            codings[:0] = encodings.layers(record.header("transfer-encoding"))
        else:
            pieces = _whole(record, is_encoded=bool(codings))
        for coding in codings:
            pieces = _decoded(pieces, coding, _labels(record))
        yield from pieces
    except CutShort:
        # Damage to the record would look the same, and only its digests can tell.
        digests.check()
        raise
    digests.check()
    if why := record.fields.get("warc-truncated"):
        raise CutShort(f"the crawler cut it short ({why[:20]})")
    if "warc-segment-number" in record.fields:
        raise CutShort("the crawler split it into segments")
    part = _RANGE.match(record.header("content-range"))
    is_all = part and int(part[1]) == 0 and part[3] == str(int(part[2]) + 1)
    if (part or record.status == 206) and not is_all:
        raise CutShort("the crawler got only a range of it")


class _Digests:
    """Checks a record against its digests. One that fits is enough.

    Writers disagree on whether a payload's digest is taken before or after unchunking.
    """

    def __init__(self, record: Record) -> None:
        self._block = record.block
        self._payload = digest_of(record.fields.get("warc-payload-digest", ""))
        self._expected: list[tuple[Any, str]] = []
        if self._payload:
            self._block.hashers.append(self._expect(self._payload))
        whole = digest_of(record.fields.get("warc-block-digest", ""))
        is_ambiguous = record.header("transfer-encoding") or "warc-segment-number" in record.fields
        if whole and (is_ambiguous or "warc-truncated" in record.fields or not self._payload):
            self._block.hashers.append(self._expect(whole, record.head))

    def of_unchunked(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        hasher = self._expect(self._payload) if self._payload else None
        for piece in pieces:
            if hasher:
                hasher.update(piece)
            yield piece

    def check(self) -> None:
        while self._block.read(_PIECE):
            pass
        if self._expected and not any(h.hexdigest() == value for h, value in self._expected):
            raise Malformed("a record does not match its digest")

    def _expect(self, digest: str, start: bytes = b"") -> Any:
        algorithm, _, value = digest.partition(":")
        hasher = hashlib.new(algorithm, start, usedforsecurity=False)
        self._expected.append((hasher, value))
        return hasher


def _pieces(block: Block) -> Iterator[bytes]:
    while piece := block.read(_PIECE):
        yield piece


def _whole(record: Record, is_encoded: bool) -> Iterator[bytes]:
    """A body that is not chunked, held against its Content-Length."""
    block, declared = record.block, record.content_length
    size, start, tail = 0, b"", b""
    while size < declared and (piece := block.read(min(declared - size, _PIECE))):
        size, start, tail = size + len(piece), start or piece[:2], (tail + piece[-_TAIL:])[-_TAIL:]
        yield piece
    # The length may be understated. But a few line breaks beyond it are the record's own end.
    rest = _pieces(block)
    excess = b"".join(itertools.islice(rest, 5 if declared else 0))
    if len(excess) > 4 or excess.strip(b"\r\n"):
        yield excess
    yield from rest
    # A gzip stream and a page show by their own end that they are whole, whatever the header says.
    is_gzip = is_encoded and start == b"\x1f\x8b"
    if size < declared and not (is_gzip or tail.rstrip().lower().endswith(b"</html>")):
        raise CutShort(f"the download broke off after {size:,} of {declared:,} bytes")


def _unchunked(block: Block) -> Iterator[bytes]:
    line = block.readline()
    if not _CHUNK_SIZE.fullmatch(line):
        # Many crawlers store the body unchunked, and keep the header.
        yield line
        yield from _pieces(block)
        return
    while chunk := _CHUNK_SIZE.fullmatch(line):
        left = int(chunk[1], 16)
        if not left:
            return
        while left and (piece := block.read(min(left, _PIECE))):
            left -= len(piece)
            yield piece
        line = b"" if block.readline().strip() else block.readline()
    raise CutShort("the download broke off before its last chunk")


def _decoded(pieces: Iterator[bytes], coding: str, labels: str) -> Iterator[bytes]:
    start = b""
    for piece in pieces:
        start += piece
        if len(start) >= encodings.LOOKAHEAD:
            break
    decoder = encodings.choose_decoder(coding, start, labels)
    try:
        for piece in itertools.chain([start], pieces):
            yield from decoder.feed(piece) if decoder else (piece,)
    except encodings.DECODER_ERRORS:
        raise CutShort(f"the body's {coding} compression is damaged") from None
    if decoder and not decoder.finished:
        raise CutShort("the compressed body ends early")


def _labels(record: Record) -> str:
    """The file's names and type, which tell a published gzip file from a server's compression."""
    path, _, query = record.uri("warc-target-uri").partition("?")
    headers = record.header("content-disposition"), record.header("content-type")
    return " ".join((path.rpartition("/")[2], query, *headers))
