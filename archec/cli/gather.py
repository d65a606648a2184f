"""`archec gather`: read the metadata and fetch the files. This is the nightly command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from archec.cli import common, metrics, news, output
from archec.cli.display import Display
from archec.errors import ArchecError, BusyError
from archec.units import show_count, show_size

if TYPE_CHECKING:
    from archec.gather.summary import GatherSummary

ENDINGS = {
    "limit": "at its limit; the next run goes on from there",
    "interrupted": "on a signal; the next run goes on from there",
    "offline": "because the network is down",
    "disk-full": "before the disk fills",
}


@click.command("gather")
@click.argument("more", nargs=-1, type=common.PATH, metavar="[TARBALL]...")
@click.option(
    "-f",
    "--file",
    "files",
    multiple=True,
    type=common.PATH,
    metavar="TARBALL...",
    help="Read these tarballs, or a folder of them, in place of the ReDIF directory.",
)
@click.option("--rdir", type=common.PATH, metavar="DIR", help="Read this ReDIF directory.")
@click.option("--mirror", is_flag=True, help="First bring the configured sources up to date.")
@click.option("--date", metavar="TIME", help="The tarball's date. [default: from its name]")
@click.option("--partial", is_flag=True, help="It holds only some archives; lose nothing else.")
@click.option("--accept-losses", is_flag=True, help="Record losses even if they are very many.")
@click.option(
    "--accept-file",
    "accept_files",
    multiple=True,
    metavar="SHA256",
    help="Take this PDF as a version, although it comes for many papers. Repeatable.",
)
@click.option("--rescan", is_flag=True, help="Read every file, even if it looks unchanged.")
@click.option("--no-fetch", "fetch", flag_value=False, default=True, help="Download nothing.")
@click.option("--no-text", "text", flag_value=False, default=True, help="Take no text checksums.")
@click.option(
    "--only",
    multiple=True,
    metavar="PREFIX",
    help="Fetch only for this archive, series or handle, or below this URL. Repeatable.",
)
@common.max_duration
@click.option("--max-files", type=click.IntRange(0), metavar="N", help="Try at most N files.")
@click.option("--dry-run", is_flag=True, help="Say what would be done. Write and send nothing.")
@common.cluster
@common.quiet
@common.verbose
@common.as_json
@common.conf
def command(
    more: tuple[Path, ...],
    files: tuple[Path, ...],
    quiet: bool,
    verbose: bool,
    as_json: bool,
    conf: Path | None,
    **options: Any,
) -> None:
    """Read the metadata, and fetch the files it points to.

    Keeps every source file and template that is new or changed, fetches every file that is due,
    and takes text checksums. Tarballs may come in any order; those already in are skipped.
    """
    display = Display(quiet, verbose)
    if options["dry_run"]:
        with common.stop_on_signal() as stop, common.opened(conf, display) as archive:
            summary = archive.gather([*files, *more], stop=stop, **options)
        output.report(summary, _dry_facts(summary, options["fetch"]), as_json, quiet)
        output.finish(summary.attention)
        return
    with common.stop_on_signal() as stop, common.opened(conf, display, log=True) as archive:
        try:
            summary = archive.gather([*files, *more], stop=stop, **options)
        except BusyError:
            raise  # The metrics belong to the run that holds the store.
        except ArchecError as error:
            metrics.write(archive, None, error.exit_code)
            raise
        display.close()
        metrics.write(archive, summary, output.ATTENTION if summary.attention else 0)
        display.log_result(summary.attention, [*facts(summary), *map(news.fact, summary.news)])
    output.report(summary, facts(summary) + news.facts(summary.news), as_json, quiet)
    output.finish(summary.attention)


def facts(summary: "GatherSummary") -> list[tuple[str, str]]:
    """Describe a gathering, as the rows of its summary."""
    dates = sorted(summary.snapshots)
    span = " to ".join(map(output.when, dict.fromkeys(dates[:1] + dates[-1:])))
    read = f" ({summary.templates_read:,} read)" if summary.templates_read else ""
    problems = f"{summary.problems:,}; `archec status --list problems` lists them"
    failed = "; `archec status --list failures` says why" if summary.files.failed else ""
    return [
        ("Snapshots", f"{len(dates)}, {span}") if dates[1:] else ("Snapshot", span),
        ("Templates", output.counted(summary.templates) + read if dates else ""),
        ("Problems", problems if summary.problems else ""),
        ("Files", output.counted(summary.files).replace("none", "none fetched") + failed),
        ("Waiting", show_count(summary.postponed, "file") if summary.postponed else ""),
        ("Stored", show_size(summary.bytes_stored) if summary.bytes_stored else "nothing new"),
        ("Stopped", ENDINGS.get(summary.ending, "")),
    ]


def _dry_facts(summary: "GatherSummary", fetch: bool) -> list[tuple[str, str]]:
    """Describe a dry run: each snapshot with its date and the reason for it, then the files."""
    assert summary.dry_run
    rows = []
    for planned in summary.dry_run.snapshots:
        counts = (
            output.counted(planned.counts).replace("none", "no change") if planned.counts else ""
        )
        rows += [
            ("Source", planned.origin),
            ("  Date", f"{output.when(planned.tist)}: {planned.why}"),
            ("  Templates", counts),
        ]
    due = f"{summary.dry_run.files_due:,} due" + ("" if fetch else ", but --no-fetch is given")
    return [
        *rows,
        ("Problems", f"{summary.problems:,}; -v lists them" if summary.problems else ""),
        ("Files", due),
        ("Dry run", "nothing was written, and no request was sent"),
    ]
