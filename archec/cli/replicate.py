"""`archec replicate`: bring replicas up to date, or make a store from one."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, metrics, output
from archec.cli.display import Display
from archec.errors import UsageError
from archec.units import show_count, show_size

if TYPE_CHECKING:
    from archec.custody.results import ReplicateSummary


@click.command("replicate")
@click.argument("dest", required=False)
@click.option(
    "--from",
    "source",
    metavar="REPLICA",
    help="Copy from this folder or bucket, in place of the store. It needs no working folder.",
)
@click.option(
    "--if-configured", is_flag=True, help="Without DEST, do nothing if there are no replicas."
)
@common.max_duration
@common.quiet
@common.as_json
@common.conf
def command(
    dest: str | None,
    source: str | None,
    if_configured: bool,
    max_duration: str | None,
    quiet: bool,
    as_json: bool,
    conf: Path | None,
) -> None:
    """Make a copy of the store, or bring one up to date.

    DEST is a folder or s3://BUCKET/PREFIX, new or an earlier replica. It gets each sealed run that
    it lacks, checked against its hashes on the way. Without DEST, all the `replicas` of the
    configuration do.

    Other commands work on a folder with --conf DEST. To have the store back from a bucket:

    archec replicate archive --from s3://BUCKET/PREFIX
    """
    if dest is None and source is not None:
        raise UsageError("--from needs a folder to copy to, as in `archec replicate archive`.")
    display = Display(quiet)
    with (
        common.stop_on_signal() as stop,
        common.opened(conf, display, log=True, index=False) as archive,
    ):
        has_replicas = bool(common.workspace_of(archive).config.replicas)
        if dest is None and not (has_replicas or if_configured):
            raise UsageError(
                "there is no replica to serve. Name a folder or s3://BUCKET/PREFIX, or list them "
                "as `replicas` in the configuration."
            )
        try:
            if dest is None:
                summaries = archive.replicate_all(max_duration=max_duration, stop=stop)
            else:
                one = archive.replicate(dest, source=source, max_duration=max_duration, stop=stop)
                summaries = [one]
        finally:
            metrics.write_replicas(archive)
        for summary in summaries:
            display.log_result(summary.attention, _facts(summary))
    if as_json:
        output.say(output.to_json(summaries if dest is None else summaries[0]))
    elif not quiet:
        for number, summary in enumerate(summaries):
            if number:
                output.say()
            output.say_facts(_facts(summary))
    output.finish([message for summary in summaries for message in summary.attention])


def _facts(summary: "ReplicateSummary") -> list[tuple[str, object]]:
    copied = [show_count(summary.journals, "journal"), show_count(summary.files, "file")]
    copied.append(show_size(summary.bytes_copied))
    state = "up to date" if summary.complete else "incomplete; the next run goes on from there"
    return [
        ("Copied", ", ".join(copied) if summary.journals or summary.files else "nothing new"),
        ("Replica", f"{summary.replica}, {state}"),
        ("Seal", summary.seal),
    ]
