"""`archec export`: write the archive as WARC files or a BagIt bag."""

from pathlib import Path
from typing import Any

import click

from archec.cli import common, output, restore
from archec.cli.display import Display


@click.command("export")
@click.argument("dest", type=common.PATH)
@click.option(
    "--format",
    required=True,
    type=click.Choice(("warc", "bagit"), case_sensitive=False),
    help="WARC 1.1 files, or a BagIt bag.",
)
@common.at
@common.only
@common.strict
@common.include_withheld
@click.option("--warc-size", metavar="SIZE", help="Keep each WARC file below this. [default: 1GB]")
@common.quiet
@common.verbose
@common.as_json
@common.conf
def command(
    dest: Path, quiet: bool, verbose: bool, as_json: bool, conf: Path | None, **options: Any
) -> None:
    """Write out the archive in a standard format.

    DEST, a new or empty folder, gets what `restore` would write: as WARC files with capture
    times, headers, redirects and earlier versions, or as a BagIt bag.
    """
    with common.opened(conf, Display(quiet, verbose)) as archive:
        summary = archive.export(dest, **options)
    output.report(summary, restore.facts(summary, dest), as_json, quiet)
    output.finish(summary.attention)
