"""Sends a stored file, with headers that keep any script in it from acting as this server."""

import os
import re
from contextlib import suppress
from functools import lru_cache

from starlette.responses import FileResponse, Response

from archec.model.events import Capture
from archec.model.media import Media
from archec.query.file_names import file_names
from archec.query.reader import Damaged, Reader
from archec.store import disk
from archec.web.request import RequestContext
from archec.web.versions import Memento, declared_type

_SANDBOX = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"
# A browser's PDF viewer has an origin of its own, and some do not start in a sandbox.
_FOR_PDF = "frame-ancestors 'none'"
_CHARSET = re.compile(r"charset=\"?([A-Za-z0-9_.:-]{1,40})", re.IGNORECASE)


def send(context: RequestContext, memento: Memento, headers: dict[str, str]) -> Response:
    """Answer with one version of a file, if the sender may see it and it is undamaged."""
    capture = memento.capture
    context.require_access(memento.fobi, capture)
    location, start = _sound(context.reader, capture)
    tag = f'"{capture.sha256}"'
    policy = _FOR_PDF if capture.media is Media.PDF else _SANDBOX
    headers = headers | {"ETag": tag, "Content-Security-Policy": policy}
    if tag in context.request.headers.get("if-none-match", ""):
        return Response(None, 304, headers)
    kind = capture.media.content_type
    if kind.startswith("text/") and (
        charset := _CHARSET.search(declared_type(context.reader.index, memento))
    ):
        kind += f"; charset={charset[1]}"
    handle = next(iter(memento.fobi.handles), "")
    path = next(file_names(handle, memento.fobi.id, capture, start))
    return FileResponse(
        location,
        headers=headers | {"Content-Type": kind},
        filename=path.partition("/")[2].replace("/", "-") or path,
        content_disposition_type="attachment" if capture.media is Media.OTHER else "inline",
    )


def _sound(reader: Reader, capture: Capture) -> tuple[str, bytes]:
    """Find a copy that has the right hash, and return its location and first bytes."""
    for place in reader.places(capture.path, capture.sha256):
        with suppress(OSError):
            status = os.lstat(place)
            sha256, start = _read(place, status.st_ino, status.st_size, status.st_ctime_ns)
            if sha256 == capture.sha256:
                return place, start
    raise Damaged(capture.path)


@lru_cache(maxsize=4096)
def _read(place: str, *_: int) -> tuple[str | None, bytes]:
    """Hash a file and read its first bytes.

    A PDF viewer asks for many ranges of one file, so the result is cached. The other arguments
    only key the cache, so that a file that changes is hashed again.
    """
    return disk.sha256_of(place), next(disk.chunks(place), b"")[:64]
