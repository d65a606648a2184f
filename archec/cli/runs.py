"""`archec runs`: the list of past runs."""

from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output

if TYPE_CHECKING:
    from archec.query.runs import RunInfo


@click.command("runs")
@click.option("--last", type=click.IntRange(1), metavar="N", help="Only the last N runs.")
@common.as_json
@common.conf
def command(last: int | None, as_json: bool, conf: Path | None) -> None:
    """List past runs."""
    with common.opened(conf) as archive:
        runs = archive.runs(last or 0)
    if as_json:
        output.say_json_list(runs)
    else:
        heading = (
            "run",
            "started",
            "took",
            "ending",
            "templates",
            "files",
            "command",
            "by",
            "note",
        )
        output.say_table([heading, *map(_row, runs)])


def _row(run: "RunInfo") -> tuple[object, ...]:
    timed = run.ended is not None and run.ending not in ("crashed", "lost")
    took = timedelta(seconds=max(0, (run.ended or 0) - run.tist)) if timed else ""
    ending = f"{run.ending or 'open'}{' (!)' if run.attention else ''}"
    kinds = ("new", "changed", "lost", "failed", "unchanged")
    counts = (
        output.counted({kind: run.counts.get(f"{what}_{kind}") for kind in kinds})
        for what in ("templates", "files")
    )
    by = f"{run.user}@{run.machine}" if run.user else ""
    notes = [f"retracted by run {run.retracted_by}"] * run.retracted + list(run.reasons)
    note = " ".join("; ".join(notes).split())
    return run.sequence, output.when(run.tist), took, ending, *counts, run.command, by, note
