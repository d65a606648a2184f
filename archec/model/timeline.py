"""From observations to appearances, changes and losses. Pure functions.

An observation is kept only where it differs from the one before it in tist order. So for every
snapshot that covers a source file, the latest observation up to its tist is what it contained.
All else follows from the observations and the snapshots, whatever order they came in.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Protocol, TypeVar

from archec.model.events import Copy, Incidence, Scope, Sighting, Snapshot, Strays
from archec.tists import NEVER

GUARD_SHARE = 0.2
GUARD_FLOOR = 50


class Dated(Protocol):
    @property
    def tist(self) -> int: ...


class Stored(Dated, Protocol):
    @property
    def path(self) -> str: ...


D = TypeVar("D", bound=Dated)
S = TypeVar("S", bound=Stored)
Observation = TypeVar("Observation", Copy, Sighting)

by_tist = attrgetter("tist")


def at(timeline: Sequence[D], tist: int) -> D | None:
    """The latest entry up to `tist`."""
    position = bisect_right(timeline, tist, key=by_tist)
    return timeline[position - 1] if position else None


def incidences(timeline: Iterable[S]) -> Iterator[tuple[Incidence, S]]:
    there = False
    for entry in timeline:
        if not entry.path:
            yield Incidence.LOST, entry
        else:
            yield Incidence.CHANGED if there else Incidence.APPEARED, entry
        there = bool(entry.path)


def archive_folder(file: str) -> str:
    """The archive in a source file's id: `abc` for `repec:abc/wpaper/1.rdf`."""
    return file.partition(":")[2].partition("/")[0]


def covers(scope: Scope, file: str) -> bool:
    """Whether a scope speaks about the source file with the id `source:archive/path`."""
    key = file.partition(":")[2]
    if scope.unread and _is_unread(scope.unread, key):
        return False
    return scope.whole or key.partition("/")[0] in scope.archives or key in scope.files


def _is_unread(gaps: tuple[str, ...], key: str) -> bool:
    """Whether the sorted `gaps` have this key, or one of the folders that it lies in."""
    folders = (key[: end + 1] for end, character in enumerate(key) if character == "/")
    return any(bisect_left(gaps, path) != bisect_right(gaps, path) for path in (key, *folders))


class Snapshots:
    """Every snapshot that was read to its end, by source and in tist order."""

    def __init__(self, snapshots: Iterable[Snapshot]) -> None:
        self.all = sorted(snapshots, key=by_tist)
        self._by_source: dict[str, list[Snapshot]] = defaultdict(list)
        for snapshot in self.all:
            self._by_source[snapshot.source].append(snapshot)

    def of(self, source: str) -> list[Snapshot]:
        return self._by_source.get(source, [])

    def replacing(self, new: Snapshot) -> "Snapshots":
        return Snapshots([*self.without(new).all, new])

    def without(self, old: Snapshot) -> "Snapshots":
        return Snapshots(s for s in self.all if (s.source, s.tist) != (old.source, old.tist))

    def covering(self, file: str, start: int) -> Iterator[Snapshot]:
        """The snapshots from `start` on that cover a source file."""
        snapshots = self.of(file.partition(":")[0])
        for position in range(bisect_left(snapshots, start, key=by_tist), len(snapshots)):
            if covers(snapshots[position].scope, file):
                yield snapshots[position]

    def loss(self, file: str, absent: int, back: int = NEVER) -> tuple[int | None, list[int]]:
        """When an absence becomes a loss, if it does before `back`; and who held it back."""
        guarded: list[int] = []
        for snapshot in self.covering(file, absent):
            if snapshot.tist >= back:
                break
            if not snapshot.guarded:
                return snapshot.tist, guarded
            guarded.append(snapshot.tist)
        return None, guarded


def needs_guard(snapshot: Snapshot, live_before: int) -> bool:
    losses = snapshot.counts.lost + snapshot.counts.spared
    return not snapshot.accept_losses and losses > max(GUARD_FLOOR, GUARD_SHARE * live_before)


def needs_restating(timeline: Sequence[Dated], tist: int, following: int | None) -> bool:
    """Whether a new observation at `tist` would hide what the `following` snapshot contained."""
    return following is not None and not any(tist < e.tist <= following for e in timeline)


def changes(timeline: Iterable[Observation]) -> list[Observation]:
    """A timeline without the observations that back-fills made redundant."""
    kept: list[Observation] = []
    for entry in timeline:
        if entry.content != kept[-1].content if kept else entry.content:
            kept.append(entry)
    return kept


def sighting_at(
    file: str, sightings: Sequence[Sighting], snapshots: Snapshots, tist: int
) -> Sighting | None:
    """A source file as it was at `tist`, or None if it was not there."""
    *_, before, last = None, None, *changes(s for s in sightings if s.tist <= tist)
    if last is None or last.members:
        return last
    lost, _ = snapshots.loss(file, last.tist)
    return before if lost is None or lost > tist else None


@dataclass(frozen=True, slots=True)
class Life:
    """What follows from a handle's copies."""

    versions: list[tuple[int, Copy | None]]
    """The winning copy at each appearance and change, and None at each loss."""
    strays: list[Strays]
    spared: list[int]
    settled: int


@dataclass(frozen=True, slots=True)
class _Step:
    copy: Copy
    there: bool = True
    spared: bool = False
    dropped: bool = False
    """Its file is there without it, and only the guard keeps it."""


def life(copies: Sequence[Copy], snapshots: Snapshots) -> Life:
    """Replay a handle's copies, which are in tist order."""
    if len(copies) == 1 and copies[0].sha256:
        return Life([(copies[0].tist, copies[0])], [], [], 0)
    steps, settled = _steps(copies, snapshots)
    result = Life([], [], [], settled)
    present: dict[str, _Step] = {}
    text = ""
    strays: tuple[str, ...] = ()
    for tist in sorted(steps):
        for step in steps[tist]:
            present[step.copy.file] = step
            if not step.there:
                del present[step.copy.file]
        winner = max(present.values(), key=_rank).copy if present else None
        if (winner.text if winner else "") != text:
            text = winner.text if winner else ""
            result.versions.append((tist, winner))
        if present and sum(step.spared for step in steps[tist]) == len(present):
            result.spared.append(tist)
        named = {refipo.url for step in present.values() for refipo in step.copy.refipos}
        others = tuple(sorted(named - {r.url for r in winner.refipos})) if winner else ()
        if others != strays:
            strays = others
            result.strays.append(Strays(tist, others))
    return result


def _steps(copies: Sequence[Copy], snapshots: Snapshots) -> tuple[dict[int, list[_Step]], int]:
    by_file: dict[str, list[Copy]] = defaultdict(list)
    for copy in copies:
        by_file[copy.file].append(copy)
    steps: dict[int, list[_Step]] = defaultdict(list)
    settled = 0
    for file, observed in by_file.items():
        timeline = changes(observed)
        for position, copy in enumerate(timeline):
            if copy.sha256:
                steps[copy.tist].append(_Step(copy))
                continue
            last = timeline[position - 1]
            back = timeline[position + 1].tist if timeline[position + 1 :] else NEVER
            lost, guarded = snapshots.loss(file, copy.tist, back)
            for tist in guarded:
                steps[tist].append(_Step(last, spared=True, dropped=not copy.file_missing))
            if lost is not None:
                steps[lost].append(_Step(last, there=False))
            settled = max(settled, back if lost is None else lost)
    return steps, settled


def _rank(step: _Step) -> tuple[bool, bool, str, str]:
    source, _, key = step.copy.file.partition(":")
    return not step.dropped, "all" not in key.lower().split("/")[:-1], key, source
