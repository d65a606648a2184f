"""Reads journals and files out of a bucket, for a repair or a rebuild. All is checked by hash."""

import hashlib
import os
import shutil
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from archec.custody.audit.inventory import Name
from archec.custody.bucket import keys, packs
from archec.custody.bucket.client import THREADS
from archec.custody.bucket.contents import Bucket
from archec.progress import Progress
from archec.store.chain import Link
from archec.store.intake import Intake
from archec.store.store import Store

_PACKS_KEPT = 3


class BucketSource:
    """A bucket as the `Remote` of a `Copier`. Downloads wait in `folder`."""

    def __init__(
        self, bucket: Bucket, folder: Path, pool: ThreadPoolExecutor, progress: Progress
    ) -> None:
        self.bucket, self._folder, self._pool, self._progress = bucket, folder, pool, progress
        self._has_read_packs = False
        self._packs: dict[str, bytes] = {}
        self._touched: deque[str] = deque(maxlen=_PACKS_KEPT)
        self._ahead: dict[str, Future[Path]] = {}
        self._origins: dict[int, str] = {}

    def sequences(self) -> list[int]:
        return list(self.bucket.journals)

    def read_journal(self, sequence: int) -> Link:
        """Download a sound copy of a journal. If it has none, the result says what is wrong."""
        held = self.bucket.journals[sequence]
        for copy in held.copies:
            link = self.bucket.download_journal(held.name, copy.key, self._folder / "journal")
            self._origins[sequence] = f"{self.bucket.address}/{copy.key}"
            if link.seal:
                break
        return link

    def origin_of(self, link: Link) -> str | None:
        """Say which key a journal came from, if it came from here."""
        is_ours = link.journal.folder.is_relative_to(self._folder)
        return self._origins[link.sequence] if is_ours else None

    def stage(self, name: Name, incoming: Intake) -> str | None:
        """Stage a file from its first sound copy, and return where that is."""
        is_packed = name.size < keys.PACKED_BELOW
        key = self._stage_packed(name, incoming) if is_packed else self._stage_large(name, incoming)
        return key and f"{self.bucket.address}/{key}"

    def expect(self, name: Name) -> None:
        """Begin to download a large file that `stage` will soon be asked for."""
        if name.size >= keys.PACKED_BELOW and name.sha256 not in self._ahead:
            key = keys.of_object(name.sha256)
            self._ahead[name.sha256] = self._pool.submit(self._download, key, name.size)

    def abandon(self, name: Name) -> None:
        """Drop the download for a file that was expected, if it was not used."""
        if future := self._ahead.pop(name.sha256, None):
            future.result().unlink()

    def _stage_packed(self, name: Name, incoming: Intake) -> str | None:
        if not self._has_read_packs:
            self.read_packs()
        for key, member in self.bucket.catalogue.copies_of(name.sha256):
            data = self._member(key, member)
            if hashlib.sha256(data).hexdigest() == name.sha256:
                incoming.write(name.path, data)
                return key
        return None

    def read_packs(self) -> None:
        self.bucket.read_packs(self._progress)
        self._has_read_packs = True

    def _member(self, key: str, member: packs.Member) -> bytes:
        """Read a file of a pack. The first is fetched alone; a second brings the whole pack."""
        client = self.bucket.client
        if key not in self._packs:
            if key not in self._touched:
                self._touched.append(key)
                # A range that begins past the end of a cut pack would be an error.
                if (client.size(key) or 0) < member.offset + member.size:
                    return b""
                return client.read_range(key, member.offset, member.size)
            if len(self._packs) >= _PACKS_KEPT:
                del self._packs[next(iter(self._packs))]
            self._packs[key] = client.read(key, packs.MAX_SIZE)
        return member.within(self._packs[key])

    def _stage_large(self, name: Name, incoming: Intake) -> str | None:
        self.expect(name)
        first = keys.of_object(name.sha256)
        if _take(self._ahead.pop(name.sha256).result(), name, incoming):
            return first
        for key in self.bucket.copies_of_object(name.sha256):
            if key != first and _take(self._download(key, name.size), name, incoming):
                return key
        return None

    def _download(self, key: str, size: int) -> Path:
        path = self._folder / os.path.basename(key)
        with path.open("wb") as file:
            for chunk in self.bucket.client.chunks(key):
                file.write(chunk)
                if file.tell() > size:
                    break
        return path


def _take(download: Path, name: Name, incoming: Intake) -> bool:
    try:
        return bool(incoming.copy(name.path, name.sha256, [str(download)]))
    finally:
        download.unlink()


@contextmanager
def open_source(bucket: Bucket, store: Store, progress: Progress) -> Iterator[BucketSource]:
    """Begin reading a bucket into `store`, which the caller holds."""
    # In the store's `tmp/`, since the system's may be too small for journals and large files.
    folder = store.tmp / "bucket"
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "journal").mkdir(parents=True)
    try:
        with ThreadPoolExecutor(THREADS) as pool:
            yield BucketSource(bucket, folder, pool, progress)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
