"""Putting a witness's bytes into a temporary file, from which they can be judged and stored."""

import hashlib
import itertools
import os
from collections.abc import Iterable

from archec.fetch.jobs import Body
from archec.formats.media import DEEP_SNIFF_SIZE, sniff
from archec.model.events import Capture
from archec.query.reader import Damaged, Reader
from archec.runs.writer import Writer
from archec.store import disk

_CHECK_EVERY = 64 * 2**20
_serial = itertools.count()


class TooLarge(Exception):
    """The bytes go on beyond `fetch.max_size`."""


def receive(writer: Writer, pieces: Iterable[bytes], content_type: str = "") -> Body:
    """Write and hash a body. If `pieces` raises, nothing is left behind."""
    limit = writer.config.fetch.max_size
    md5, sha256 = hashlib.md5(usedforsecurity=False), hashlib.sha256()
    path, start, size = f"{writer.store.tmp}/witness-{next(_serial)}", b"", 0
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, disk.READ_ONLY)
    try:
        with open(descriptor, "wb") as file:
            for piece in pieces:
                if size + len(piece) > limit:
                    raise TooLarge(f"it is larger than {limit:,} bytes (fetch.max_size)")
                if size // _CHECK_EVERY != (size + len(piece)) // _CHECK_EVERY:
                    writer.check()
                start += piece[: max(0, DEEP_SNIFF_SIZE - size)]
                size += len(piece)
                md5.update(piece)
                sha256.update(piece)
                file.write(piece)
    except BaseException:
        os.unlink(path)
        raise
    media = sniff(start, content_type)
    return Body(path=path, size=size, md5=md5.hexdigest(), sha256=sha256.hexdigest(), media=media)


def copy_of(writer: Writer, capture: Capture) -> Body | None:
    """A held version's bytes, for a witness who says that they came again. None if damaged."""
    try:
        location = Reader(writer.store, writer.index).sound(capture.path, capture.sha256)
        return receive(writer, disk.chunks(location), capture.media.content_type)
    except (Damaged, TooLarge):
        return None
