"""From what a person asks to have retracted, to the decision that the journal gets."""

from dataclasses import dataclass

from archec import tists
from archec.errors import NotFoundError, UsageError
from archec.index.index import Index
from archec.model import retractions
from archec.model.events import LoadName, Retracted
from archec.model.retractions import Load, Verdicts
from archec.progress import Progress
from archec.retract.snapshots import refuse_conflicts

MAX_REASON = 2000


@dataclass(frozen=True)
class Request:
    reason: str
    runs: tuple[int, ...] = ()
    snapshots: tuple[tists.Time, ...] = ()
    source: str | None = None

    def __post_init__(self) -> None:
        if not self.runs and not self.snapshots:
            raise UsageError(
                "say what to retract, with --snapshot TIST or --run N. `archec snapshots` and "
                "`archec runs` list them."
            )
        if not self.reason.strip() or len(self.reason) > MAX_REASON:
            raise UsageError(f"give a --reason, of at most {MAX_REASON:,} characters.")
        if self.source and not self.snapshots:
            raise UsageError("--source goes with --snapshot.")


def decision_for(index: Index, request: Request, progress: Progress) -> Retracted | None:
    """The decision to journal, or None if all that is named is retracted already."""
    judged, loads = index.verdicts(), index.loads()
    runs = [run for run in sorted(set(request.runs)) if _stands(index, run, judged, progress)]
    names = {
        LoadName(run=load.run, source=load.loaded.source, tist=load.loaded.tist): None
        for when in request.snapshots
        for load in _standing_at(when, request.source, loads, judged, progress)
    }
    if not runs and not names:
        return None
    # A command line may hold bytes that are not UTF-8.
    reason = request.reason.strip().encode(errors="replace").decode()
    decision = Retracted(reason=reason, runs=tuple(runs), snapshots=tuple(names))
    refuse_conflicts(loads, retractions.verdicts_with(index.retraction_decisions(), decision))
    return decision


def _stands(index: Index, run: int, judged: Verdicts, progress: Progress) -> bool:
    if run < 1 or not index.runs.get(f"{run:012}"):
        raise NotFoundError(f"there is no run {run}. `archec runs` lists them.")
    if by := judged.runs.get(run):
        progress.note(f"Run {run} is already retracted, by run {by}.")
    return not by


def _standing_at(
    when: tists.Time, source: str | None, loads: list[Load], judged: Verdicts, progress: Progress
) -> list[Load]:
    """The loads that a time names. A day, a month or a year will do if it has only one tist."""
    first, last = tists.parse(when, end=False), tists.parse(when)
    named = [
        load
        for load in loads
        if first <= load.loaded.tist <= last and source in (None, load.loaded.source)
    ]
    if not named:
        of = f" of the source {source}" if source else ""
        raise NotFoundError(f"there is no snapshot{of} at {when}. `archec snapshots` lists them.")
    standing = [load for load in named if not judged.against(load)]
    if len(found := sorted({load.loaded.tist for load in standing})) > 1:
        some = ", ".join(map(str, found[:5])) + ", ..." * (len(found) > 5)
        raise UsageError(f"{when} has {len(found):,} snapshots. Give the tist of one: {some}.")
    if not standing:
        by = judged.against(named[-1])
        progress.note(f"The snapshot at {when} is already retracted, by run {by}.")
    return standing
