"""Finding WARC, ARC and WACZ files, and opening the WARC files inside a WACZ."""

import io
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from archec.errors import UsageError
from archec.warcs.stream import GZIP, Stream

MAX_NESTING = 4
READ_ERRORS = (OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError)
"""What opening or reading a part can raise. zipfile gives the last for an encrypted member."""

_NAME = re.compile(r"\.(?:w?arc(?:\.gz)?(?:\.open|\.invalid)?|wacz)$", re.IGNORECASE)
_ZIP = b"PK\x03\x04"


@dataclass(frozen=True)
class Part:
    """One WARC or ARC file: on disk, or reached through these members of nested WACZ files."""

    path: Path
    members: tuple[str, ...] = ()

    def __str__(self) -> str:
        return " > ".join((str(self.path), *self.members))


def find(paths: Sequence[Path]) -> Iterator[Path]:
    """The files given, and those in the folders given that are named as WARC, ARC or WACZ files."""
    if not paths:
        raise UsageError("name a WARC, ARC or WACZ file, or a folder of them.")
    for path in paths:
        if not path.exists():
            raise UsageError(f"there is no file or folder {path}.")
        if path.is_file():
            yield path
        elif not path.is_dir():
            raise UsageError(f"{path} is no ordinary file. It is read twice, so save it first.")
        elif first := next(found := _named_in(path), None):
            yield first
            yield from found
        else:
            raise UsageError(f"{path} has no file ending in .warc, .arc, .wacz or those with .gz.")


def parts_of(part: Part) -> list[Part]:
    """The WARC files in a WACZ, or else the file itself.

    A WACZ that was cut has lost its list of members. It is then read as one damaged WARC file, in
    which the gzipped records can still be found.
    """
    with suppress(*READ_ERRORS), _open(part) as file:
        if file.read(len(_ZIP)) == _ZIP and len(part.members) < MAX_NESTING:
            with zipfile.ZipFile(file) as archive:
                names = sorted({name for name in archive.namelist() if _NAME.search(name)})
            inner = (Part(part.path, (*part.members, name)) for name in names)
            return [found for each in inner for found in parts_of(each)] or [part]
    return [part]


@contextmanager
def open_stream(part: Part) -> Iterator[Stream]:
    """Open a part. Its first bytes say if it is gzipped, and its name only if they are damaged."""
    with _open(part) as file:
        start = file.read(16)
        name = part.members[-1] if part.members else part.path.name
        is_plain = start.lstrip().startswith((b"WARC/", b"filedesc:"))
        gzipped = start.startswith((GZIP, _ZIP)) or (".gz" in name.lower() and not is_plain)
        yield Stream(file, gzipped)


def _named_in(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise UsageError(f"cannot read the folder {error.filename}: {error.strerror}.")

    visited = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        # A link may lead back to a folder above it.
        visited.add(os.path.realpath(parent))
        folders[:] = sorted(f for f in folders if os.path.realpath(f"{parent}/{f}") not in visited)
        # macOS leaves a `._` file of attributes beside each file that it copies.
        wanted = (name for name in names if _NAME.search(name) and not name.startswith("._"))
        yield from (path for name in sorted(wanted) if not (path := Path(parent, name)).is_fifo())


@contextmanager
def _open(part: Part) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(part.path.open("rb"))
        for name in part.members:
            archive = stack.enter_context(zipfile.ZipFile(file))
            member = archive.getinfo(name)
            if member.compress_type == zipfile.ZIP_STORED and not member.flag_bits & 1:
                file = io.BufferedReader(_StoredMember(file, member))
            else:
                file = stack.enter_context(archive.open(member))
        yield file


class _StoredMember(io.RawIOBase):
    """An uncompressed member of a ZIP file. zipfile's own reads all that a seek passes."""

    def __init__(self, file: IO[bytes], member: zipfile.ZipInfo) -> None:
        file.seek(member.header_offset)
        header = file.read(30)
        if len(header) < 30 or not header.startswith(_ZIP):
            raise zipfile.BadZipFile(f"the header of {member.filename} is damaged")
        self._start: int = file.tell() + sum(struct.unpack("<HH", header[26:]))
        self._file, self._size, self._offset = file, member.file_size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._offset = max(0, offset + (0, self._offset, self._size)[whence])
        return self._offset

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._start + self._offset)
        data = self._file.read(max(0, min(len(buffer), self._size - self._offset)))
        buffer[: len(data)] = data
        self._offset += len(data)
        return len(data)
