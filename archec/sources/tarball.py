"""A tarball as a source: streamed, never unpacked, and never taken as whole when it is not."""

import bz2
import hashlib
import lzma
import os
import re
import tarfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, Self

import zstandard
from isal import igzip

from archec import paths, tists
from archec.errors import SourceError, UsageError
from archec.formats import registry
from archec.progress import Progress
from archec.sources import tar_padding
from archec.sources.tree import ANYWHERE, MAX_PATH, VERSION_CONTROL, Entry, Tree, fingerprint
from archec.store.disk import CHUNK, GzipError
from archec.units import show_count, show_size

MAX_HEADER = 2**20

_SUFFIX = re.compile(r"\.(tar(\.(gz|bz2|xz|zstd?))?|tgz|tbz2?|txz|tzst)$", re.IGNORECASE)
_DATE = re.compile(r"(?<![0-9])([0-9]{4})([-_.]?)([0-9]{2})\2([0-9]{2})(?![0-9])")
_MONTH = re.compile(r"(?<![0-9])((?:199|20[0-9])[0-9])[-_.](0[1-9]|1[0-2])(?![0-9])")
_EXTENDED = (b"x", b"X", b"g", b"L", b"K")
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": igzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda file: _unzstd(file),
    b"\x50\x2a\x4d\x18": lambda file: _unzstd(file),
}
_DAMAGE: tuple[type[Exception], ...] = (
    *(tarfile.TarError, EOFError, OSError, ValueError, OverflowError, RecursionError),
    *(lzma.LZMAError, GzipError, zstandard.ZstdError),
)


class Tarball(Tree):
    def __init__(self, source: str, path: Path) -> None:
        super().__init__(source, paths.from_os(path.name))
        self.path = path
        if not path.is_file():
            raise UsageError(f"there is no file {path}.")
        status = path.stat()
        self.size = status.st_size
        self.fingerprint = fingerprint(status)
        self._files = 0
        self._has_checksum = False
        self._ends_in_zeros = False
        """Whether the last member that was read is metadata that ends in zeros."""

    def check(self) -> None:
        """Raise `SourceError` unless the file starts like a tarball."""
        if not self.size:
            raise SourceError(f"{self.path} is empty. Copy the tarball again.")
        next(self.entries(Progress()), None)

    def sha256(self, progress: Progress) -> str:
        progress.stage(f"Identifying {self.origin}", size=self.size)
        digest = hashlib.sha256()
        with self._translated(), self.path.open("rb") as file:
            while chunk := file.read(CHUNK):
                digest.update(chunk)
                progress.advance(0, len(chunk))
        return digest.hexdigest()

    def date_in_name(self) -> int | None:
        """The start of the day, or else of the month, that the file's name gives."""
        if not (found := _DATE.search(self.path.name)):
            month = _MONTH.search(self.path.name)
            return tists.parse(f"{month[1]}-{month[2]}", end=False) if month else None
        try:
            return tists.parse(f"{found[1]}-{found[3]}-{found[4]}", end=False)
        except UsageError:
            raise UsageError(
                f"{found[0]} in the name {self.origin} is not a date. Give the date with --date."
            ) from None

    def newest_mtime(self, progress: Progress) -> int:
        progress.stage(f"Dating {self.origin}", size=self.size)
        newest = max((entry.mtime for entry in self._entries(progress, Progress())), default=None)
        if newest is None:
            raise SourceError(f"{self.origin} holds no metadata file (such as *.rdf).")
        return newest

    def entries(self, progress: Progress) -> Iterator[Entry]:
        return self._entries(progress, progress)

    def link_targets(self, links: Mapping[str, list[Entry]], progress: Progress) -> Iterator[Entry]:
        """Read the tarball again for the skipped members that hard links need the bytes of."""
        waiting = dict(links)
        for tar, member in self._members(Progress()) if waiting else ():
            if member.isreg() and (found := waiting.pop(_path(member.name), None)):
                first, *others = found
                yield Entry(first.path, first.mtime, partial(self._read, tar, member, first.path))
                yield from (Entry(e.path, e.mtime, None, link=first.path) for e in others)
            progress.advance(0)
        for entry in (entry for entries in waiting.values() for entry in entries):
            self.doubtful[entry.path] = "is a hard link to a file that the tarball does not have"
            progress.warn(
                f"{entry.path} is a hard link to {entry.link}, which is no file of "
                f"{self.origin}, and is skipped."
            )

    def _entries(self, progress: Progress, warnings: Progress) -> Iterator[Entry]:
        self._files = 0
        for tar, member in self._members(progress):
            if entry := self._entry(tar, member, warnings):
                yield entry
                self._files += 1

    def _members(self, progress: Progress) -> Iterator[tuple[tarfile.TarFile, tarfile.TarInfo]]:
        """Every member in turn. Its bytes can be read until the next one is taken."""
        done = part_start = 0
        previous = ""
        with self._translated(), self.path.open("rb") as file:
            start = file.peek(8)
            unpack = next((u for magic, u in _UNPACKERS.items() if start.startswith(magic)), None)
            stream = unpack(file) if unpack else file
            self._has_checksum = bool(unpack)
            with tarfile.open(
                fileobj=stream, mode="r|", tarinfo=_Header, ignore_zeros=True, bufsize=2**16
            ) as tar:
                for count, member in enumerate(iter(tar.next, None), 1):
                    tar.members.clear()  # type: ignore[attr-defined]
                    if zeros := _take_zeros(tar):
                        self._note_joint(zeros, member.offset - part_start, previous, member.name)
                        part_start = member.offset
                    previous, self._ends_in_zeros = member.name, False
                    yield tar, member
                    if not count % 100:
                        progress.advance(0, (now := file.tell()) - done)
                        done = now
                zeros = _take_zeros(tar)
                if previous and not tar_padding.is_end(zeros, tar.offset - part_start):
                    raise ValueError(f"its last {show_size(zeros)} are zeros")
                self._note_hole()
            # The checksum of the compressed stream comes last.
            while stream.read(CHUNK):
                pass
            progress.advance(0, (self.size or 0) - done)

    def _note_joint(self, zeros: int, length: int, *neighbours: str) -> None:
        """Judge zeros between two members. Where two tar files meet, a small hole looks alike."""
        if not tar_padding.is_joint(zeros, length):
            raise ValueError(f"{show_size(zeros)} in its middle are zeros")
        for name in neighbours:
            self.doubtful[_path(name).rpartition("/")[0] + "/"] = "has zeros between its members"
        self._note_hole()

    def _note_hole(self) -> None:
        """Doubt zeros that look like padding but begin within a file. They may hide any member."""
        if self._ends_in_zeros:
            self.doubtful[ANYWHERE] = "has zeros that may stand in place of members"

    def _entry(self, tar: tarfile.TarFile, member: tarfile.TarInfo, out: Progress) -> Entry | None:
        """The entry for a member, or None, with a warning if one is due."""
        path = _path(member.name)
        if not VERSION_CONTROL.isdisjoint(path.split("/")[:-1]):
            return None
        if member.isdir():
            if paths.is_inside(path) and len(path) <= MAX_PATH:
                self.folders.add(path + "/")
            return None
        if not paths.is_inside(path):
            reason = "has an absolute path or one with `..`"
        elif len(path) > MAX_PATH:
            reason = f"has a path of more than {MAX_PATH:,} characters"
        elif member.islnk():
            return Entry(path, int(member.mtime), None, link=_path(member.linkname))
        elif member.isreg():
            return Entry(path, int(member.mtime), partial(self._read, tar, member, path))
        else:
            self._skip_link(path)
            reason = "is a link or a special file"
        out.warn(f"{path[:200]} in {self.origin} {reason}, and is skipped.")
        return None

    def _read(self, tar: tarfile.TarFile, member: tarfile.TarInfo, path: str) -> Iterator[bytes]:
        with self._translated():
            # For a small file, `extractfile` costs more than reading it.
            file: Any = tar.extractfile(member) if member.issparse() else tar.fileobj
            left = member.size
            while left > 0:
                if not (chunk := file.read(min(left, CHUNK))):
                    raise EOFError
                left -= len(chunk)
                # No checksum vouches for a plain tarball, and text has no long run of zeros.
                if not self._has_checksum and tar_padding.has_hole(chunk):
                    self._note_zeros_in(path, at_end=not left and not chunk[-1])
                yield chunk

    def _note_zeros_in(self, path: str, at_end: bool) -> None:
        if registry.is_metadata(path):
            self.damaged[path] = "is damaged: part of it is zeros"
            self._ends_in_zeros = at_end

    @contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            if isinstance(error, OSError) and error.strerror:
                raise SourceError(f"cannot read {self.path}: {error.strerror}.") from error
            if isinstance(error, _NotTar):
                raise SourceError(
                    f"{self.path} is not a tar file, plain or packed with gzip, bzip2, xz or zstd."
                ) from error
            early = isinstance(error, EOFError) or "unexpected end" in str(error)
            fault = "ends early" if early else f"is damaged ({error})"
            raise SourceError(
                f"{self.origin} {fault}, after {show_count(self._files, 'file')}.\n"
                "What was read is kept and nothing was marked lost. "
                "Copy the tarball again and rerun."
            ) from error


class _NotTar(ValueError):
    pass


class _Header(tarfile.TarInfo):
    """`tarfile` takes a broken or missing header for the end of the archive. This does not."""

    __slots__ = ()

    @classmethod
    def fromtarfile(cls, tar: Any) -> Self:
        closed = getattr(tar, "zeros", 0)
        try:
            return super().fromtarfile(tar)
        except tarfile.HeaderError as error:
            kind = type(error).__name__
            if kind == "EOFHeaderError":
                tar.zeros = closed + tar_padding.BLOCK
            elif tar.offset == 0:
                raise _NotTar from error
            elif kind == "InvalidHeaderError":
                raise ValueError("a member's header is broken") from error
            elif not closed:
                raise EOFError from error
            elif kind == "TruncatedHeaderError":
                raise ValueError("stray bytes follow its end") from error
            raise

    def _proc_member(self, tar: tarfile.TarFile) -> Any:
        if self.size < 0 or (self.type in _EXTENDED and self.size > MAX_HEADER):
            raise ValueError("a member's header is larger than 1 MiB")
        return super()._proc_member(tar)  # type: ignore[misc]


def _take_zeros(tar: Any) -> int:
    """How many bytes of zeros `_Header` has passed over since the last call."""
    zeros, tar.zeros = getattr(tar, "zeros", 0), 0
    return zeros


def find(given: Iterable[Path]) -> list[Path]:
    """The tarballs among files and folders, each folder's in order of name."""
    found = []
    for path in given:
        if not path.is_dir():
            found.append(path)
        elif inside := sorted(n for n in os.listdir(path) if _SUFFIX.search(n) and n[0] != "."):
            found += [path / name for name in inside]
        else:
            raise UsageError(f"{path} holds no tarball. To read a tree of files, use --rdir.")
    return found


def _path(name: str) -> str:
    parts = [part for part in paths.from_os(name).split("/") if part not in ("", ".")]
    return "/" * name.startswith("/") + "/".join(parts)


def _unzstd(file: IO[bytes]) -> Any:
    return zstandard.ZstdDecompressor(max_window_size=2**31).stream_reader(
        file, read_across_frames=True
    )
