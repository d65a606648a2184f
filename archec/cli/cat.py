"""`archec cat`: print one stored version."""

import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from archec.cli import common, output
from archec.errors import UsageError

if TYPE_CHECKING:
    from archec.api import Archive
    from archec.query.obis import Version

_MAX_ON_A_TERMINAL = 8 * 2**20


@click.command("cat")
@click.argument("id")
@common.at
@common.conf
def command(id: str, at: str | None, conf: Path | None) -> None:
    """Print a template or file. ID is a handle, a short-id or a URL."""
    with common.opened(conf) as archive:
        version = archive.cat(id, at=at)
        better = _better_reading(archive, version)
        if at:
            snapshot = output.when(archive.snapshot_at(at))
            output.remark(f"Snapshot of {snapshot}; version of {output.when(version.tist)}.")
    if version.lost:
        output.remark(f"It was lost on {output.when(version.lost)}. This is its last copy.")
    if better and sys.stdout.isatty():
        output.say(better.removesuffix("\n"))
        return
    if better:
        output.remark(
            "These are the stored bytes, which were read in another code page than the true one. "
            "A terminal, `show` and `export --format csv` get the right letters."
        )
    with version.location.open("rb") as file:
        if sys.stdout.isatty():
            _to_terminal(file.read(_MAX_ON_A_TERMINAL + 1))
        else:
            shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.flush()


def _better_reading(archive: "Archive", version: "Version") -> str:
    """Read a template in its true code page, if that was found only after it was stored."""
    with common.workspace_of(archive).reading() as reader:
        tobi = reader.index.tobis.get(version.id)
        if not (tobi and (state := tobi.version_at(version.tist))):
            return ""
        best = reader.template(tobi, state)
        return "" if best == reader.text(state) else best


def _to_terminal(data: bytes) -> None:
    """Print a file if it is text of a modest size. Anything else would garble the terminal."""
    from archec.formats import charsets, media
    from archec.model.media import Media

    kind = media.sniff(data[: media.SNIFF_SIZE])
    if len(data) > _MAX_ON_A_TERMINAL or kind in (Media.PDF, Media.OTHER):
        raise UsageError("this file is not for a terminal. Send it to a file: add `> FILE`.")
    output.say(charsets.decode(data).replace("\r\n", "\n").removesuffix("\n"))
