"""`archec diff`: what changed between two times."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output
from archec.errors import UsageError

if TYPE_CHECKING:
    from archec.query.differences import Change


_Counts = dict[str, dict[str, int]]


@click.command("diff")
@click.argument("old", metavar="TIME")
@click.argument("new", metavar="TIME")
@click.argument("id", required=False)
@common.only
@common.as_json
@common.conf
def command(
    old: str, new: str, id: str | None, only: tuple[str, ...], as_json: bool, conf: Path | None
) -> None:
    """List what changed between two times.

    With an ID, print the difference in that template, or in the text of that file.
    """
    if id and only:
        raise UsageError("give either an ID or --only, not both.")
    with common.opened(conf) as archive:
        snapshots = [archive.snapshot_at(old), archive.snapshot_at(new)]
        heading = "From the snapshot of {} to that of {}.".format(*map(output.when, snapshots))
        if snapshots[0] > snapshots[1]:
            output.remark("The later time comes first, so what appeared shows as lost.")
        if not id:
            changes = archive.diff(old, new, only=only)
            if as_json:
                _say_json(changes, snapshots)
            else:
                _say_list(changes, heading)
            return
        text = archive.diff_text(old, new, id)
    if as_json:
        output.say(output.to_json({"snapshots": snapshots, "diff": text}))
    else:
        output.remark(heading if text else f"{heading} No difference.")
        sys.stdout.write(output.plain(text))


def _say_list(changes: Iterable["Change"], heading: str) -> None:
    counts = _no_counts()
    output.say(heading)
    for change in _counting(changes, counts):
        output.say(f"{change.kind:8}  {change.id}")
    output.say_facts((what.capitalize(), output.counted(found)) for what, found in counts.items())


def _say_json(changes: Iterable["Change"], snapshots: list[int]) -> None:
    """Write one JSON object piece by piece, since the changes need not fit in memory."""
    counts = _no_counts()
    sys.stdout.write(f'{{"snapshots": {snapshots}, "changes": ')
    output.say_json_list(_counting(changes, counts), end=", ")
    output.say(output.to_json(counts, None).removeprefix("{"))


def _no_counts() -> _Counts:
    return {what: {"appeared": 0, "changed": 0, "lost": 0} for what in ("templates", "files")}


def _counting(changes: Iterable["Change"], counts: _Counts) -> Iterator["Change"]:
    """Pass the changes on, adding each to `counts`."""
    for change in changes:
        counts[change.what + "s"][change.kind] += 1
        yield change
