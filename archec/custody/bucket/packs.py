"""Packs: many small files in one tar file, so that millions of templates take few requests.

A pack is not compressed. One flipped bit then costs one file, and one file can be fetched alone.
"""

import hashlib
import io
import re
import tarfile
from contextlib import suppress
from typing import NamedTuple

FULL = 12 * 2**20
MAX_SIZE = 2 * FULL
"""No pack or list that we wrote is larger, so a reader need not take more."""

_BLOCK = tarfile.BLOCKSIZE
_LINE = re.compile(rb"([0-9a-f]{64}) ([0-9]+) ([0-9]+)\n")


class Member(NamedTuple):
    sha256: str
    offset: int
    size: int

    def within(self, pack: bytes) -> bytes:
        return pack[self.offset : self.offset + self.size]

    def is_sound_in(self, pack: bytes) -> bool:
        return hashlib.sha256(self.within(pack)).hexdigest() == self.sha256


class PackBuilder:
    def __init__(self) -> None:
        self._data = bytearray()
        self.members: list[Member] = []

    @property
    def is_full(self) -> bool:
        return len(self._data) >= FULL

    def add(self, sha256: str, content: bytes) -> None:
        header = tarfile.TarInfo(sha256)
        header.size, header.mode = len(content), 0o444
        self._data += header.tobuf(tarfile.USTAR_FORMAT)
        self.members.append(Member(sha256=sha256, offset=len(self._data), size=len(content)))
        self._data += content + bytes(-len(content) % _BLOCK)

    def finish(self) -> bytes:
        return bytes(self._data + bytes(2 * _BLOCK))


def write_list(members: list[Member]) -> bytes:
    lines = "".join(f"{m.sha256} {m.offset} {m.size}\n" for m in members).encode()
    return lines + hashlib.sha256(lines).hexdigest().encode() + b"\n"


def read_list(data: bytes) -> list[Member] | None:
    """Read a pack's list, or return None if it is missing or damaged."""
    lines, check = data[:-65], data[-65:-1]
    if hashlib.sha256(lines).hexdigest().encode() != check:
        return None
    return [
        Member(sha256=sha256.decode(), offset=int(offset), size=int(size))
        for sha256, offset, size in _LINE.findall(lines)
    ]


def scan(pack: bytes) -> list[Member]:
    """Find the sound files in a pack that has no usable list."""
    found = []
    # `ignore_zeros` also passes over a damaged header.
    with (
        suppress(tarfile.TarError),
        tarfile.open(fileobj=io.BytesIO(pack), mode="r:", ignore_zeros=True) as tar,
    ):
        for entry in tar:
            found.append(Member(sha256=entry.name, offset=entry.offset_data, size=entry.size))
    return [member for member in found if member.is_sound_in(pack)]
