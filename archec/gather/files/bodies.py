"""Put downloaded bodies into the store, as versions or as suspects."""

import os
from collections.abc import Iterable, Sequence
from urllib.parse import unquote

from archec.fetch.jobs import Body, Result
from archec.index.documents import Held
from archec.model.events import Capture, State
from archec.runs.writer import Writer
from archec.store import names
from archec.store.object_batch import Content

_NAME_LENGTH = 100


class Bodies:
    """Stages one batch of results. Bytes that the store has already become hard links."""

    def __init__(self, writer: Writer, results: Iterable[Result]) -> None:
        self._writer = writer
        self.twins: dict[str, Held] = writer.index.objects.many(
            result.body.sha256 for result in results if result.body
        )
        """By SHA-256, those of the batch's bodies that the store has."""

    def put_version(self, result: Result, body: Body) -> Capture:
        """Store a body under the last URL of its redirects, with symlinks for the others."""
        run = self._writer.run
        *earlier, last = result.url, *(hop.url for hop in result.hops)
        folder = names.directory(run.tist)
        path = self._put(folder, [last, result.url], body)
        target = path.rpartition("/")[2]
        for url in earlier:
            if url.removesuffix("/") != last.removesuffix("/") and names.name(url) != target:
                run.staging.symlink(f"{folder}/{names.name(url)}", target)
        return Capture(
            tist=run.tist,
            fetched=result.fetched,
            path=path,
            sha256=body.sha256,
            md5=body.md5,
            size=body.size,
            media=body.media,
            name=unquote(last.partition("?")[0].rpartition("/")[2])[-_NAME_LENGTH:],
            link=result.link,
            unverified=result.unverified,
            doubt=result.doubt,
            cut=result.cut,
        )

    def put_suspect(self, url: str, body: Body) -> State:
        """Store bytes that are no version."""
        tist = self._writer.run.tist
        path = self._put(f"{names.directory(tist)}/{names.SUSPECT}", [url], body)
        return State(tist=tist, path=path, sha256=body.sha256, md5=body.md5)

    def confirm(self, result: Result, body: Body) -> None:
        """Drop bytes that came again, unless our copy of them is damaged and they can mend it."""
        run, twin = self._writer.run, self.twins.get(body.sha256)
        if twin is None or run.staging.is_sound(twin.path, body.sha256):
            discard(result)
        else:
            del self.twins[body.sha256]
            self._put(names.directory(run.tist), [result.url], body)

    def _put(self, folder: str, urls: Sequence[str], body: Body) -> str:
        staging, twin = self._writer.run.staging, self.twins.get(body.sha256)
        path = staging.put(
            names.choices(folder, urls, body.sha256, staging.folds_case),
            Content(sha256=body.sha256, size=body.size, file=body.path),
            twin.path if twin else "",
        )
        assert path  # The last of the choices has the content's hash, so it is always free.
        return path


def discard(result: Result) -> None:
    """Delete a result's temporary file."""
    if result.body:
        os.unlink(result.body.path)
