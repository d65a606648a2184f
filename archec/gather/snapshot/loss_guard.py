"""Counting what happens at each snapshot, and the guard against mass loss."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from msgspec.structs import asdict, replace

from archec.gather.snapshot.copies import Observed
from archec.model.events import Copy, Counts, Snapshot
from archec.model.timeline import Life, Snapshots, life, needs_guard


class Recount:
    """The counts of one source's snapshots, as they become when some handles are replayed."""

    def __init__(self, source: str, before: Snapshots, after: Snapshots) -> None:
        self._source, self._before, self._after = source, before, after
        self._changes: Counter[tuple[int, str]] = Counter()

    def replay(self, observed: Observed) -> Life:
        """Count one handle anew, and return its life."""
        copies = observed.copies
        whole = life(copies, self._after)
        own = self._own(copies)
        self._count(whole if len(own) == len(copies) else life(own, self._after), 1)
        if observed.tobi:
            self._count(life(self._own(observed.tobi.copies), self._before), -1)
        return whole

    def snapshots(self) -> list[Snapshot]:
        return [replace(s, counts=self._counts(s)) for s in self._after.of(self._source)]

    def _own(self, copies: Sequence[Copy]) -> list[Copy]:
        prefix = self._source + ":"
        return [copy for copy in copies if copy.file.startswith(prefix)]

    def _count(self, life: Life, sign: int) -> None:
        there = False
        for tist, copy in life.versions:
            self._changes[tist, "lost" if not copy else "changed" if there else "new"] += sign
            there = copy is not None
        for tist in life.spared:
            self._changes[tist, "spared"] += sign

    def _counts(self, snapshot: Snapshot) -> Counts:
        old = asdict(snapshot.counts)
        return Counts(**{name: old[name] + self._changes[snapshot.tist, name] for name in old})


def judge(new: Snapshot, before: Snapshots, observe: Callable[[], Iterable[Observed]]) -> Snapshots:
    """The snapshots with `new` among them, each guarded as it would have been in date order.

    A verdict changes what the next snapshot would lose, so they are settled earliest first.
    """
    after = before.replacing(new)
    while len(after.of(new.source)) > 1:
        recount = Recount(new.source, before, after)
        for observed in observe():
            recount.replay(observed)
        counted = recount.snapshots()
        wrong = (
            uncounted
            for s, uncounted, live in zip(
                counted, after.of(new.source), live_before(counted), strict=True
            )
            if s.tist >= new.tist and needs_guard(s, live) != s.guarded
        )
        if not (first := next(wrong, None)):
            break
        after = after.replacing(replace(first, guarded=not first.guarded))
    return after


def live_before(snapshots: Iterable[Snapshot]) -> list[int]:
    """How many templates were live just before each of a source's snapshots."""
    live, result = 0, []
    for snapshot in snapshots:
        result.append(live)
        live += snapshot.counts.new - snapshot.counts.lost
    return result
