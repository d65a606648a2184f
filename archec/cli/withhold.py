"""`archec withhold`: take something down, lift that, or list what is withheld."""

from pathlib import Path

import click

from archec.cli import common, output
from archec.cli.display import Display


@click.command("withhold")
@click.argument("id", required=False)
@click.option("--reason", metavar="TEXT", help="Why. It is journalled with the decision.")
@click.option("--lift", is_flag=True, help="End the withholding of ID.")
@click.option("--list", "as_list", is_flag=True, help="List the withholdings in force.")
@common.quiet
@common.as_json
@common.conf
def command(
    id: str | None,
    reason: str | None,
    lift: bool,
    as_list: bool,
    quiet: bool,
    as_json: bool,
    conf: Path | None,
) -> None:
    """Keep a paper from leaving the archive.

    ID is a handle, a series, an archive or a URL. The reading room, restore and export then leave
    it out, with the same bytes under any other URL. Nothing is deleted, and gathering goes on.
    """
    if as_list:
        if id or reason or lift:
            raise click.UsageError("--list takes no ID, --reason or --lift.")
        _list(conf, as_json)
        return
    if id is None or reason is None:
        raise click.UsageError("Give an ID and a --reason, or --list.")
    with common.opened(conf, Display(quiet), log=True) as archive:
        made = archive.withhold(id, reason, lift=lift)
    facts = [
        ("Lifted" if lift else "Withheld", made.id),
        ("Reason", made.reason),
        ("Run", f"{made.run}; replicas have it after the next `archec replicate`"),
    ]
    output.report(made, facts, as_json, quiet)
    output.finish(made.attention)


def _list(conf: Path | None, as_json: bool) -> None:
    with common.opened(conf) as archive:
        found = archive.withheld()
    if as_json:
        output.say_json_list(found)
    elif found:
        rows = ((w.id, output.when(w.tist), w.run, w.reason) for w in found)
        output.say_table([("id", "since", "run", "reason"), *rows])
    else:
        output.say("Nothing is withheld.")
