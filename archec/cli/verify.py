"""`archec verify`: audit the store, and repair it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from archec.cli import common, metrics, output
from archec.cli.display import Display
from archec.units import show_count, show_size

if TYPE_CHECKING:
    from archec.custody.results import Finding, VerifySummary


@click.command("verify")
@click.argument("bucket", required=False, metavar="[s3://BUCKET/PREFIX]")
@click.option(
    "--repair-from",
    metavar="REPLICA",
    help="Replace what is damaged or missing from this folder or s3://BUCKET/PREFIX.",
)
@click.option(
    "--seal",
    multiple=True,
    metavar="SHA256",
    help="Check that the store still has this seal, from an earlier audit. Repeatable.",
)
@common.max_duration
@common.cluster
@common.quiet
@common.as_json
@common.conf
def command(
    bucket: str | None, quiet: bool, as_json: bool, conf: Path | None, **options: Any
) -> None:
    """Check the store against its hashes, and repair it.

    Checks the journal's chain, every file and symlink, and the index, and looks for stray files.
    With --max-duration, what was unchecked the longest goes first. Exits 3 if damage is left.

    Given a replica in a bucket, it reads that back instead.
    """
    if bucket is None and str(conf).lower().startswith("s3:/"):  # As a folder replica is named.
        bucket, conf = str(conf), None
    display = Display(quiet)
    with (
        common.stop_on_signal() as stop,
        common.opened(conf, display, log=True, index=not bucket) as archive,
    ):
        summary = archive.verify(replica=bucket, stop=stop, **options)
        if bucket is None:
            metrics.write_audit(archive, summary)
        display.log_result(summary.attention, _facts(summary))
    if as_json:
        output.say(output.to_json(summary))
    else:
        _say_findings(summary)
        if not quiet:
            output.say_facts(_facts(summary))
    output.finish(summary.attention)


def _say_findings(summary: "VerifySummary") -> None:
    for finding in summary.findings:
        for line in _lines(finding):
            output.say(line.replace("\n", "\\n"))
    for cut in summary.doubtful:
        output.say(f"doubtful: {cut.path}: {cut.reason}")
        output.say(f"  from {cut.url}" + (f", for {cut.handles}" if cut.handles else ""))
    if more := summary.problems + summary.repaired - len(summary.findings):
        output.say(f"{more:,} more" + (f"; {summary.log} has all." if summary.log else "."))


def _lines(finding: "Finding") -> list[str]:
    """Describe one finding: the fault, what it affects, and the repair."""
    lines = [f"{finding.fault}: {finding.path}: {finding.detail}"]
    if finding.handles:
        lines.append(f"  affects {' '.join(finding.handles)}")
    if finding.repair:
        lines.append(f"  repaired: {finding.repair}")
    return lines


def _facts(summary: "VerifySummary") -> list[tuple[str, object]]:
    checked = [show_count(summary.journals, "journal")]
    checked.append(f"{show_count(summary.checked, 'file')} ({show_size(summary.bytes_read)} read)")
    checked += ["the index"] * summary.index_checked
    found = output.counted({"repaired": summary.repaired, "not repaired": summary.problems})
    waiting = show_count(summary.waiting, "file") if summary.waiting else "the other checks"
    cut = show_count(len(summary.doubtful), "cut PDF")
    return [
        ("Checked", ", ".join(checked)),
        ("Waiting", "" if summary.complete else waiting),
        ("Problems", found),
        ("Doubtful", f"{cut}, which gatherings try to fetch whole" if summary.doubtful else ""),
        ("Gaps", output.gaps(summary.gaps)),
        ("Oldest check", output.when(summary.oldest_check)),
        ("Seal", summary.seal),
    ]
