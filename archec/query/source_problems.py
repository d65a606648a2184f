"""Lists what cannot be read as it should in the source files, for `status --list problems`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from archec.formats import garbling, redif
from archec.model.events import Member
from archec.query.reader import Damaged, Reader
from archec.query.selection import selecting
from archec.store import disk


@dataclass(frozen=True)
class SourceProblem:
    """Something in a source file that could not be read as it should."""

    source: str
    file: str
    line: int
    message: str


def problems(reader: Reader, only: Sequence[str] = ()) -> Iterator[SourceProblem]:
    """List the problems in the source files as they are now."""
    with selecting(reader, None, only) as selection:
        for items in selection.source_files():
            found: dict[str, list[tuple[int, str]]] = {}
            for remarks in reader.index.remarks_on([item.member.sha256 for item in items]):
                lines = found.setdefault(remarks.sha256, [])
                lines += [(problem.line, problem.message) for problem in remarks.problems]
            for item in items:
                noted = found.get(item.member.sha256, [])
                for line, message in noted + _garbling(reader, item.member):
                    yield SourceProblem(
                        source=item.source, file=item.member.path, line=line, message=message
                    )


def _garbling(reader: Reader, member: Member) -> list[tuple[int, str]]:
    """Look for garbled text in a source file. It is not journalled, since a setting can mend it."""
    if not member.path.lower().endswith(redif.SUFFIXES):
        return []
    chunks = partial(disk.chunks, reader.store.locate(member.object))
    try:
        return [
            (found.line, found.message) for found in garbling.problems(chunks, reader.encodings)
        ]
    except OSError:
        return [(1, str(Damaged(member.object)))]
