"""`archec retract`: take back a snapshot or a run."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output
from archec.cli.display import Display

if TYPE_CHECKING:
    from archec.query.snapshots import SnapshotInfo
    from archec.retract.results import RetractSummary

_TOTALS = {
    "templates": "Live templates",
    "lost_templates": "Lost templates",
    "template_versions": "Template versions",
    "file_versions": "File versions",
    "lost_files": "Lost files",
}


@click.command("retract")
@click.option(
    "--snapshot",
    multiple=True,
    metavar="TIST",
    help="The snapshot with this tist, or the only one of this day. Repeatable.",
)
@click.option("--source", metavar="NAME", help="Only this source's snapshot at that tist.")
@click.option(
    "--run", multiple=True, type=int, metavar="N", help="All that this run noted. Repeatable."
)
@click.option("--reason", required=True, metavar="TEXT", help="Why. It is journalled.")
@click.option("--dry-run", is_flag=True, help="Say what would change, and change nothing.")
@common.quiet
@common.as_json
@common.conf
def command(
    snapshot: tuple[str, ...],
    source: str | None,
    run: tuple[int, ...],
    reason: str,
    dry_run: bool,
    quiet: bool,
    as_json: bool,
    conf: Path | None,
) -> None:
    """Take back a snapshot or a run.

    Every answer is then that of an archive which never had it. Nothing on disk is removed, and
    retracting the retraction's own run undoes it.
    """
    display = Display(quiet)
    with common.stop_on_signal() as stop, common.opened(conf, display, log=not dry_run) as archive:
        summary = archive.retract(
            reason=reason, snapshot=snapshot, run=run, source=source, dry_run=dry_run, stop=stop
        )
        display.close()
        display.log_result(summary.attention, _facts(summary, dry_run))
    output.report(summary, _facts(summary, dry_run), as_json, quiet)
    output.finish(summary.attention)


def _facts(summary: "RetractSummary", dry_run: bool) -> list[tuple[str, str]]:
    out, back = ("Would retract", "Would restore") if dry_run else ("Retracted", "Restored")
    facts = [(out, each) for each in _named(summary.runs_retracted, summary.snapshots_retracted)]
    facts += [(back, each) for each in _named(summary.runs_restored, summary.snapshots_restored)]
    for name, label in _TOTALS.items():
        before, after = getattr(summary.before, name), getattr(summary.after, name)
        facts.append((label, f"{before:,} before, {after:,} after" if before != after else ""))
    if dry_run:
        facts.append(("Dry run", "nothing was written"))
    elif summary.run:
        facts.append(("To undo", f"archec retract --run {summary.run} --reason TEXT"))
    return facts


def _named(runs: Iterable[int], snapshots: Iterable["SnapshotInfo"]) -> list[str]:
    return [
        *(f"run {run}" for run in runs),
        *(f"the snapshot of {output.when(s.tist)}, from {s.origin}" for s in snapshots),
    ]
