"""The bytes of a WARC or ARC file, whether it is plain, gzipped by record or gzipped whole.

warcio's own reader refuses a file whose gzip members are not its records, and goes silent at
damage. This one ignores where members end, says when it meets damage, and can go on behind it.
"""

import os
import re
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

from isal import isal_zlib

GZIP = b"\x1f\x8b\x08"

_CHUNK = 2**16
_PIECE = 2**20
_CAREFUL_STEP = 8
_BLANK_LINE = re.compile(rb"\n\r*\n")


class Position(NamedTuple):
    """A place to come back to."""

    member: int
    """Where its gzip member starts in the file. 0 in a plain file."""
    offset: int
    """Within the unpacked member, or the plain file."""


class BrokenGzip(Exception):
    """A gzip member is corrupt or, with `cut`, the file ends within it."""

    def __init__(self, member: int, cut: bool = False) -> None:
        super().__init__("the file ends early" if cut else "its gzip data are corrupt")
        self.member, self.cut = member, cut


class Stream:
    """Reads a file's unpacked bytes in bounded pieces. Any method may raise `BrokenGzip`."""

    def __init__(self, file: IO[bytes], gzipped: bool) -> None:
        self.gzipped = gzipped
        self._file = file
        self._broken = False
        self._start(Position(0, 0))

    def tell(self) -> Position:
        """The position of the next byte."""
        self._fill()
        return Position(self._piece.member, self._piece.offset + self._used)

    def file_offset(self) -> int:
        """About how much of the file itself has been read."""
        return self._file.tell()

    def seek(self, position: Position) -> None:
        """Go to a position. Within one gzip member, forwards is cheap and backwards is not."""
        member, start = self._piece
        if member != position.member or start > position.offset or self._broken:
            self._start(position)
        self._used = 0
        self.skip(position.offset - self._piece.offset)

    def read(self, size: int) -> bytes:
        """Up to `size` bytes, and none only at the end."""
        self._fill()
        data = self._data[self._used : self._used + size]
        self._used += len(data)
        return data

    def readline(self, size: int) -> bytes:
        """A line with its end, or its first `size` bytes."""
        line = b""
        while len(line) < size and self._fill():
            limit = self._used + size - len(line)
            end = self._data.find(b"\n", self._used, limit) + 1
            line += self._data[self._used : end or limit]
            self._used = end or min(limit, len(self._data))
            if end:
                break
        return line

    def readlines(self, size: int) -> bytes:
        """The lines up to and with the next blank one, or their first `size` bytes."""
        start = self._used
        # Nearly always they are at hand, and so is the end of the line before them.
        if start and (blank := _BLANK_LINE.search(self._data, start - 1, start + size)):
            self._used = blank.end()
            return self._data[start : self._used]
        lines = []
        while line := self.readline(size):
            lines.append(line)
            size -= len(line)
            if not line.strip(b"\r\n"):
                break
        return b"".join(lines)

    def skip(self, size: int) -> int:
        """Pass over `size` bytes, and return how many of them the file lacks."""
        if not self.gzipped and size > len(self._data) - self._used:
            target = self._piece.offset + self._used + size
            reached = min(target, self._file.seek(0, os.SEEK_END))
            self._start(Position(0, reached))
            return target - reached
        while size and self._fill():
            step = min(size, len(self._data) - self._used)
            self._used += step
            size -= step
        return size

    def resume_after(self, member: int, is_start: Callable[[bytes], bool]) -> bool:
        """Go to the next gzip member whose first bytes pass `is_start`, if there is one."""
        offset = member + 1
        while True:
            self._file.seek(offset)
            chunk = self._file.read(_CHUNK)
            found = chunk.find(GZIP)
            if found < 0 and len(chunk) < _CHUNK:
                return False
            if found < 0:
                offset += _CHUNK - len(GZIP)
            elif is_start(self._sample(offset + found)):
                self._start(Position(offset + found, 0))
                return True
            else:
                offset += found + 1

    def _sample(self, member: int) -> bytes:
        self._file.seek(member)
        try:
            return zlib.decompressobj(31).decompress(self._file.read(2**13), 2**10)
        except zlib.error:
            return b""

    def _start(self, position: Position) -> None:
        if self.gzipped:
            self._piece = Position(position.member, 0)
            self._pieces = _unpacked(self._file, position.member)
        else:
            self._piece = position
            self._pieces = _plain(self._file, position.offset)
        self._data, self._used, self._broken = b"", 0, False

    def _fill(self) -> bool:
        """Have unread bytes at hand, unless the file is at its end."""
        if self._used < len(self._data):
            return True
        try:
            following = next(self._pieces, None)
        except BrokenGzip:
            self._broken = True
            raise
        if following:
            self._piece, self._data = following
            self._used = 0
        return following is not None


def _plain(file: IO[bytes], offset: int) -> Iterator[tuple[Position, bytes]]:
    file.seek(offset)
    while data := file.read(_CHUNK):
        yield Position(0, offset), data
        offset += len(data)


def _unpacked(file: IO[bytes], member: int) -> Iterator[tuple[Position, bytes]]:
    """The pieces of every gzip member from this one on."""
    file.seek(member)
    chunk = file.read(_CHUNK)
    while chunk:
        inflater: Any = isal_zlib.decompressobj(31)
        offset = 0
        while not inflater.eof:
            try:
                data = inflater.decompress(chunk, _PIECE)
            except isal_zlib.error:  # type: ignore[misc]
                yield from _up_to_damage(file, member, offset)
                raise BrokenGzip(member) from None
            if data:
                yield Position(member, offset), data
                offset += len(data)
            chunk = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
            if not (chunk or inflater.eof or len(data) == _PIECE or (chunk := file.read(_CHUNK))):
                raise BrokenGzip(member, cut=True)
        member = file.tell() - len(chunk)
        chunk = chunk or file.read(_CHUNK)


def _up_to_damage(file: IO[bytes], member: int, delivered: int) -> Iterator[tuple[Position, bytes]]:
    """Unpack a corrupt member again, in small steps near the damage.

    A call that fails gives nothing back, and in a file that is gzipped whole that may be many sound
    records.
    """
    careful_from = file.tell() - _CHUNK
    file.seek(member)
    inflater, offset = zlib.decompressobj(31), 0
    while not inflater.eof:
        step = max(_CAREFUL_STEP, min(2**12, careful_from - file.tell()))
        try:
            data = inflater.decompress(chunk := file.read(step))
        except zlib.error:
            return
        if not chunk:
            return
        if new := data[max(0, delivered - offset) :]:
            yield Position(member, max(offset, delivered)), new
        offset += len(data)
