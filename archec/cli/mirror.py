"""`archec mirror`: bring the copies of the configured sources up to date."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output
from archec.cli.display import Display

if TYPE_CHECKING:
    from archec.mirror.results import MirrorSummary, SourceSummary


@click.command("mirror")
@click.option(
    "--only", multiple=True, metavar="NAME", help="A source's name, or an archive. Repeatable."
)
@common.max_duration
@common.quiet
@common.verbose
@common.as_json
@common.conf
def command(
    only: tuple[str, ...],
    max_duration: str | None,
    quiet: bool,
    verbose: bool,
    as_json: bool,
    conf: Path | None,
) -> None:
    """Bring the configured sources up to date.

    Each [[sources]] table names a Guildford or rclis archive or an OAI-PMH repository. Its copy
    lies under data/, where `archec gather` reads it.
    """
    from archec.mirror.results import problem_lines

    display = Display(quiet, verbose)
    with (
        common.stop_on_signal() as stop,
        common.opened(conf, display, log=True, index=False) as archive,
    ):
        summary = archive.mirror(only=only, max_duration=max_duration, stop=stop)
        for source in summary.sources:
            display.log(_counts(source))
            for line in problem_lines(source):
                display.log(line)
        display.log_result(summary.attention)
    if as_json:
        output.say(output.to_json(summary))
    elif not quiet:
        _say(summary)
    output.finish(summary.attention)


def _counts(source: "SourceSummary") -> str:
    """Describe in one line what was done to a source's files."""
    kinds = ("downloaded", "unchanged", "removed", "failed")
    counts = output.counted({kind: getattr(source, kind) for kind in kinds})
    return f"{source.name}: {counts.replace('none', 'no files')}"


def _say(summary: "MirrorSummary") -> None:
    for source in summary.sources:
        output.say(_counts(source))
        output.say_table(("", p.archive, p.kind, p.message) for p in source.problems)
    if summary.stopped:
        output.say("Stopped early; the next run goes on from there.")
