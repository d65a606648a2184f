"""`archec snapshots`: the list of snapshots."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output
from archec.units import show_count

if TYPE_CHECKING:
    from archec.query.snapshots import SnapshotInfo


@click.command("snapshots")
@common.as_json
@common.conf
def command(as_json: bool, conf: Path | None) -> None:
    """List every snapshot, oldest first.

    `archec retract --snapshot` takes the number under `tist`.
    """
    with common.opened(conf) as archive:
        snapshots = archive.snapshots()
    if as_json:
        output.say_json_list(snapshots)
    elif snapshots:
        heading = ("date", "tist", "source", "from", "scope", "templates", "run", "state")
        output.say_table([heading, *map(_row, snapshots)])
    else:
        output.say("The archive has no snapshot yet. Run `archec gather`.")


def _row(s: "SnapshotInfo") -> tuple[object, ...]:
    scope = show_count(len(s.archives), "archive") if s.scope == "partial" else s.scope
    scope += f", {len(s.unread):,} left out" if s.unread else ""
    state = f"retracted by run {s.retracted_by}" if s.retracted else "guarded" * s.guarded
    counts = output.counted(s.counts).replace("none", "no change")
    return output.when(s.tist), str(s.tist), s.source, s.origin, scope, counts, s.run, state
