"""A bucket as a replica: whose it is, which journals it has, and where each file lies."""

import hashlib
import json
import os
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path

from archec.batches import batched
from archec.config import Config
from archec.config.replicas import BucketAddress
from archec.custody.bucket import keys, packs
from archec.custody.bucket.catalogue import Catalogue, open_catalogue
from archec.custody.bucket.client import THREADS, Client, Entry
from archec.custody.bucket.keys import JournalName
from archec.custody.results import Fault, Finding
from archec.errors import StoreError, UsageError
from archec.index.location import is_ours_to_write, lasting_folder
from archec.progress import Progress
from archec.store.chain import Link, read_link
from archec.store.journal import Journal
from archec.store.store import MARKER, Store
from archec.user_cache import user_cache

_GZIP = 16 + zlib.MAX_WBITS
_MAX_MARKER = 2**16
_MAX_WANTED = 2**26


@dataclass
class HeldJournal:
    """A journal in the bucket."""

    name: JournalName
    written: int
    copies: list[Entry] = field(default_factory=list)

    def folders_without_copy(self, damaged: frozenset[str]) -> list[str]:
        """List which of `journal` and `spare` have no copy that is not known to be damaged."""
        sound = {copy.key.partition("/")[0] for copy in self.copies if copy.key not in damaged}
        return [folder for folder in keys.JOURNAL_FOLDERS if folder not in sound]


class Bucket:
    """One replica in a bucket. `journals` is as it was when this was made, by sequence."""

    def __init__(self, client: Client, catalogue: Catalogue, store_id: str) -> None:
        self.client, self.catalogue, self.store_id = client, catalogue, store_id
        self.address = client.address
        self.journals = _list_journals(client)
        self.unlisted_packs: list[str] = []
        """Those whose upload was cut off before their list, as `read_packs` found them."""

    def read_packs(self, progress: Progress) -> None:
        """Bring the catalogue level with the bucket's packs."""
        catalogue = self.catalogue
        present = {e.key: e for e in self.client.entries("packs") if keys.hash_in(e.key)}
        known = catalogue.keys_in("packs")
        if new := sorted((present[key] for key in present.keys() - known), key=_by_age):
            progress.stage("Reading the bucket's lists", len(new))
        with ThreadPoolExecutor(THREADS) as pool:
            for batch in batched(new, 2 * THREADS):
                for entry, members in zip(batch, pool.map(self._members, batch), strict=True):
                    catalogue.add_pack(entry.key, entry.size, entry.written, members)
                catalogue.commit()
                progress.advance(len(batch))
        for key in known - present.keys():
            catalogue.lose_members(key, catalogue.members_of(key), Fault.MISSING)
            catalogue.drop_part(key)
        catalogue.commit()

    def _members(self, pack: Entry) -> list[packs.Member]:
        listed = self.client.read(keys.of_list(pack.key), packs.MAX_SIZE)
        if not listed:
            self.unlisted_packs.append(pack.key)
        return packs.read_list(listed) or packs.scan(self.client.read(pack.key, packs.MAX_SIZE))

    def read_wanted(self) -> None:
        """Learn which files were left out by uploads that this catalogue does not know of."""
        catalogue = self.catalogue
        for entry in self.client.entries("wanted"):
            if catalogue.recall(entry.key):
                continue
            for line in self.client.read(entry.key, _MAX_WANTED).splitlines():
                sha256, _, path = line.decode(errors="replace").partition(" ")
                if keys.hash_in(sha256) != sha256 or not sha256 or catalogue.is_packed(sha256):
                    continue
                if not self.copies_of_object(sha256):
                    catalogue.lack(sha256, never_copied(path))
            catalogue.note(entry.key, 1)
        catalogue.commit()

    def copies_of_object(self, sha256: str) -> dict[str, int]:
        """Ask the server for the keys that a large file has, with their sizes."""
        found = {}
        for key in keys.with_copies(keys.of_object(sha256)):
            if (size := self.client.size(key)) is None:
                break
            found[key] = size
        return found

    def download_journal(self, name: JournalName, key: str, folder: Path) -> Link:
        """Put one copy of a journal into `folder`, and check it against its seal and its key."""
        journal = Journal(folder=folder, sequence=name.sequence, tist=name.tist, packed=True)
        journal.gzipped.unlink(missing_ok=True)
        with journal.gzipped.open("xb") as file:
            file.writelines(self.client.chunks(key))
        link = read_link(self.as_store(folder), journal)
        if link.seal and JournalName.of(link) != name:
            return Link(journal, fault="it is not the journal that its key names")
        return link

    def as_store(self, folder: Path) -> Store:
        """Stand in for this replica where journals that were downloaded to `folder` are read."""
        return Store(root=folder, id=self.store_id)

    def contradicts_chain(self, link: Link) -> bool:
        """Tell whether a journal names another one before it than the bucket has."""
        before = self.journals.get(link.sequence - 1)
        if before is None or before.name.stand_in or link.stand_in:
            return False
        return link.previous != before.name.seal


def never_copied(path: str) -> Finding:
    return Finding(fault=Fault.MISSING, path=path, detail="the bucket has no copy of it")


def _by_age(entry: Entry) -> tuple[int, str]:
    return entry.written, entry.key


def _list_journals(client: Client) -> dict[int, HeldJournal]:
    held: dict[int, HeldJournal] = {}
    entries = [entry for folder in keys.JOURNAL_FOLDERS for entry in client.entries(folder)]
    for entry in sorted(entries, key=_by_age):
        if not (name := JournalName.parse(entry.key)):
            continue
        journal = held.get(name.sequence)
        # Only a stand-in gives way. If two stores wrote different runs, the first one counts.
        if journal is None or (journal.name.stand_in and journal.name != name):
            journal = held[name.sequence] = HeldJournal(name=name, written=entry.written)
        if journal.name == name:
            journal.copies.append(entry)
    return dict(sorted(held.items()))


@contextmanager
def open_bucket(
    address: BucketAddress, config: Config | None, store: Store | None = None, make: bool = False
) -> Iterator[Bucket]:
    """Open a replica, which must be `store`'s if that is given. With `make`, it may be new.

    With a `config`, the catalogue is kept beside that working folder's index, or else in the
    user's cache. Without one it is temporary.
    """
    client = Client(address)
    top = client.top()
    store_id = _owner(client, top)
    if store_id is None:
        if not (make and store):
            raise UsageError(f"there is no replica at {address}. Check the bucket and the prefix.")
        if others := sorted(top - keys.TOP - {""}):
            raise StoreError(
                f"{address} is not a replica, and is not empty (it has {others[0]!r}). "
                "Name a prefix of its own."
            )
        store_id = store.id
    if store and store.id != store_id:
        raise StoreError(f"{address} is another archive's replica, and no copy of {store.root}.")
    with ExitStack() as stack:
        path = _catalogue_path(client, config, store_id)
        catalogue = stack.enter_context(open_catalogue(path, str(address)))
        if make:
            _furnish(client, top, store_id)
        yield Bucket(client, catalogue, store_id)


def _owner(client: Client, top: set[str]) -> str | None:
    """Return the id of the store that a bucket is a replica of, or None if it is none yet."""
    if keys.MARKER in top:
        with suppress(ValueError, KeyError, TypeError):
            marker = json.loads(client.read(keys.MARKER, _MAX_MARKER))
            if int(marker["bucket_format"]) > keys.FORMAT:
                raise StoreError(f"{client.address} was written by a newer ArchEc. Upgrade.")
            if marker["check"] == _check_of(marker["id"]):
                return str(marker["id"])
    # The marker cannot be written again, so its damage must not cost the replica.
    for journal in _list_journals(client).values() if top & keys.TOP else ():
        for copy in journal.copies:
            start = client.read(copy.key, _MAX_MARKER)
            with suppress(ValueError, KeyError, TypeError, zlib.error):
                text = zlib.decompressobj(_GZIP).decompress(start, _MAX_MARKER)
                return str(json.loads(text.partition(b"\n")[0])["store"])
    return None


def _check_of(store_id: object) -> str:
    return hashlib.sha256(str(store_id).encode()).hexdigest()


def _furnish(client: Client, top: set[str], store_id: str) -> None:
    if keys.MARKER not in top:
        marker = {"bucket_format": keys.FORMAT, "id": store_id, "check": _check_of(store_id)}
        client.add(keys.MARKER, json.dumps(marker).encode() + b"\n")
    if keys.README not in top:
        client.add(keys.README, resources.files(__package__).joinpath(keys.README).read_bytes())


def _catalogue_path(client: Client, config: Config | None, store_id: str) -> Path | None:
    if config is None:
        return None
    if os.path.exists(config.store / MARKER):
        folder = lasting_folder(config, Store(root=config.store, id=store_id))
    else:  # This is no working folder, and must not be made to look like one.
        folder = user_cache() if is_ours_to_write(user_cache()) else None
    if folder is None:
        return None
    digest = hashlib.sha256(os.fsencode(f"{client.endpoint} {client.address} {store_id}"))
    return folder / f"bucket-{digest.hexdigest()[:16]}.sqlite"
