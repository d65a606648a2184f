"""Counting what happens at each snapshot, and the guard against mass loss."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from msgspec.structs import asdict, replace

from archec import tists
from archec.gather.snapshot.copies import Observed
from archec.model.events import Copy, Counts, Snapshot
from archec.model.timeline import Life, Snapshots, life, needs_guard
from archec.units import show_count

Differences = Counter[tuple[int, str]]
"""By a snapshot's tist and a field of `Counts`, how much that count rises."""


class Recount:
    """How the counts of one source's snapshots change when some handles are replayed."""

    def __init__(self, source: str, before: Snapshots, after: Snapshots) -> None:
        self._prefix, self._before, self._after = source + ":", before, after
        self.differences: Differences = Counter()

    def replay(self, observed: Observed) -> Life:
        """Count one handle anew, and return its life across all sources."""
        copies = observed.copies
        whole = life(copies, self._after)
        own = self._own(copies)
        self._count(whole if len(own) == len(copies) else life(own, self._after), 1)
        if observed.tobi:
            self._count(life(self._own(observed.tobi.copies), self._before), -1)
        return whole

    def _own(self, copies: Sequence[Copy]) -> list[Copy]:
        return [copy for copy in copies if copy.file.startswith(self._prefix)]

    def _count(self, life: Life, sign: int) -> None:
        there = False
        for tist, copy in life.versions:
            self.differences[tist, "lost" if not copy else "changed" if there else "new"] += sign
            there = copy is not None
        for tist in life.spared:
            self.differences[tist, "spared"] += sign


def recounted(snapshots: Iterable[Snapshot], differences: Differences) -> list[Snapshot]:
    """One source's snapshots with their new counts."""
    touched = {tist for tist, _ in differences}

    def counts(snapshot: Snapshot) -> Counts:
        old = asdict(snapshot.counts)
        return Counts(**{name: old[name] + differences[snapshot.tist, name] for name in old})

    return [replace(s, counts=counts(s)) if s.tist in touched else s for s in snapshots]


def judge(
    source: str, since: int, snapshots: Snapshots, count: Callable[[Snapshots], Differences]
) -> Snapshots:
    """Guard each snapshot from `since` on as it would have been guarded in date order.

    `count` replays the affected handles. A verdict changes what the next snapshot would lose, so
    the verdicts are settled earliest first, with a new count after each.
    """
    own = snapshots.of(source)
    # A lone snapshot has nothing to lose.
    while len(own) > 1 or (own and own[0].guarded):
        counted = recounted(own, count(snapshots))
        wrong = (
            uncounted
            for s, uncounted, live in zip(counted, own, live_before(counted), strict=True)
            if s.tist >= since and needs_guard(s, live) != s.guarded
        )
        if not (first := next(wrong, None)):
            break
        snapshots = snapshots.replacing(replace(first, guarded=not first.guarded))
        own = snapshots.of(source)
    return snapshots


def live_before(snapshots: Iterable[Snapshot]) -> list[int]:
    """How many templates were live just before each of a source's snapshots."""
    live, result = 0, []
    for snapshot in snapshots:
        result.append(live)
        live += snapshot.counts.new - snapshot.counts.lost
    return result


def guard_message(snapshot: Snapshot, snapshots: list[Snapshot]) -> str:
    """The alert for a guarded snapshot, which is one of its source's `snapshots`."""
    live = live_before(snapshots)[snapshots.index(snapshot)]
    message = (
        f"{snapshot.origin} ({tists.show(snapshot.tist)}) lacks {snapshot.counts.spared:,} of the "
        f"{show_count(live, 'template')} before it, so none was marked lost. Gather it again with "
        "--partial if it holds only some archives, or with --accept-losses if they are gone."
    )
    earlier = [s for s in snapshots if s.tist < snapshot.tist and not s.guarded]
    if earlier and _may_be_misdated(last := earlier[-1], snapshots):
        message += (
            f" But first see whether {last.origin} really is of {tists.show(last.tist)}. If it is "
            f"not, run `{retract_command(last)}`."
        )
    return message


def retract_command(snapshot: Snapshot) -> str:
    """The command that takes out a tarball with the wrong date."""
    return f'archec retract --snapshot {snapshot.tist} --reason "wrong date"'


def _may_be_misdated(snapshot: Snapshot, snapshots: list[Snapshot]) -> bool:
    """Whether a tarball is in under two dates, or under a year that its name does not have."""
    if not snapshot.sha256:
        return False
    has_twin = any(s.sha256 == snapshot.sha256 and s.tist != snapshot.tist for s in snapshots)
    return has_twin or tists.show(snapshot.tist)[:4] not in snapshot.origin
