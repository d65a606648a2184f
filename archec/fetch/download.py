"""A body on its way into a temporary file, hashed as it comes."""

import asyncio
import hashlib
import os
from collections.abc import AsyncIterator
from contextlib import suppress

from archec.fetch.jobs import Body
from archec.fetch.policy.limits import DiskGuard
from archec.fetch.response import Failure
from archec.formats.media import SNIFF_SIZE, sniff
from archec.model.outcomes import Outcome

_BREATH = 2**20


class Download:
    """Outlives an attempt, so that the next one can go on where it broke off."""

    def __init__(self, path: str, disk: DiskGuard, limit: int, clip: bool) -> None:
        """With `clip`, what lies beyond `limit` is dropped, and is no failure."""
        self.path = path
        self._disk = disk
        self._limit = limit
        self._clip = clip
        self._exists = False
        self.restart()

    def restart(self) -> None:
        self.discard()
        self.size = 0
        self.version = ""
        """Proves that more bytes belong to the same file. Without it there is no going on."""
        self.total: int | None = None
        self._start = b""
        self._md5 = hashlib.md5(usedforsecurity=False)
        self._sha256 = hashlib.sha256()

    def discard(self) -> None:
        if self._exists:
            with suppress(FileNotFoundError):
                os.unlink(self.path)
        self._exists = False

    @property
    def resumable(self) -> bool:
        return bool(self.version) and 0 < self.size < (self.total or 0)

    def expect(self, size: int | None) -> None:
        if size and size > self._limit and not self._clip:
            reason = f"it is larger than {self._limit:,} bytes (fetch.max_size)"
            raise Failure(Outcome.TOO_LARGE, reason)

    async def take(self, pieces: AsyncIterator[bytes], clip_at: int | None = None) -> None:
        """Append `pieces`. The file is open only meanwhile."""
        if clip_at is None and self._clip:
            clip_at = self._limit
        self._exists = True
        with open(self.path, "ab", buffering=0) as file:
            async for piece in pieces:
                if clip_at is None:
                    self.expect(self.size + len(piece))
                else:
                    piece = piece[: clip_at - self.size]
                self._disk.claim(len(piece))
                written = file.write(piece)
                while written < len(piece):
                    written += file.write(piece[written:])
                self._note(piece)
                if self.size == clip_at:
                    break
                if len(piece) >= _BREATH:
                    # Unpacking needs no network, and would keep the loop from everything else.
                    await asyncio.sleep(0)

    def finish(self, content_type: str = "") -> Body:
        os.chmod(self.path, 0o444)
        media = sniff(self._start, content_type)
        self.version = ""
        return Body(self.path, self.size, self._md5.hexdigest(), self._sha256.hexdigest(), media)

    def _note(self, piece: bytes) -> None:
        if self.size < SNIFF_SIZE:
            self._start += piece[: SNIFF_SIZE - self.size]
        self.size += len(piece)
        self._md5.update(piece)
        self._sha256.update(piece)


def read_body(body: Body, size: int, start: int = 0) -> bytes:
    with open(body.path, "rb") as file:
        file.seek(max(0, start))
        return file.read(min(size, body.size))
