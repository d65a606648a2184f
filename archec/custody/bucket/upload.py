"""Brings a replica in a bucket up to date.

Each journal is written after all its files, so a journal in the bucket is a run that is whole.
What was sent before a kill is found there by its hash, and is not sent again.
"""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field

from archec.config import Config
from archec.config.replicas import BucketAddress
from archec.custody.audit.inventory import Inventory, Name, temporary_inventory
from archec.custody.bucket import keys, packs
from archec.custody.bucket.client import THREADS
from archec.custody.bucket.contents import Bucket, open_bucket
from archec.custody.bucket.keys import JournalName
from archec.custody.bucket.sender import Sender, checked_chunks
from archec.custody.results import ReplicateSummary
from archec.errors import StoreError
from archec.progress import Progress
from archec.store import audit, disk
from archec.store.chain import Break, Link, breaks, read_link, seals_known_to
from archec.store.stop import Stoppable, Stopped
from archec.store.store import Store
from archec.units import show_count

NEWEST = "newest journal"
"""The catalogue's note of the highest number that the bucket was seen to have."""

_SHOWN = 20


def upload(
    store: Store,
    address: BucketAddress,
    config: Config,
    progress: Progress,
    stop: Callable[[], bool],
) -> ReplicateSummary:
    """Send the sealed runs that the bucket lacks, and fresh copies of what it has lost."""
    with (
        open_bucket(address, config, store, make=True) as bucket,
        temporary_inventory() as inventory,
        ThreadPoolExecutor(THREADS) as pool,
    ):
        sender = Sender(store, bucket, inventory, pool)
        work = _Upload(store, bucket, inventory, sender, Stoppable(progress, stop))
        ended = False
        with suppress(Stopped):
            work.run()
            ended = True
        sender.flush()
        return work.summary(ended)


@dataclass
class _Upload:
    store: Store
    bucket: Bucket
    inventory: Inventory
    sender: Sender
    progress: Progress
    journals_sent: int = 0
    broken: list[Break] = field(default_factory=list)

    def __post_init__(self) -> None:
        held = self.bucket.journals
        self.newest = held[max(held)].name if held else None

    def run(self) -> None:
        bucket, inventory = self.bucket, self.inventory
        later = self._later_links()
        bucket.read_packs(self.progress)
        bucket.read_wanted()
        self._add_missing_lists()
        for key, members in bucket.catalogue.in_damaged_packs().items():
            self.sender.repack(key, members)
            self.progress.advance(0)
        links = [*self._earlier_links_to_renew(), *later]
        # A file that is lacking may be of any run, and only the journals say where it lies.
        is_lacking_files = bool(bucket.catalogue.count_lacking())
        if is_lacking_files:
            self._read_other_journals()
        inventory.finish()
        if links or is_lacking_files:
            self.progress.stage("Copying", sum(len(inventory.ids[k.sequence]) for k in links))
        if is_lacking_files:
            names = (name for ids in inventory.ids.values() for name in inventory.within(ids))
            self._send(name for name in names if bucket.catalogue.is_lacking(name.sha256))
        for link in links:
            self._send(inventory.within(inventory.ids[link.sequence]))
            self._put_journal(link)

    def _later_links(self) -> list[Link]:
        """Read our journals that follow the bucket's, as far as they are sealed and sound."""
        have = self.newest.sequence if self.newest else 0
        later = [journal for journal in self.store.journals() if journal.sequence > have]
        self.progress.stage("Checking journals", len(later))
        links = [self.inventory.read(self.store, journal, self.progress) for journal in later]
        if self.newest:
            self._refuse_unless_start(self.newest, links)
        self.broken = breaks(links, audit.known_seals(self.store), first=have + 1)
        end = min((broken.sequence for broken in self.broken), default=have + len(links) + 1)
        sound = [link for link in links if link.journal.packed and link.sequence < end]
        for link in links[len(sound) :]:
            self.inventory.forget(link.sequence)
        return sound

    def _refuse_unless_start(self, theirs: JournalName, later: list[Link]) -> None:
        """Refuse a bucket whose history is not the start of ours. Its newest hash covers it all."""
        named = [
            known.sha256
            for known in seals_known_to(later)
            if known.sequence == theirs.sequence and known.of_stand_in == theirs.stand_in
        ]
        own = next((j for j in self.store.journals() if j.sequence == theirs.sequence), None)
        if named:
            fault = "" if theirs.seal in named else "differs from ours"
        elif own is None:
            fault = "is not in this store"
        elif not (link := read_link(self.store, own)).seal:
            fault = "is damaged or unsealed here"
        else:
            fault = "" if theirs.known_seal.accepts(link) else "differs from ours"
        if fault:
            address = self.bucket.address
            raise StoreError(
                f"the chain of {address} is not the start of ours: its journal {theirs.sequence} "
                f"{fault}. Nothing was copied. If this store lost journals, run `archec verify "
                f"--repair-from {address}`. If two stores have gathered, keep that replica as it "
                "is and replicate to a new prefix."
            )

    def _earlier_links_to_renew(self) -> list[Link]:
        """Read our journals of which the bucket has too few sound copies, or only a stand-in."""
        have, links = self.newest.sequence if self.newest else 0, []
        damaged = self.bucket.catalogue.damaged_keys()
        for journal in (j for j in self.store.journals() if j.sequence <= have):
            held = self.bucket.journals.get(journal.sequence)
            is_short = held is None or bool(held.folders_without_copy(damaged))
            if not (is_short or (held and held.name.stand_in)):
                continue
            link = self.inventory.read(self.store, journal, self.progress)
            ours = JournalName.of(link)
            if ours and (held is None or held.name == ours or held.name.stand_in):
                if is_short or (held and held.name != ours):
                    links.append(link)
            elif is_short:
                self.inventory.forget(journal.sequence)
                fault = link.fault or "it is not the journal that the bucket has"
                self.broken.append(Break(journal.sequence, link.path, fault))
        return links

    def _read_other_journals(self) -> None:
        have = self.newest.sequence if self.newest else 0
        for journal in self.store.journals():
            is_unread = journal.sequence <= have and journal.sequence not in self.inventory.ids
            if is_unread and self.inventory.read(self.store, journal, self.progress).fault:
                self.inventory.forget(journal.sequence)

    def _add_missing_lists(self) -> None:
        for key in self.bucket.unlisted_packs:
            members = sorted(self.bucket.catalogue.members_of(key), key=lambda m: m.offset)
            self.bucket.client.add(keys.of_list(key), packs.write_list(members))

    def _send(self, names: Iterable[Name]) -> None:
        for name in names:
            self.sender.send(name)
            self.progress.advance(1, 0 if name.linked else name.size)
        self.sender.flush()

    def _put_journal(self, link: Link) -> None:
        """Write whichever of a journal's two copies the bucket lacks."""
        client, catalogue = self.bucket.client, self.bucket.catalogue
        source = link.journal.sound_copy()
        # Hours may have passed since it was checked. These very bytes must be the ones sent.
        sha256, size = disk.sha256_of(source), source.stat().st_size
        name = JournalName.of(read_link(self.store, link.journal.in_file(source)))
        if not (sha256 and name and name == JournalName.of(link)):
            raise StoreError(f"{source} changed while it was copied. Run `archec verify`.")
        held = self.bucket.journals.get(name.sequence)
        folders = list(keys.JOURNAL_FOLDERS)
        if held and held.name == name:
            folders = held.folders_without_copy(catalogue.damaged_keys())
        for folder in folders:
            key = next(k for k in keys.with_copies(name.key(folder)) if client.size(k) is None)
            client.add_stream(key, checked_chunks(str(source), sha256, size), size)
            catalogue.set_damaged(key, False)
        self.journals_sent += 1
        if self.newest is None or name.sequence >= self.newest.sequence:
            self.newest = name
            catalogue.note(NEWEST, name.sequence)

    def summary(self, ended: bool) -> ReplicateSummary:
        attention = self._attention(ended)
        return ReplicateSummary(
            journals=self.journals_sent,
            files=self.sender.files,
            bytes_copied=self.sender.bytes_sent,
            seal=self.newest.seal if self.newest else None,
            complete=ended and not attention,
            attention=attention,
            sequence=self.newest.sequence if self.newest else 0,
        )

    def _attention(self, ended: bool) -> tuple[str, ...]:
        messages = [f"{b.path} is not copied: {b.fault}." for b in self.broken[:_SHOWN]]
        if ended:  # Otherwise what is lacking may simply not have had its turn.
            catalogue = self.bucket.catalogue
            messages += [
                f"{finding.path} is missing or damaged here, and {finding.detail}."
                if finding.path[:3].isdigit()
                else f"{finding.path} is {finding.fault}, and this store has no sound copy of it."
                for finding in catalogue.lacking(_SHOWN)
            ]
            if (more := catalogue.count_lacking() - _SHOWN) > 0:
                messages.append(f"{show_count(more, 'more file')} likewise.")
        if messages:
            messages.append("Run `archec verify`, mend the store, and replicate again.")
        return tuple(messages)
