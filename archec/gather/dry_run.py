"""`gather --dry-run`: take the snapshots in a sandbox, and count the files that are then due."""

from archec.gather.files.schedule import Clock
from archec.gather.options import Options
from archec.gather.summary import DryRun, PlannedSnapshot
from archec.index.lookup import fobis_selected
from archec.query.snapshots import list_snapshots
from archec.runs.writer import Writer


def findings(writer: Writer, options: Options) -> DryRun:
    """What the snapshots that `writer` has just rehearsed come to."""
    dated, taken = writer.report.dated, writer.report.snapshots
    planned = (
        PlannedSnapshot(
            origin=s.origin,
            source=s.source,
            tist=s.tist,
            why=dated[s.source, s.tist],
            counts=s.counts if s.tist in taken else None,
            guarded=s.guarded,
        )
        for s in list_snapshots(writer.index)
        if (s.source, s.tist) in dated and not s.retracted
    )
    return DryRun(snapshots=tuple(planned), files_due=_count_due(writer, options))


def _count_due(writer: Writer, options: Options) -> int:
    index = writer.index
    writer.report.progress.stage("Counting the files that are due")
    clock = Clock.at(index, writer.run.tist, writer.config.fetch.recheck_after, options)
    fobis = fobis_selected(index, options.only) if options.only else clock.candidates(index)
    return sum(map(clock.is_due, fobis))
