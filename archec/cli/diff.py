import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output
from archec.errors import UsageError

if TYPE_CHECKING:
    from archec.api import Archive
    from archec.query.differences import Change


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
            _list(archive, old, new, only, snapshots if as_json else heading)
            return
        text = archive.diff_text(old, new, id)
    if as_json:
        output.say(output.to_json({"snapshots": snapshots, "diff": text}))
    else:
        output.remark(heading if text else f"{heading} No difference.")
        sys.stdout.write(output.plain(text))


def _list(
    archive: "Archive", old: str, new: str, only: tuple[str, ...], start: list[int] | str
) -> None:
    """The counts come last, since the list is written as it is found."""
    counts = {what: {"appeared": 0, "changed": 0, "lost": 0} for what in ("templates", "files")}

    def changes() -> Iterator["Change"]:
        for change in archive.diff(old, new, only=only):
            counts[change.what + "s"][change.kind] += 1
            yield change

    if isinstance(start, list):
        sys.stdout.write(f'{{"snapshots": {start}, "changes": ')
        output.say_json_list(changes(), end=", ")
        output.say(output.to_json(counts, None)[1:])
        return
    output.say(start)
    for change in changes():
        output.say(f"{change.kind:8}  {change.id}")
    output.say_facts((what.capitalize(), output.counted(found)) for what, found in counts.items())
