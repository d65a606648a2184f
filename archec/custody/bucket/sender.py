"""Sends a store's files to a bucket: small ones in packs, and several requests at once."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from archec import tists
from archec.custody.audit.inventory import Inventory, Name
from archec.custody.bucket import keys, packs
from archec.custody.bucket.client import THREADS
from archec.custody.bucket.contents import Bucket, never_copied
from archec.custody.results import Fault
from archec.errors import StoreError
from archec.store import disk, intake
from archec.store.store import Store

T = TypeVar("T")

_WANTED_A_LIST = 10_000


class Sender:
    """Adds files that the bucket lacks. Each is hashed as it is read, so no damage is ever sent.

    Only the requests run in other threads. All that touches the catalogue is done by the caller's.
    """

    def __init__(self, store: Store, bucket: Bucket, inventory: Inventory, pool: Executor) -> None:
        self._store, self._bucket, self._inventory, self._pool = store, bucket, inventory, pool
        self._catalogue = bucket.catalogue
        self._damaged_keys = bucket.catalogue.damaged_keys()
        self._pack = packs.PackBuilder()
        self._on_the_way: set[str] = set()
        self._requests: deque[tuple[Future[Any], Callable[[Any], None]]] = deque()
        self._wanted: list[str] = []
        self.files = self.bytes_sent = 0

    def send(self, name: Name) -> None:
        """See to it that, after `flush`, the bucket has this file or it is noted as lacking."""
        if name.target or name.sha256 in self._on_the_way:
            return  # A symlink is all in its journal.
        if name.size >= keys.PACKED_BELOW:
            self._on_the_way.add(name.sha256)
            own = [self._store.locate(name.path)]
            self._submit(partial(self._put_object, name, own), partial(self._object_done, name))
        elif not self._catalogue.is_packed(name.sha256):
            self._add_to_pack(name)

    def repack(self, key: str, members: Sequence[packs.Member]) -> None:
        """Copy a damaged pack's sound files into a fresh one. Any other is noted as lacking."""
        data = self._bucket.client.read(key, packs.MAX_SIZE)
        for member in members:
            if member.is_sound_in(data):
                self._pack.add(member.sha256, member.within(data))
            else:
                self._catalogue.lose_members(key, [member], Fault.DAMAGED)
        self.flush()

    def flush(self) -> None:
        """Wait until all that was sent has arrived."""
        self._close_pack()
        while self._requests:
            self._finish_oldest()
        self._write_wanted()
        self._catalogue.commit()

    def _add_to_pack(self, name: Name) -> None:
        for place in self._places(name):
            with suppress(OSError, _Changed):
                self._pack.add(name.sha256, b"".join(checked_chunks(place, name.sha256, name.size)))
                self._on_the_way.add(name.sha256)
                break
        else:
            self._leave_out(name)
        if self._pack.is_full:
            self._close_pack()

    def _close_pack(self) -> None:
        pack, self._pack = self._pack, packs.PackBuilder()
        if members := pack.members:
            data = pack.finish()
            done = partial(self._pack_done, members, len(data))
            self._submit(partial(self._put_pack, data, members), done)

    def _put_pack(self, data: bytes, members: list[packs.Member]) -> str:
        client = self._bucket.client
        # If the key is taken, this pack was found damaged, or we would not be sending its files.
        copies = keys.with_copies(keys.of_pack(hashlib.sha256(data).hexdigest()))
        key = next(key for key in copies if client.size(key) is None)
        client.add(key, data)
        client.add(keys.of_list(key), packs.write_list(members))
        return key

    def _pack_done(self, members: list[packs.Member], size: int, key: str) -> None:
        self._catalogue.add_pack(key, size, tists.now(), members)
        self._catalogue.commit()
        self._on_the_way.difference_update(member.sha256 for member in members)
        self.files += len(members)
        self.bytes_sent += sum(member.size for member in members)

    def _put_object(self, name: Name, places: Iterable[str]) -> str | None:
        """Upload a large file from the first of `places` that is sound.

        Returns its new key; "" if the bucket has it already; None if no place is sound.
        """
        client = self._bucket.client
        for key in keys.with_copies(keys.of_object(name.sha256)):
            size = client.size(key)
            if size is None:
                break
            if size == name.size and key not in self._damaged_keys:
                return ""
        for place in places:
            # Hashed beforehand too, since an upload in parts that is given up leaves litter.
            if disk.sha256_of(place) == name.sha256:
                client.add_stream(key, checked_chunks(place, name.sha256, name.size), name.size)
                return key
        return None

    def _object_done(self, name: Name, key: str | None) -> None:
        if key is None:
            key = self._put_object(name, self._places(name))
        self._on_the_way.discard(name.sha256)
        if key is None:
            self._leave_out(name)
            return
        self._catalogue.stop_lacking(name.sha256)
        if key:
            self._catalogue.set_damaged(key, False)
            self.files += 1
            self.bytes_sent += name.size

    def _places(self, name: Name) -> Iterator[str]:
        """Yield where the store may have a file's bytes: its path, its twins, and `set-aside/`."""
        yield self._store.locate(name.path)
        twins = self._inventory.twins(name)
        yield from (self._store.locate(twin.path) for twin in twins)
        for each in (name, *twins):
            yield from intake.places_aside(self._store, each.path)

    def _leave_out(self, name: Name) -> None:
        if self._catalogue.is_lacking(name.sha256):
            return
        self._catalogue.lack(name.sha256, never_copied(name.path))
        self._wanted.append(f"{name.sha256} {name.path}".replace("\n", " ") + "\n")
        if len(self._wanted) >= _WANTED_A_LIST:
            self._write_wanted()

    def _write_wanted(self) -> None:
        """Say in the bucket what was left out, so that even a new catalogue tries it again."""
        data, self._wanted = "".join(self._wanted).encode(), []
        if data:
            self._bucket.client.add(keys.of_wanted(hashlib.sha256(data).hexdigest()), data)

    def _submit(self, request: Callable[[], T], done: Callable[[T], None]) -> None:
        self._requests.append((self._pool.submit(request), done))
        if len(self._requests) > THREADS:
            self._finish_oldest()

    def _finish_oldest(self) -> None:
        future, done = self._requests.popleft()
        done(future.result())


class _Changed(StoreError):
    """A file's bytes are not the ones that were expected."""


def checked_chunks(location: str, sha256: str, size: int) -> Iterator[bytes]:
    """Yield a file's bytes, and raise before the end unless they have this hash."""
    digest = hashlib.sha256()
    for chunk in disk.chunks(location):
        size -= len(chunk)
        if size < 0:
            break
        digest.update(chunk)
        yield chunk
    if size or digest.hexdigest() != sha256:
        raise _Changed(f"{location} changed while it was copied. Run `archec verify`.")
