"""`archec restore`: write out a past state of the archive."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output
from archec.cli.display import Display
from archec.units import show_count, show_size

if TYPE_CHECKING:
    from archec.query.manifest import RestoreSummary

_LATER = "a `later` file was first fetched after that time, and may not be what was there then"


@click.command("restore")
@click.argument("dest", type=common.PATH)
@common.at
@common.only
@common.strict
@common.include_withheld
@common.quiet
@common.verbose
@common.as_json
@common.conf
def command(
    dest: Path,
    at: str | None,
    only: tuple[str, ...],
    strict: bool,
    include_withheld: bool,
    quiet: bool,
    verbose: bool,
    as_json: bool,
    conf: Path | None,
) -> None:
    """Write out the archive as it was at some time.

    DEST, a new or empty folder, gets sources/ (the metadata, byte for byte), files/ (the full
    texts, by handle) and manifest.csv.
    """
    with common.opened(conf, Display(quiet, verbose)) as archive:
        summary = archive.restore(
            dest, at=at, only=only, strict=strict, include_withheld=include_withheld
        )
    output.report(summary, facts(summary, dest), as_json, quiet)
    output.finish(summary.attention)


def facts(summary: "RestoreSummary", dest: Path) -> list[tuple[str, object]]:
    """Describe a restore or an export, as the rows of its summary."""
    return [
        ("Snapshot", output.when(summary.snapshot)),
        ("Source files", f"{summary.source_files:,}"),
        ("Withheld", _withheld(summary)),
        ("Templates", f"{summary.templates:,}"),
        ("Files", output.counted(summary.files)),
        ("Mind", _LATER if summary.files["later"] else ""),
        ("Left out", f"{summary.damaged:,} damaged" if summary.damaged else ""),
        ("Written", f"{show_size(summary.bytes_written)} in {dest}"),
    ]


def _withheld(summary: "RestoreSummary") -> str:
    count = summary.withheld_source_files
    return f"{show_count(count, 'source file')} left out or redacted" if count else ""
