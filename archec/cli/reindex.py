"""`archec reindex`: rebuild the index from the journal."""

from pathlib import Path

import click

from archec.cli import common, output
from archec.cli.display import Display
from archec.units import show_count


@click.command("reindex")
@common.quiet
@common.as_json
@common.conf
def command(quiet: bool, as_json: bool, conf: Path | None) -> None:
    """Rebuild the index from the store alone. Readers go on meanwhile."""
    with common.opened(conf, Display(quiet), log=True) as archive:
        runs = archive.reindex()
    if as_json:
        output.say(output.to_json({"runs": runs}))
    elif not quiet:
        output.say(f"The index is rebuilt from {show_count(runs, 'run')}.")
