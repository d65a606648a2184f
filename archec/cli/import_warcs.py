"""`archec import`. The module has another name because `import` is a keyword."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output
from archec.cli.display import Display
from archec.units import show_count, show_size

if TYPE_CHECKING:
    from archec.witness.results import ImportSummary

_REASONS = {
    "unnamed": "of URLs that no template names",
    "error": "with an error status",
    "cut": "cut short",
    "suspect": "with a wall, an error page or the like",
    "no-target": "redirected out of the files",
    "no-original": "revisiting what is not in the files",
    "unproven": "linked but without the title",
    "misdated": "with an impossible date",
    "too-large": "too large",
    "damaged": "damaged",
}


@click.command("import")
@click.argument("paths", nargs=-1, required=True, type=common.PATH, metavar="PATH...")
@common.quiet
@common.verbose
@common.as_json
@common.conf
def command(
    paths: tuple[Path, ...], quiet: bool, verbose: bool, as_json: bool, conf: Path | None
) -> None:
    """Take in papers from WARC, ARC and WACZ files.

    PATH is such a file, or a folder of them. Every capture of a URL that a template ever named is
    noted at the time when it was captured. No request is sent, and a repeat adds nothing.
    """
    display = Display(quiet, verbose)
    with common.stop_on_signal() as stop, common.opened(conf, display, log=True) as archive:
        summary = archive.import_(paths, stop=stop)
        display.log_result(summary.attention)
    output.report(summary, facts(summary), as_json, quiet)
    output.finish(summary.attention)


def facts(summary: "ImportSummary") -> list[tuple[str, object]]:
    taken = {"new": summary.taken, "known already": summary.known}
    passed_over = {_REASONS[reason]: count for reason, count in summary.passed_over.items()}
    rescued = f"{show_count(summary.rescued, 'full text')} that we never fetched"
    runs = " ".join(f"--run {run}" for run in summary.runs)
    return [
        (
            "Read",
            f"{show_count(summary.captures, 'capture')} in {show_count(summary.files, 'file')}",
        ),
        ("Taken", output.counted(taken)),
        ("Passed over", output.counted(passed_over) if passed_over else ""),
        ("Versions", f"{summary.versions:,} more" if summary.versions > 0 else ""),
        ("Rescued", rescued if summary.rescued > 0 else ""),
        ("Stored", show_size(summary.bytes_stored)),
        ("Ended", "" if summary.ending == "done" else f"{summary.ending}; a repeat completes it"),
        ("To undo", f"archec retract {runs} --reason TEXT" if summary.taken else ""),
    ]
