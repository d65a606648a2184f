"""A body on its way into a temporary file, hashed as it comes."""

import asyncio
import hashlib
import os
from collections.abc import AsyncIterator
from contextlib import suppress

from archec.fetch.jobs import Body
from archec.fetch.policy.limits import DiskGuard
from archec.fetch.response import Failure
from archec.formats.media import DEEP_SNIFF_SIZE, SNIFF_SIZE, sniff
from archec.model.media import Media
from archec.model.outcomes import Hop, Outcome

# A piece this large has come from unpacking, since a socket gives smaller ones.
_UNPACKED_PIECE = 2**20


class Download:
    """One URL's temporary file. It outlives an attempt, so that the next one can resume it."""

    def __init__(self, path: str, disk: DiskGuard, limit: int, clip: bool) -> None:
        """With `clip`, what lies beyond `limit` is dropped, and is no failure."""
        self.path = path
        self._disk = disk
        self._limit = limit
        self._clip = clip
        self._exists = False
        self.restart()

    def restart(self) -> None:
        """Drop what has come so far."""
        self.discard()
        self.size = 0
        self.version = ""
        """Proves that more bytes belong to the same file. Without it there is no resuming."""
        self.total: int | None = None
        self.first_hop: Hop | None = None
        """The answer that began the file. One that resumes it may leave its headers out."""
        self._start = b""
        self._md5 = hashlib.md5(usedforsecurity=False)
        self._sha256 = hashlib.sha256()

    def discard(self) -> None:
        """Delete the file, if there is one."""
        if self._exists:
            with suppress(FileNotFoundError):
                os.unlink(self.path)
        self._exists = False

    @property
    def resumable(self) -> bool:
        return bool(self.version) and 0 < self.size < (self.total or 0)

    def expect(self, size: int | None) -> None:
        """Raise `Failure` if a file of this size would be over the limit."""
        if size and size > self._limit and not self._clip:
            reason = f"it is larger than {self._limit:,} bytes (fetch.max_size)"
            raise Failure(Outcome.TOO_LARGE, reason)

    async def take(self, pieces: AsyncIterator[bytes], clip_at: int | None = None) -> None:
        """Append `pieces`, up to the size `clip_at`. The file is open only meanwhile."""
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
                if len(piece) >= _UNPACKED_PIECE:
                    # Unpacking needs no network, and would keep the loop from everything else.
                    await asyncio.sleep(0)

    def finish(self, content_type: str = "") -> Body:
        """Make the file read-only, and describe it."""
        os.chmod(self.path, 0o444)
        media = sniff(self._start, content_type)
        if media is not Media.PDF and self.size > 1024:
            # A script's warnings may stand before a PDF.
            with open(self.path, "rb") as file:
                media = sniff(file.read(DEEP_SNIFF_SIZE), content_type)
        self.version = ""
        return Body(
            path=self.path,
            size=self.size,
            md5=self._md5.hexdigest(),
            sha256=self._sha256.hexdigest(),
            media=media,
        )

    def _note(self, piece: bytes) -> None:
        if self.size < SNIFF_SIZE:
            self._start += piece[: SNIFF_SIZE - self.size]
        self.size += len(piece)
        self._md5.update(piece)
        self._sha256.update(piece)


def read_body(body: Body, size: int, start: int = 0) -> bytes:
    """Read up to `size` bytes of a body, from the offset `start`."""
    with open(body.path, "rb") as file:
        file.seek(max(0, start))
        return file.read(min(size, body.size))
