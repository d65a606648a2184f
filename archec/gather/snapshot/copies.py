"""What a snapshot's changed source files say about each handle."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from archec.batches import batched
from archec.index.documents import Tobi
from archec.index.index import Index
from archec.model.events import Copy, Remarked
from archec.model.timeline import at, by_tist, needs_restating
from archec.tists import NEVER

MAX_RECORD = 6 * 2**20
"""Bytes of one handle's observations. Its versions take less, and a document ends at 16 MB."""

_decode_copy = msgspec.msgpack.Decoder(Copy).decode

_QUERY = """
SELECT handle, file, missing, following, following_missing,
        path, line, parsed.rowid, copy, sha256, mtime
    FROM parsed JOIN members USING (object) JOIN changed USING (file)
UNION ALL
SELECT handle, file, missing, following, following_missing, '', 0, 0, NULL, '', 0
    FROM affected LEFT JOIN changed USING (file)
ORDER BY 1, 2, 6, 7
"""


class _Row(NamedTuple):
    handle: str
    file: str | None
    missing: int
    following: int | None
    following_missing: int
    path: str
    line: int
    rowid: int
    copy: bytes | None
    sha256: str
    mtime: int


@dataclass(slots=True)
class Observed:
    handle: str
    tobi: Tobi | None
    """As the index has it, without this snapshot."""
    added: list[Copy] = field(default_factory=list)
    evidence: int = NEVER
    """The earliest tobi tist."""
    rows: dict[str, tuple[int, bool]] = field(default_factory=dict)
    """By SHA-256: the parsed row with these bytes, and whether they are its whole file."""
    losers: list[Remarked] = field(default_factory=list)
    """The refipos of repeats within one source file."""
    too_large: bool = False

    @property
    def copies(self) -> list[Copy]:
        return sorted([*(self.tobi.copies if self.tobi else ()), *self.added], key=by_tist)


def observe(index: Index, db: sqlite3.Connection, tist: int) -> Iterator[list[Observed]]:
    """Every handle that the snapshot at `tist` may affect, in batches."""
    groups = groupby(map(_Row._make, db.execute(_QUERY)), lambda row: row.handle)
    for batch in batched((handle, list(rows)) for handle, rows in groups):
        tobis = index.tobis.many(handle for handle, _ in batch)
        yield [_observed(handle, tobis.get(handle), rows, tist) for handle, rows in batch]


def _observed(handle: str, tobi: Tobi | None, rows: list[_Row], tist: int) -> Observed:
    result = Observed(handle, tobi)
    timelines: dict[str, list[Copy]] = defaultdict(list)
    for copy in tobi.copies if tobi else ():
        timelines[copy.file].append(copy)
    for file, group in groupby(rows, lambda row: row.file):
        if file is not None:
            _observe_file(result, file, list(group), timelines[file], tist)
    added, held = result.added, tobi.copies if tobi else ()
    if added and len(msgspec.msgpack.encode((held, added))) > MAX_RECORD:
        return Observed(handle, tobi, too_large=True)
    return result


def _observe_file(
    result: Observed, file: str, rows: list[_Row], timeline: list[Copy], tist: int
) -> None:
    *others, last = rows
    new = (
        _decode_copy(last.copy) if last.copy else Copy(file, tist, file_missing=bool(last.missing))
    )
    if last.copy:
        result.rows[new.sha256] = last.rowid, new.sha256 == last.sha256
        result.evidence = min(result.evidence, last.mtime or NEVER)
        if new.file != file:
            new = replace(new, file=file)
    for row in others:
        if row.copy and (strays := set(_decode_copy(row.copy).refipos) - set(new.refipos)):
            refipos = tuple(sorted(strays, key=lambda refipo: refipo.url))
            result.losers.append(Remarked(row.sha256, -row.line, row.path, refipos=refipos))
    old = at(timeline, tist)
    if (old.sha256 if old else "") == new.sha256:
        return
    result.added.append(new)
    if last.following is not None and needs_restating(timeline, tist, last.following):
        result.added.append(
            replace(old, tist=last.following)
            if old and old.sha256
            else Copy(file, last.following, file_missing=bool(last.following_missing))
        )
