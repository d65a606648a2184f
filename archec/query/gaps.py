"""What answers must say about runs whose journals were lost."""

from collections.abc import Iterator
from dataclasses import replace

from archec import tists
from archec.index import gaps
from archec.index.index import Index
from archec.progress import Progress
from archec.query.manifest import RestoreSummary
from archec.query.reader import Moment


def unattested_snapshots(index: Index) -> set[int]:
    """Return the tists of the snapshots that are known only from their files' paths."""
    return {tist for entry in gaps.all_gaps(index) if entry.gap for tist in entry.gap.snapshots}


def noted_in(
    summary: RestoreSummary, index: Index, moment: Moment, progress: Progress
) -> RestoreSummary:
    """Add what lost runs mean for a restore or an export to its summary, and warn of the rest."""
    for caveat in _caveats(index, moment):
        progress.warn(caveat)
    return replace(summary, attention=(*_alerts(index), *summary.attention))


def _alerts(index: Index) -> list[str]:
    """Name the lost runs that nobody has dealt with. Any answer may be wrong for lack of them."""
    return [
        f"the journal of run {entry.sequence} is missing or damaged, so this lacks what that run "
        "saw, and may have older versions in its place. Run `archec verify`."
        for entry in gaps.skipped(index)
    ]


def _caveats(index: Index, moment: Moment) -> Iterator[str]:
    """Name the stand-ins that bear on this moment.

    A stand-in knows no losses, so what vanished in its run is listed until the first snapshot after
    the repair.
    """
    for entry in gaps.all_gaps(index):
        if not entry.gap:
            continue
        since = min([entry.tist, *entry.gap.snapshots])
        if since <= moment.tist and moment.snapshot <= entry.gap.noted:
            yield (
                f"the journal of run {entry.sequence} was lost. Its files are unattested, and what "
                f"had gone by {tists.show(since)} may still be listed here."
            )
