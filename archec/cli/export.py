"""`archec export`: write the archive as WARC files, a BagIt bag or tables."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from archec.cli import common, output, restore
from archec.cli.display import Display
from archec.units import show_count, show_size

if TYPE_CHECKING:
    from archec.query.manifest import RestoreSummary


@click.command("export")
@click.argument("dest", type=common.PATH)
@click.option(
    "--format",
    required=True,
    type=click.Choice(("warc", "bagit", "csv", "parquet"), case_sensitive=False),
    help="WARC 1.1 files, a BagIt bag, or tables.",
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

    As csv or parquet, it gets the metadata as six tables: works, authors, jel, files, series and
    versions. Its README.md explains every column.
    """
    with common.opened(conf, Display(quiet, verbose)) as archive:
        summary = archive.export(dest, **options)
    facts = _table_facts(summary, dest) if summary.rows else restore.facts(summary, dest)
    output.report(summary, facts, as_json, quiet)
    output.finish(summary.attention)


def _table_facts(summary: "RestoreSummary", dest: Path) -> list[tuple[str, object]]:
    return [
        ("Snapshot", output.when(summary.snapshot)),
        *((f"Table {name}", show_count(rows, "row")) for name, rows in summary.rows.items()),
        ("Incomplete", show_count(summary.damaged, "damaged template") if summary.damaged else ""),
        ("Written", f"{show_size(summary.bytes_written)} in {dest}"),
        ("Columns", f"explained in {dest / 'README.md'}"),
    ]
