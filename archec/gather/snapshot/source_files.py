"""The map step, which workers run: store source files, and parse them into rows for the shards."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import msgspec

from archec.errors import StoreError
from archec.formats import registry
from archec.gather.snapshot.shards import Row, Spill
from archec.model.events import Copy, Member, Remarked
from archec.model.records import Problem, Refipo, Template
from archec.store import disk, names
from archec.store.object_batch import Content
from archec.store.store import Store
from archec.store.worker_batch import Placed, Wanted, WorkerBatch

MAX_PROBLEMS = 1000
"""Listed for one file. More are only counted."""

_REFIPOS_IN_AN_EVENT = 200
_TEMPLATES_BETWEEN_LOOKS = 2000
_CREATED = re.compile(rb"\n(?:creation-date|year)[ \t]*:\s*([0-9]{4})(?:[-/.]?(0[1-9]|1[0-2]))?")
"""A working paper has a `Creation-Date`, and an article or a book a `Year`."""


@dataclass(frozen=True)
class Job:
    """What every task of one snapshot needs. It can be sent to another machine."""

    store: Store
    source: str
    tist: int
    folder: Path
    """For the snapshot's working files."""
    encodings: Mapping[str, str]
    removing: bool = False
    """The snapshot is being taken out, not put in."""

    @property
    def abandoned(self) -> Path:
        """A file that exists once the snapshot is given up."""
        return self.folder / "abandoned"


class NewFile(msgspec.Struct, frozen=True, gc=False):
    """A source file whose bytes are new at this snapshot's tist."""

    id: str
    path: str
    mtime: int
    content: Content
    held: str
    """Where the store has the same bytes, if it has."""


@dataclass
class Parsed:
    """What parsing some source files gave. The templates themselves are in the spill files."""

    spills: list[str] = field(default_factory=list)
    remarks: list[tuple[str, Remarked]] = field(default_factory=list)
    """Each after the stored file that it is about."""
    templates: int = 0
    created: Counter[tuple[int, int]] = field(default_factory=Counter)
    """How many templates give each year and month as their creation date."""


@dataclass(frozen=True)
class Stored:
    members: list[Member | None]
    """For each new file. None if it was only a hard link to a stored file that is damaged."""
    placed: Placed
    parsed: Parsed
    failure: OSError | None = None
    """Why the templates could not be spilled. The stored files can be journalled all the same."""


def store_and_parse(job: Job, intent: Path, files: Sequence[NewFile]) -> Stored:
    batch = WorkerBatch(job.store, intent)
    objects = batch.keep(
        [
            Wanted(source_names(job.source, f.path, job.tist, f.content.sha256), f.content, f.held)
            for f in files
        ]
    )
    members = [
        Member(f.path, object, f.content.sha256, f.content.size, f.mtime) if object else None
        for f, object in zip(files, objects, strict=True)
    ]
    parser = _Parser(job)
    try:
        for file, member in zip(files, members, strict=True):
            if member:
                parser.parse(file.id, member, file.content.data)
        return Stored(members=members, placed=batch.placed(), parsed=parser.close())
    except OSError as error:
        return Stored(members=members, placed=batch.placed(), parsed=Parsed(), failure=error)


def parse_stored(job: Job, files: Sequence[tuple[str, Member]]) -> Parsed:
    """Parse files that the store has already, each given with its id."""
    parser = _Parser(job)
    for id, member in files:
        parser.parse(id, member, None)
    return parser.close()


def source_names(source: str, path: str, tist: int, sha256: str) -> Iterator[str]:
    """Where a source file goes; and where, if that is taken or too long for the file system."""
    folder = f"{names.directory(tist)}/{names.SOURCES}"
    yield f"{folder}/{source}/{path}"
    yield f"{folder}/{names.long_name(f'{source}/{path}', sha256)}"


def read_stored(
    store: Store, path: str, object: str, encodings: Mapping[str, str]
) -> Iterator[Template | Problem]:
    """Parse the stored file `object`, whose format is told by the end of `path`."""
    try:
        yield from registry.read_best(path, partial(disk.chunks, store.locate(object)), encodings)
    except OSError as error:
        raise StoreError(
            f"cannot read the stored file {object}: {error.strerror}. "
            "Mend it with `archec verify --repair-from REPLICA`, and rerun."
        ) from error


def _pieces(data: bytes) -> Iterator[bytes]:
    """Cut a file as a later reading from the store gets it, so that both read alike."""
    return (data[start : start + disk.CHUNK] for start in range(0, len(data), disk.CHUNK))


class _Parser:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._spill = Spill(job.folder)
        self._result = Parsed()
        self._abandoned = job.abandoned.exists()

    def parse(self, id: str, member: Member, data: bytes | None) -> None:
        """Parse one file, from `data` if that is at hand, and else from the store."""
        if self._abandoned or not registry.is_metadata(member.path):
            return
        job, path = self._job, member.path
        if data is None:
            self._take(id, member, read_stored(job.store, path, member.object, job.encodings))
        else:
            self._take(id, member, registry.read_best(path, partial(_pieces, data), job.encodings))

    def close(self) -> Parsed:
        self._result.spills = self._spill.close()
        return self._result

    def _take(self, id: str, member: Member, items: Iterable[Template | Problem]) -> None:
        result = self._result
        problems: list[Problem] = []
        strays: list[Refipo] = []
        part = unlisted = 0
        for item in items:
            if isinstance(item, Problem):
                if len(problems) < MAX_PROBLEMS:
                    problems.append(item)
                else:
                    unlisted += 1
                continue
            result.templates += 1
            if item.handle:
                self._add_row(id, member, item.handle, item)
            else:
                # A template without a handle is no tobi, but the files that it names are wanted.
                strays += item.refipos
                if len(strays) >= _REFIPOS_IN_AN_EVENT:
                    self._remark(member, part, [], strays)
                    part, strays = part + 1, []
            if not result.templates % _TEMPLATES_BETWEEN_LOOKS and self._job.abandoned.exists():
                self._abandoned = True
                return
        if unlisted:
            problems.append(Problem(problems[-1].line, f"{unlisted:,} more problems follow"))
        if problems or strays:
            self._remark(member, part, problems, strays)

    def _add_row(self, id: str, member: Member, handle: str, template: Template) -> None:
        data = template.text.encode()
        copy = Copy(
            file=id,
            tist=self._job.tist,
            sha256=hashlib.sha256(data).hexdigest(),
            md5=hashlib.md5(data).hexdigest(),
            text=template.checksum,
            kind=template.kind,
            object=member.object,
            refipos=template.refipos,
            aliases=template.aliases,
            encoding=template.encoding,
        )
        self._spill.add(Row(handle, id, member.path, template.line, copy, data))
        if created := _CREATED.search(data.lower()):
            self._result.created[int(created[1]), int(created[2] or 1)] += 1

    def _remark(
        self, member: Member, part: int, problems: list[Problem], strays: list[Refipo]
    ) -> None:
        event = Remarked(member.sha256, part, member.path, tuple(problems), tuple(strays))
        self._result.remarks.append((member.object, event))
