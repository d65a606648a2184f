"""`archec cat`: print one stored version."""

import shutil
import sys
from pathlib import Path

import click

from archec.cli import common, output
from archec.errors import UsageError

_MAX_ON_A_TERMINAL = 8 * 2**20


@click.command("cat")
@click.argument("id")
@common.at
@common.conf
def command(id: str, at: str | None, conf: Path | None) -> None:
    """Print a template or file. ID is a handle, a short-id or a URL."""
    with common.opened(conf) as archive:
        version = archive.cat(id, at=at)
        if at:
            snapshot = output.when(archive.snapshot_at(at))
            output.remark(f"Snapshot of {snapshot}; version of {output.when(version.tist)}.")
    if version.lost:
        output.remark(f"It was lost on {output.when(version.lost)}. This is its last copy.")
    with version.location.open("rb") as file:
        if sys.stdout.isatty():
            _to_terminal(file.read(_MAX_ON_A_TERMINAL + 1))
        else:
            shutil.copyfileobj(file, sys.stdout.buffer)
            sys.stdout.flush()


def _to_terminal(data: bytes) -> None:
    """Print a file if it is text of a modest size. Anything else would garble the terminal."""
    from archec.formats import charsets, media
    from archec.model.media import Media

    kind = media.sniff(data[: media.SNIFF_SIZE])
    if len(data) > _MAX_ON_A_TERMINAL or kind in (Media.PDF, Media.OTHER):
        raise UsageError("this file is not for a terminal. Send it to a file: add `> FILE`.")
    output.say(charsets.decode(data).replace("\r\n", "\n").removesuffix("\n"))
