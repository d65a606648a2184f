"""Storing one batch of witnesses' bodies, each in the directory of its own capture's tist."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from urllib.parse import unquote

from archec.fetch.jobs import Body
from archec.model.events import Capture, State
from archec.model.outcomes import Hop
from archec.runs.writer import Writer
from archec.store import names
from archec.store.object_batch import Content


class ObjectBatch:
    """Owns the temporary files of these bodies. One body may be stored under several names."""

    def __init__(self, writer: Writer, bodies: Iterable[Body]) -> None:
        self._staging = writer.run.staging
        self._unused = {body.path: body.sha256 for body in bodies}
        held = writer.index.objects.many(self._unused.values())
        self._held = {sha256: entry.path for sha256, entry in held.items()}

    def put_capture(self, url: str, tist: int, hops: Sequence[Hop], body: Body) -> Capture:
        """Store a capture, as a hard link if its bytes are held already.

        It gets a path even if it is no version now, since the next testimony or a retraction may
        make it one.
        """
        folder = names.directory(tist)
        *before, last = url, *(hop.url for hop in hops)
        path = self._put(folder, [last, url], body)
        target = path.rpartition("/")[2]
        for each in before:
            if each.removesuffix("/") != last.removesuffix("/") and names.name(each) != target:
                self._staging.symlink(f"{folder}/{names.name(each)}", target)
        return Capture(
            tist=tist,
            fetched=tist,
            path=path,
            sha256=body.sha256,
            md5=body.md5,
            size=body.size,
            media=body.media,
            name=unquote(last.partition("?")[0].rpartition("/")[2])[-100:],
        )

    def put_suspect(self, url: str, tist: int, body: Body) -> State:
        """Keep bytes that are no version."""
        path = self._put(f"{names.directory(tist)}/{names.SUSPECT}", [url], body)
        return State(tist=tist, path=path, sha256=body.sha256, md5=body.md5)

    def discard_unused(self) -> None:
        for path in self._unused:
            with suppress(FileNotFoundError):
                os.unlink(path)

    def _put(self, folder: str, urls: Sequence[str], body: Body) -> str:
        # A file is handed over once. Its later uses are links to where it went.
        file = body.path if self._unused.pop(body.path, None) else ""
        path = self._staging.put(
            names.choices(folder, urls, body.sha256, self._staging.folds_case),
            Content(sha256=body.sha256, size=body.size, file=file),
            self._held.get(body.sha256, ""),
        )
        assert path
        self._held[body.sha256] = path
        return path
