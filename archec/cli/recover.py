"""`archec recover`: ask web archives for the papers that are not held."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from archec.cli import common, output
from archec.cli.display import Display
from archec.cli.gather import ENDINGS
from archec.units import show_count, show_size

if TYPE_CHECKING:
    from archec.recover.results import RecoverSummary

_URLS_PRINTED = 10


@click.command("recover")
@click.option("--all", is_flag=True, help="Also seek other versions of the files that are held.")
@click.option("--again", is_flag=True, help="Also repeat the questions of earlier runs.")
@click.option(
    "--only",
    multiple=True,
    metavar="PREFIX",
    help="Ask only for this archive, series or handle, or below this URL. Repeatable.",
)
@common.max_duration
@click.option("--max-files", type=click.IntRange(0), metavar="N", help="Ask about at most N URLs.")
@click.option("--dry-run", is_flag=True, help="Say what would be asked, and ask nothing.")
@common.quiet
@common.verbose
@common.as_json
@common.conf
def command(quiet: bool, verbose: bool, as_json: bool, conf: Path | None, **options: Any) -> None:
    """Ask web archives for the papers that are not held.

    Asks the configured [[web_archives]], working papers first, and keeps each version under the
    date of its capture. It remembers what it asked, so the next run goes on from there.
    """
    display = Display(quiet, verbose)
    log = not options["dry_run"]
    with common.stop_on_signal() as stop, common.opened(conf, display, log=log) as archive:
        summary = archive.recover(stop=stop, **options)
        facts = _plan(summary) if summary.dry_run else _results(summary)
        display.close()
        display.log_result(summary.attention, facts)
    output.report(summary, facts, as_json, quiet)
    output.finish(summary.attention)


def _results(summary: "RecoverSummary") -> list[tuple[str, str]]:
    if not summary.wanted:
        return [
            ("Asked for", "nothing; no URL is due"),
            ("Stopped", ENDINGS.get(summary.ending, "")),
        ]
    rejected = f", {summary.rejected:,} rejected" if summary.rejected else ""
    failed = f"{show_count(summary.failed, 'question')}; a later run asks again"
    return [
        ("Asked for", show_count(summary.asked, "URL")),
        ("Recovered", show_count(summary.recovered, "paper")),
        ("Captures", f"{summary.captures:,} taken{rejected}"),
        ("Excluded", show_count(summary.excluded, "URL") if summary.excluded else ""),
        ("Failed", failed if summary.failed else ""),
        ("Waiting", show_count(summary.postponed, "URL") if summary.postponed else ""),
        ("Stored", show_size(summary.bytes_stored) if summary.bytes_stored else "nothing new"),
        ("Stopped", ENDINGS.get(summary.ending, "")),
    ]


def _plan(summary: "RecoverSummary") -> list[tuple[str, str]]:
    planned = show_count(summary.wanted - summary.postponed, "URL")
    queries = f"about {summary.queries:,} for each archive" if summary.queries else ""
    first = summary.first_urls[:_URLS_PRINTED]
    return [
        ("Dry run", "nothing was asked or written"),
        ("Would ask for", planned),
        ("Queries", queries),
        ("Waiting", show_count(summary.postponed, "URL") if summary.postponed else ""),
        *(("" if place else "First", url) for place, url in enumerate(first)),
    ]
