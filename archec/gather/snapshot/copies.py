"""What a snapshot's changed source files say about one handle. Pure functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

import msgspec
from msgspec.structs import replace

from archec.gather.snapshot.changes import Change
from archec.gather.snapshot.shards import Row
from archec.index.documents import Tobi
from archec.model.events import Copy, Member, Remarked, Sighting
from archec.model.timeline import at, by_tist, needs_restating
from archec.tists import NEVER

MAX_RECORD = 6 * 2**20
"""Bytes of one handle's copies, past which no more are noted."""

_by_file = attrgetter("file")
_by_place = attrgetter("file", "path", "line")


@dataclass(slots=True)
class Observed:
    """One handle as a snapshot leaves it."""

    handle: str
    tobi: Tobi | None
    """As the index has it, without this snapshot's effect."""
    kept: Sequence[Copy]
    """Its earlier copies that still stand: all, unless a snapshot is being taken out."""
    added: list[Copy] = field(default_factory=list)
    evidence: int = NEVER
    """The earliest sign that it existed, besides its first version."""
    texts: dict[str, tuple[bytes, str]] = field(default_factory=dict)
    """By SHA-256: a new copy's bytes, and the stored source file if that is just those bytes."""
    losers: list[Remarked] = field(default_factory=list)
    """The refipos of repeats within one source file."""
    too_large: bool = False

    @property
    def copies(self) -> Sequence[Copy]:
        return (
            sorted([*self.kept, *self.added], key=by_tist)
            if self.kept or self.added[1:]
            else self.added
        )


def observe(
    handle: str, tobi: Tobi | None, rows: list[Row], changes: Mapping[str, Change], tist: int
) -> Observed:
    """Compare a handle's rows with its copies so far, and say which copies are news."""
    kept, evidence = (tobi.copies, tobi.found) if tobi else ((), NEVER)
    result = Observed(handle, tobi, kept, evidence=evidence)
    timelines = by_file(kept)
    for file, group in groupby(sorted(rows, key=_by_place), _by_file):
        if change := changes.get(file):
            _observe_file(result, file, list(group), change, timelines.get(file, []), tist)
    if result.added and len(msgspec.msgpack.encode((kept, result.added))) > MAX_RECORD:
        return Observed(handle, tobi, kept, evidence=evidence, too_large=True)
    return result


def observe_removal(
    tobi: Tobi,
    source: str,
    tist: int,
    changes: Mapping[str, Change],
    sightings: Mapping[str, Sequence[Sighting]],
) -> Observed:
    """Take the copies of one snapshot from a handle, and hand on those that the next one shared."""
    removed = [c for c in tobi.copies if c.tist == tist and c.file.startswith(source + ":")]
    result = Observed(tobi.id, tobi, kept=[copy for copy in tobi.copies if copy not in removed])
    timelines = by_file(result.kept)
    for copy in removed:
        timeline, change = timelines.get(copy.file, []), changes.get(copy.file)
        previous = at(timeline, tist)
        is_news = (previous.sha256 if previous else "") != copy.sha256
        if change and is_news and needs_restating(timeline, tist, change.following):
            result.added.append(restated(copy, copy.file, change))
    # The removed snapshot's file times are no evidence any more, so all is looked at again.
    for file, timeline in by_file(result.copies).items():
        remaining = list(sightings.get(file, ()))
        if change := changes.get(file):
            remaining = [s for s in (*remaining, change.restated) if s and s.tist != tist]
        for sighting in remaining:
            if (then := at(timeline, sighting.tist)) and then.sha256:
                result.evidence = min(result.evidence, _mtime_of(then, sighting))
    return result


def _mtime_of(copy: Copy, sighting: Sighting) -> int:
    """The time of the file that had this copy, as far as that can be told."""
    members = [m for m in sighting.members if m.object == copy.object] or sighting.members
    return min((member.mtime or NEVER for member in members), default=NEVER)


def by_file(copies: Sequence[Copy]) -> dict[str, list[Copy]]:
    """A handle's copies, as one timeline for each source file."""
    timelines: dict[str, list[Copy]] = {}
    for copy in copies:
        timelines.setdefault(copy.file, []).append(copy)
    return timelines


def restated(copy: Copy | None, file: str, change: Change) -> Copy:
    """The observation that the following snapshot left out, since it was the same as `copy`."""
    assert change.following is not None
    if copy and copy.sha256:
        return replace(copy, tist=change.following)
    return Copy(file, change.following, file_missing=change.following_missing)


def _observe_file(
    result: Observed, file: str, rows: list[Row], change: Change, timeline: list[Copy], tist: int
) -> None:
    found = [
        (row, row.copy, member) for row in rows if row.copy and (member := _member_of(row, change))
    ]
    if found:
        # Where a file has a handle several times, the last one counts.
        row, new, member = found.pop()
        result.texts[new.sha256] = row.text, member.object if member.sha256 == new.sha256 else ""
        result.evidence = min(result.evidence, member.mtime or NEVER)
    else:
        new = Copy(file, tist, file_missing=not change.members)
    for row, copy, member in found:
        if strays := set(copy.refipos) - set(new.refipos):
            refipos = tuple(sorted(strays, key=lambda refipo: refipo.url))
            result.losers.append(Remarked(member.sha256, -row.line, row.path, refipos=refipos))
    old = at(timeline, tist) if timeline else None
    if (old.sha256 if old else "") != new.sha256:
        result.added.append(new)
        if needs_restating(timeline, tist, change.following):
            result.added.append(restated(old, file, change))


def _member_of(row: Row, change: Change) -> Member | None:
    """The file that a row came from. None if a later member with the same path replaced it."""
    for member in change.members:
        if member.path == row.path and row.copy and member.object == row.copy.object:
            return member
    return None
