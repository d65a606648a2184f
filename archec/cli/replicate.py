from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output
from archec.cli.display import Display
from archec.units import show_count, show_size

if TYPE_CHECKING:
    from archec.custody.results import ReplicateSummary


@click.command("replicate")
@click.argument("dest", type=common.PATH)
@common.quiet
@common.as_json
@common.conf
def command(dest: Path, quiet: bool, as_json: bool, conf: Path | None) -> None:
    """Make a copy of the store, or bring one up to date.

    DEST is a new folder or an earlier replica. It gets each sealed run that it lacks, checked
    against its hashes on the way. Other commands work on it with --conf DEST.
    """
    display = Display(quiet)
    with (
        common.stop_on_signal() as stop,
        common.opened(conf, display, log=True, index=False) as archive,
    ):
        summary = archive.replicate(dest, stop=stop)
        display.log_result(summary.attention)
    output.report(summary, _facts(summary, dest), as_json, quiet)
    output.finish(summary.attention)


def _facts(summary: "ReplicateSummary", dest: Path) -> list[tuple[str, object]]:
    copied = [show_count(summary.journals, "journal"), show_count(summary.files, "file")]
    copied.append(show_size(summary.bytes_copied))
    state = "up to date" if summary.complete else "incomplete; the next run goes on from there"
    return [
        ("Copied", ", ".join(copied) if summary.journals or summary.files else "nothing new"),
        ("Replica", f"{dest}, {state}"),
        ("Seal", summary.seal),
    ]
