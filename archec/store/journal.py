"""Reads journals. A reader may do so at any time, also while a run is writing one."""

import hashlib
import io
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import IO, cast

import msgspec
from isal import igzip

from archec import paths
from archec.batches import batched
from archec.errors import StoreError
from archec.model.events import FORMAT, AnyEvent, Kept, Opened, Sealed, Symlinked
from archec.store import disk

MAX_LINE = 64 * 2**20
SPARE = "spare"
"""The folder beside `journal/` that has a second copy of each sealed journal."""

_NAME = re.compile(r"([0-9]{8,})-([0-9]+)\.jsonl(\.gz)?")
_decode = msgspec.json.Decoder(AnyEvent).decode


class DamagedJournal(StoreError):
    """A journal cannot be read, or does not match its seal."""

    def __init__(self, journal: "Journal", fault: str) -> None:
        super().__init__(
            f"the journal {journal.path} is damaged: {fault}. "
            "Mend it with `archec verify --repair-from REPLICA`, "
            "or with the store itself for REPLICA."
        )
        self.fault = fault


@dataclass(frozen=True)
class Seal:
    """The two hashes by which a sealed journal is known."""

    whole: str
    """The SHA-256 of the whole journal, which the next one names."""
    lines: str
    """That of the lines above the seal, which the seal names."""


@dataclass(frozen=True)
class Journal:
    """One run's journal: a plain file while the run lasts, and compressed once it is sealed."""

    folder: Path
    sequence: int
    tist: int
    packed: bool
    """It was sealed and compressed when it was listed."""
    file: Path | None = None
    """The one file to read. Without it, a sealed journal is read from a sound one of its copies."""

    @property
    def name(self) -> str:
        """The file name of both its copies, once it is sealed."""
        return f"{self.sequence:08}-{self.tist}.jsonl.gz"

    @property
    def plain(self) -> Path:
        return self.folder / f"{self.sequence:08}-{self.tist}.jsonl"

    @property
    def gzipped(self) -> Path:
        return self.folder / self.name

    @property
    def spare(self) -> Path:
        return self.folder.with_name(SPARE) / self.name

    @property
    def path(self) -> Path:
        return self.gzipped if self.packed else self.plain

    def in_file(self, file: Path) -> "Journal":
        """Return this journal as one of its copies has it."""
        return replace(self, file=file)

    def sound_copy(self) -> Path:
        """Choose the file to read: of two that differ, the one that fits its seal and the chain."""
        copies = self._copies()
        if len(copies) == 1 or disk.same_bytes(*copies):
            return copies[0]
        sealed = {}
        for copy in copies:
            with suppress(DamagedJournal):
                self.in_file(copy).header()
                sealed[copy] = self.in_file(copy).sealed_hash()
        following = (j for j in journals(self.folder) if j.sequence == self.sequence + 1)
        named = {header.previous for journal in following for header in journal._headers()}
        return next((c for c in sealed if sealed[c] in named), next(iter(sealed), copies[0]))

    @contextmanager
    def unpacked(self) -> Iterator[tuple["Journal", str]]:
        """Unpack a sealed journal into a temporary file, and check it against its seal.

        Yields the journal to read, and its hash. Damage may show only at a compressed file's end,
        so this way no line is used before all are known to be true, and it is still inflated once.
        """
        with tempfile.NamedTemporaryFile(prefix="archec-journal-") as file:
            seal = self.seal(file.write)
            file.flush()
            yield replace(self, packed=False, file=Path(file.name)), seal.whole if seal else ""

    def lines(self) -> Iterator[tuple[bytes, AnyEvent]]:
        """Yield each line with its event. An open journal ends at its last whole line."""
        return ((line, self.decode(end, line)) for end, line in self.raw_lines())

    def events(
        self, offset: int = 0, skip: tuple[bytes, ...] = ()
    ) -> Iterator[tuple[int, AnyEvent]]:
        """Each event from `offset`, with the offset of its line's end.

        Lines that start with one of `skip` are passed over, and not decoded.
        """
        lines = self.raw_lines(offset)
        return ((end, self.decode(end, line)) for end, line in lines if not line.startswith(skip))

    def raw_lines(self, offset: int = 0) -> Iterator[tuple[int, bytes]]:
        """Each line from `offset`, after the offset of its end, for a reader that decodes few."""
        try:
            with self._open() as file:
                file.seek(offset)
                while line := file.readline(MAX_LINE):
                    if not self.packed and _is_torn(line):
                        return
                    offset += len(line)
                    yield offset, line
        except (EOFError, igzip.BadGzipFile, disk.GzipError) as error:
            raise DamagedJournal(self, f"it does not unpack ({error})") from None

    def decode(self, end: int, line: bytes) -> AnyEvent:
        """The event in one of `raw_lines`."""
        try:
            return _event(line)
        except (ValueError, RecursionError) as error:
            raise DamagedJournal(self, f"at byte {end - len(line):,}, {error}") from None

    def header(self) -> Opened:
        """Read the first line, and check that it fits the file's name."""
        # Choosing a copy reads both to their ends, which two equal first lines make needless.
        headers = self._headers() if len(self._copies()) > 1 else []
        if len(headers) == 2 and headers[0] == headers[1]:
            return headers[0]
        first = next((event for _, event in self.lines()), None)
        if not isinstance(first, Opened):
            raise DamagedJournal(self, "its first line is missing")
        if (first.sequence, first.tist) != (self.sequence, self.tist):
            raise DamagedJournal(self, "its first line does not fit its name")
        return first

    def blocks(self) -> Iterator[bytes]:
        """Yield whole lines, many at a time. Those of a sealed journal are not decoded."""
        try:
            if not self.packed:
                yield from map(b"".join, batched(line for line, _ in self.lines()))
                return
            with self._open() as file:
                while block := file.read(disk.CHUNK) + file.readline(MAX_LINE):
                    yield block
        except PermissionError:
            raise  # That is no damage, and must not pass for a lost journal.
        except (EOFError, OSError, disk.GzipError) as error:
            raise DamagedJournal(self, f"it cannot be read to its end ({error})") from None

    def pick(self, block: bytes, *kinds: str) -> list[AnyEvent]:
        """Decode the events of these kinds in one of `blocks`. Other lines cost next to nothing."""
        pattern = rb'\n(\{"event":"(?:%s)"[^\n]*)' % "|".join(kinds).encode()
        try:
            return [_event(line + b"\n") for line in re.findall(pattern, b"\n" + block)]
        except (ValueError, RecursionError) as error:
            raise DamagedJournal(self, f"a line cannot be read ({error})") from None

    def seal(self, take: Callable[[bytes], object] = len) -> Seal | None:
        """Check the lines against their seal, giving each block to `take`. None if it is open."""
        digest, last = hashlib.sha256(), b""
        for block in self.blocks():
            take(block)
            start = block.rfind(b"\n", 0, -1) + 1
            digest.update(last + block[:start])
            last = block[start:]
        seal = next(iter(self.pick(last, "seal")), None)
        if not isinstance(seal, Sealed) or not last.endswith(b"\n"):
            if self.packed:
                raise DamagedJournal(self, "its seal is missing")
            return None
        if seal.sha256 != digest.hexdigest():
            raise DamagedJournal(self, "its lines do not match its seal")
        digest.update(last)
        return Seal(digest.hexdigest(), seal.sha256)

    def sealed_hash(self) -> str:
        """Check a sealed journal, and return the SHA-256 of its uncompressed bytes."""
        if seal := self.seal():
            return seal.whole
        raise DamagedJournal(self, "its seal is missing")

    def _copies(self) -> list[Path]:
        """List the files that a sealed journal may be read from. There is always one to try."""
        if self.file or not self.packed:
            return [self.file or self.plain]
        return [copy for copy in (self.gzipped, self.spare) if copy.is_file()] or [self.gzipped]

    def _headers(self) -> list[Opened]:
        """Read the first line of each copy that has a usable one."""
        found = []
        for copy in self._copies():
            with suppress(DamagedJournal, OSError):
                found.append(self.in_file(copy).header())
        return found

    def _open(self) -> IO[bytes]:
        if not self.packed:
            try:
                return (self.file or self.plain).open("rb", buffering=2**18)
            except FileNotFoundError:
                pass  # It was sealed since it was listed.
        packed = igzip.IGzipFile(self.sound_copy() if self.packed else self.gzipped)
        return io.BufferedReader(cast(io.RawIOBase, packed), 2**18)


def journals(folder: Path) -> list[Journal]:
    """List the journals in a folder, in order, with those of which only the spare is left."""
    names: list[str] = []
    for place in (folder, folder.with_name(SPARE)):
        with suppress(FileNotFoundError, NotADirectoryError):
            names += os.listdir(place)
    return list(_named(folder, tuple(names)))


@lru_cache(2)
def _named(folder: Path, names: tuple[str, ...]) -> list[Journal]:
    """Parse a folder's listing. It is cached, since every commit and page asks for thousands."""
    found: dict[tuple[int, int], bool] = {}
    for name in names:
        if match := _NAME.fullmatch(name):
            key = int(match[1]), int(match[2])
            found[key] = found.get(key, False) or bool(match[3])
    return [Journal(folder, *key, packed) for key, packed in sorted(found.items())]


def is_journal(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def _is_torn(line: bytes) -> bool:
    """Whether a crash cut this line: a kill leaves half of one, and a power cut leaves zeros."""
    return 0 in line or not line.endswith(b"\n")


def _event(line: bytes) -> AnyEvent:
    """Decode a line, and refuse paths that would lead a repair or a replica out of the store."""
    if not line.endswith(b"\n"):
        raise ValueError("a line has no end")
    event: AnyEvent = _decode(line)
    if type(event) is Kept:
        _check_path(event.path)
    elif type(event) is Symlinked:
        _check_path(event.path)
        if "/" in event.target or not paths.is_inside(event.target):
            raise ValueError("a symlink leads out of its directory")
    elif type(event) is Opened and event.format > FORMAT:
        raise ValueError(f"its format {event.format} needs a newer ArchEc")
    return event


def _check_path(path: str) -> None:
    if not (path[:3].isdigit() and path[3:4] == "/" and paths.is_inside(path)):
        raise ValueError("a path leads out of the store's directories")
