"""The list of all snapshots, retracted ones too."""

from dataclasses import dataclass

from archec.index.index import Index
from archec.model.events import Scope, Snapshot


@dataclass(frozen=True)
class SnapshotCounts:
    """The templates that appeared, changed and were lost at a snapshot."""

    new: int
    changed: int
    lost: int
    spared: int
    """The losses that the guard holds back."""


@dataclass(frozen=True)
class SnapshotInfo:
    tist: int
    source: str
    run: int
    """The run that loaded it or, if that is retracted, the next that was given the same tarball."""
    retracted: bool
    origin: str
    """The tarball's name, or the directory's path."""
    sha256: str | None
    """The tarball's. A directory has none."""
    scope: str
    """`whole`, `partial` if it speaks only for some archives, or `files` for an update request."""
    archives: tuple[str, ...]
    """The archives that a partial snapshot speaks for."""
    unread: tuple[str, ...]
    """The files and folders that it leaves out, since they could not be read or believed."""
    counts: SnapshotCounts
    """Those of a retracted snapshot are as they were last."""
    guarded: bool
    retracted_by: int | None
    """The run that retracted it."""


def list_snapshots(index: Index) -> list[SnapshotInfo]:
    """Every snapshot, oldest first."""
    judged = index.verdicts()
    in_force = {(s.source, s.tist): s for s in index.snapshots().all}
    found = []
    for load in index.loads():
        by = judged.against(load)
        last = load.removal.event.removed if load.removal else in_force.get(load.key)
        # One that stands but is out has been loaded again since, and is listed under that run.
        if last and (by or not load.removal):
            found.append(describe(last, (None if by else judged.upholder(load)) or load.run, by))
    return sorted(found, key=lambda info: (info.tist, info.source, info.run))


def describe(snapshot: Snapshot, run: int, retracted_by: int | None) -> SnapshotInfo:
    counts = snapshot.counts
    return SnapshotInfo(
        tist=snapshot.tist,
        source=snapshot.source,
        run=run,
        retracted=bool(retracted_by),
        origin=snapshot.origin,
        sha256=snapshot.sha256 or None,
        scope=_kind_of(snapshot.scope),
        archives=tuple(sorted(snapshot.scope.archives - {""})),
        unread=snapshot.scope.unread,
        counts=SnapshotCounts(
            new=counts.new, changed=counts.changed, lost=counts.lost, spared=counts.spared
        ),
        guarded=snapshot.guarded,
        retracted_by=retracted_by,
    )


def _kind_of(scope: Scope) -> str:
    if scope.whole:
        return "whole"
    return "partial" if scope.archives else "files"
