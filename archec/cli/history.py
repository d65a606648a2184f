"""`archec history`: the timeline of one template or file."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output

if TYPE_CHECKING:
    from archec.query.obis import HistoryEntry


@click.command("history")
@click.argument("id")
@click.option(
    "--files/--no-files",
    default=None,
    help="Include a template's files. [default: yes; with --json, no]",
)
@common.as_json
@common.conf
def command(id: str, files: bool | None, as_json: bool, conf: Path | None) -> None:
    """List when a template or file appeared, changed or was lost."""
    files = not as_json if files is None else files
    with common.opened(conf) as archive:
        entries = archive.history(id, files=files)
    if as_json:
        output.say_json_list(_as_json(entry, files) for entry in entries)
    elif entries:
        say_timeline(entries)
    else:
        output.remark("No copy is held. `archec show` says why.")


def _as_json(entry: "HistoryEntry", files: bool) -> dict[str, object]:
    fields = dict(vars(entry))
    if not files:
        del fields["id"]  # Every entry is about the id that was asked for.
    if not entry.unattested:
        del fields["unattested"]
    return fields


def say_timeline(entries: Sequence["HistoryEntry"]) -> None:
    output.say_table(
        (output.when(entry.tist), entry.kind, entry.id, _origin(entry)) for entry in entries
    )


def _origin(entry: "HistoryEntry") -> str:
    return "unattested" if entry.unattested else entry.witness and f"from {entry.witness}"
