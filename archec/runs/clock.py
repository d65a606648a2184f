"""Notice that this machine's clock is wrong, or was, and say how to take back what it dated."""

from collections.abc import Collection, Iterable
from itertools import dropwhile

from archec import tists
from archec.index.index import Index
from archec.store.store import UPDATE, Store
from archec.units import DAY, show_count

SLACK = 600
"""Runs in quick succession are each dated a second later, and so get ahead of the clock."""
MIN_HOSTS = 3

_MAX_LISTED = 200


def behind(index: Index, tist: int) -> str:
    """Word an alert if the open run's `tist` is over a day ahead of the clock, or return ""."""
    now = tists.now()
    if tist - now <= DAY:
        return ""
    retracted = index.verdicts().runs
    ahead = [
        run
        for run in index.runs.find({"tist": {"$gt": now + SLACK}}, [("_id", 1)])
        if run.sequence not in retracted
    ]
    numbers = {run.sequence for run in ahead}
    # Taking back a retraction would bring back the runs that it names, so they are named again.
    numbers |= {run for run, by in retracted.items() if by in numbers}
    others = sorted({run.command for run in ahead} - {"gather", UPDATE})
    return (
        f"the clock says {tists.show(now)}, which is before the last run, so this run is dated "
        f"{tists.show(tist)}. If the clock is wrong, set it. If it is right, take back the runs "
        f"that are ahead of it: {_retraction(sorted(numbers))}."
    ) + (f" That also takes back their {', '.join(others)}; see `archec runs`." if others else "")


def disagreement(offsets: Collection[float], store: Store, first_tist: int) -> str:
    """Word an alert if most hosts' clocks are more than a day from ours, or return "".

    `offsets` has the seconds by which each host is ahead of us. The gathering's first run
    began at `first_tist`.
    """
    far = sorted(offset for offset in offsets if abs(offset) > DAY)
    if len(offsets) < MIN_HOSTS or 2 * len(far) <= len(offsets):
        return ""
    now, offset = tists.now(), int(far[len(far) // 2])
    journals = dropwhile(lambda journal: journal.tist != first_tist, store.journals())
    runs = [journal.sequence for journal in journals]
    return (
        f"the clock says {tists.show(now)}, but {len(far):,} of {show_count(len(offsets), 'host')} "
        f"give a date that is about {show_count(round(abs(offset) / DAY), 'day')} "
        f"{'later' if offset > 0 else 'earlier'}. Set the clock, and then take back what was "
        f"dated by it: {_retraction(runs)}."
    )


def _retraction(runs: Iterable[int]) -> str:
    options = [f"--run {run}" for run in runs]
    command = f'`archec retract {" ".join(options[:_MAX_LISTED])} --reason "wrong clock"`'
    if more := len(options[_MAX_LISTED:]):
        return f"{command}, and the {more:,} after them that `archec runs` lists"
    return command
