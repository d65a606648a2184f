"""Lists the runs that wrote to the store, for `runs` and `status`."""

from dataclasses import dataclass

from archec.index.documents import RunEntry
from archec.model.events import Ending
from archec.query.reader import Reader


@dataclass(frozen=True)
class RunInfo:
    """One run of a command that wrote to the store."""

    sequence: int
    tist: int
    command: str
    ending: Ending | None
    """None while the run lasts, or until the next writer finds that it crashed."""
    ended: int | None
    counts: dict[str, int]
    attention: tuple[str, ...]
    user: str = ""
    """Who ran it, and on which machine. Format 1 did not record either."""
    machine: str = ""
    reasons: tuple[str, ...] = ()
    """Those given for its decisions, such as a retraction or a withholding."""
    retracted: bool = False
    retracted_by: int | None = None


def runs(reader: Reader, limit: int = 0) -> list[RunInfo]:
    """List the last `limit` runs, or all, oldest first."""
    index = reader.index
    entries, retracted = index.last_runs(limit)[::-1], index.verdicts().runs
    reasons: dict[int, dict[str, None]] = {}
    first = entries[0].sequence if entries else 0
    for decision in index.decisions.find({"run": {"$gte": first}}, [("_id", 1)]):
        reasons.setdefault(decision.run, {})[decision.reason] = None
    return [
        _run_info(run, tuple(reasons.get(run.sequence, ())), retracted.get(run.sequence))
        for run in entries
    ]


def _run_info(run: RunEntry, reasons: tuple[str, ...], retracted_by: int | None) -> RunInfo:
    return RunInfo(
        sequence=run.sequence,
        tist=run.tist,
        command=run.command,
        ending=run.ending,
        ended=run.ended,
        counts=run.counts,
        attention=run.attention,
        user=run.user,
        machine=run.machine,
        reasons=reasons,
        retracted=bool(retracted_by),
        retracted_by=retracted_by,
    )
