"""`archec diff`: what changed between two times."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec import tists
from archec.cli import common, output
from archec.errors import NotFoundError, UsageError

if TYPE_CHECKING:
    from archec.api import Archive
    from archec.query.differences import Change


_Counts = dict[str, dict[str, int]]


@click.command("diff")
@click.argument("arguments", nargs=-1, required=True, metavar="[TIME TIME] [ID]")
@common.only
@common.as_json
@common.conf
def command(
    arguments: tuple[str, ...], only: tuple[str, ...], as_json: bool, conf: Path | None
) -> None:
    """List what changed between two times.

    With an ID, print the difference in that template, or in the text of that file. With only an
    ID, compare its last two versions.
    """
    times, id = _read(arguments)
    if id and only:
        raise UsageError("give either an ID or --only, not both.")
    with common.opened(conf) as archive:
        if times and tists.parse(times[0]) > tists.parse(times[1]):
            output.remark("The later time comes first, so what appeared shows as lost.")
        if id:
            _say_difference(archive, id, times, as_json)
            return
        assert times
        archive.snapshot_at(max(times, key=tists.parse))  # Fails before anything is printed.
        snapshots, changes = _snapshots(archive, times), archive.diff(*times, only=only)
        if as_json:
            _say_json(changes, snapshots)
        else:
            _say_list(changes, _heading(snapshots))


def _read(arguments: tuple[str, ...]) -> tuple[tuple[str, str] | None, str]:
    """Tell the two times from the id. Either may be missing."""
    match arguments:
        case [id] if not _is_time(id):
            return None, id
        case [old, new]:
            return (old, new), ""
        case [old, new, id]:
            return (old, new), id
    raise UsageError("give two times, an ID, or two times and then an ID.")


def _is_time(text: str) -> bool:
    try:
        tists.parse(text)
    except UsageError:
        return False
    return True


def _say_difference(
    archive: "Archive", id: str, times: tuple[str, str] | None, as_json: bool
) -> None:
    from archec.query import differences

    with common.workspace_of(archive).reading() as reader:
        span = (
            differences.last_two(reader, id)
            if times is None
            else (tists.parse(times[0]), tists.parse(times[1]))
        )
        labels = {differences.label(reader.find(id), tist) for tist in span}
    text, snapshots = archive.diff_text(*span, id), _snapshots(archive, span)
    if as_json:
        output.say(output.to_json({"snapshots": snapshots, "diff": text}))
        return
    heading = _heading(snapshots) if times else "From the last version but one to the last."
    if not times and span[0] == span[1]:
        output.remark("There is only one version, so there is nothing to compare.")
    elif not text and "not yet fetched" in labels:
        output.remark(f"{heading} The file was not yet fetched, so there is nothing to compare.")
    else:
        output.remark(heading if text else f"{heading} No difference.")
    sys.stdout.write(output.plain(text))


def _snapshots(archive: "Archive", times: Iterable[tists.Time]) -> list[int | None]:
    """Find the snapshot that answers for each time. Before the first there is none."""
    found: list[int | None] = []
    for time in times:
        try:
            found.append(archive.snapshot_at(time))
        except NotFoundError:
            found.append(None)
    return found


def _heading(snapshots: list[int | None]) -> str:
    old, new = (output.when(tist) for tist in snapshots)
    if old and new:
        return f"From the snapshot of {old} to that of {new}."
    ends = (f"the snapshot of {end}" if end else "before the first snapshot" for end in (old, new))
    return "From {} to {}.".format(*ends)


def _say_list(changes: Iterable["Change"], heading: str) -> None:
    counts = _no_counts()
    output.say(heading)
    for change in _counting(changes, counts):
        output.say(f"{change.kind:8}  {change.id}")
    output.say_facts((what.capitalize(), output.counted(found)) for what, found in counts.items())


def _say_json(changes: Iterable["Change"], snapshots: list[int | None]) -> None:
    """Write one JSON object piece by piece, since the changes need not fit in memory."""
    counts = _no_counts()
    sys.stdout.write(f'{{"snapshots": {output.to_json(snapshots, None)}, "changes": ')
    output.say_json_list(_counting(changes, counts), end=", ")
    output.say(output.to_json(counts, None).removeprefix("{"))


def _no_counts() -> _Counts:
    return {what: {"appeared": 0, "changed": 0, "lost": 0} for what in ("templates", "files")}


def _counting(changes: Iterable["Change"], counts: _Counts) -> Iterator["Change"]:
    """Pass the changes on, adding each to `counts`."""
    for change in changes:
        counts[change.what + "s"][change.kind] += 1
        yield change
