"""`archec deposit`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output
from archec.cli.display import Display

if TYPE_CHECKING:
    from archec.witness.results import DepositSummary


@click.command("deposit")
@click.argument("file", type=common.PATH)
@click.option("--for", "id", required=True, metavar="ID", help="The paper's handle, or its URL.")
@click.option(
    "--from", "witness", required=True, metavar="TEXT", help="Who handed it in. Readers see this."
)
@common.quiet
@common.as_json
@common.conf
def command(
    file: Path, id: str, witness: str, quiet: bool, as_json: bool, conf: Path | None
) -> None:
    """Take in a copy of a paper that someone hands in.

    It is noted at the present time. A cut PDF or an error page is refused, and a file that does not
    bear the template's title is taken with a warning.
    """
    display = Display(quiet)
    with common.opened(conf, display, log=True) as archive:
        summary = archive.deposit(file, id, witness)
        display.log_result(summary.attention)
    output.report(summary, _facts(summary), as_json, quiet)
    output.finish(summary.attention)


def _facts(summary: "DepositSummary") -> list[tuple[str, object]]:
    since = output.when(summary.tist)
    return [
        ("Held as", summary.id),
        ("Templates", " ".join(summary.handles)),
        ("Version", f"new, of {since}" if summary.new else f"the same bytes as that of {since}"),
        ("Stored at", summary.path),
        ("To undo", f"archec retract --run {summary.run} --reason TEXT"),
    ]
