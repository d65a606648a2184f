"""Makes or updates a replica in another folder.

Only sealed journals are copied, each after its objects, so the replica is a sound store at every
moment. Nothing damaged is copied.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from archec.batches import SIZE
from archec.custody.audit.hashes import is_sound
from archec.custody.audit.inventory import Inventory, Name, temporary_inventory
from archec.custody.copier import Copier, Remote
from archec.custody.replica_plan import plan
from archec.custody.results import ReplicateSummary
from archec.errors import StoreError, UsageError
from archec.progress import Progress
from archec.store import audit, intake, spares
from archec.store.chain import Break, Link, read_link
from archec.store.stop import Stoppable, Stopped
from archec.store.store import Store
from archec.units import show_count

_BATCH_BYTES = 256 * 2**20
_SHOWN = 20
_QUICKLY_READ = 64 * 2**20
"""Bytes of packed journals that take a few seconds."""


def replicate(
    store: Store, dest: Path, progress: Progress, stop: Callable[[], bool], restoring: bool = False
) -> ReplicateSummary:
    """Copy to `dest` the sealed runs that it lacks."""
    if dest.resolve().is_relative_to(store.root.resolve()):
        raise UsageError(f"{dest} is the store itself, or inside it. Name a folder outside it.")
    replica = open_replica(dest, store.id, restoring)
    with receiving(replica) as (inventory, incoming):
        return _FromFolder(store, replica, inventory, incoming, progress, stop).run()


def open_replica(dest: Path, store_id: str, restoring: bool) -> Store:
    """Open the replica at `dest`, or make an empty one.

    When `restoring` from a replica, `dest` may also be the blank store that `archec init` makes.
    """
    replica = Store.open_or_make(dest, store_id)
    if restoring and replica.id != store_id:
        replica = replica.renamed_if_blank(store_id)
    if replica.id != store_id:
        raise StoreError(f"{dest} is another archive's store. Name a replica or a new folder.")
    return replica


@contextmanager
def receiving(replica: Store) -> Iterator[tuple[Inventory, intake.Intake]]:
    """Hold a replica as its only writer, with what a replication works with."""
    try:
        with (
            replica.writing("replicate"),
            temporary_inventory() as inventory,
            intake.open_intake(replica) as incoming,
        ):
            yield inventory, incoming
    except OSError as error:
        raise StoreError(
            f"cannot write to the replica {replica.root}: {error.strerror or error}. What it has "
            "is sound. Mend the cause and rerun, and the copying goes on from there."
        ) from error


class Replication(ABC):
    """One pass over a replica. It keeps the counts, so that a stop can still report them.

    A subclass knows the source, and decides which runs to copy.
    """

    def __init__(
        self,
        source: Store | Remote,
        replica: Store,
        inventory: Inventory,
        incoming: intake.Intake,
        progress: Progress,
        stop: Callable[[], bool],
    ) -> None:
        self.replica, self.inventory = replica, inventory
        self.progress = Stoppable(progress, stop)
        self.wanted = audit.read_wanted(replica)
        """The paths that had no sound copy, now or in an earlier pass."""
        self.breaks: list[Break] = []
        self.newest: Link | None = None
        self._copier = Copier(replica, source, inventory, incoming)
        self._journals = self._files = 0

    @abstractmethod
    def copy_all(self) -> None:
        """Copy what the replica lacks, and note in `breaks` the journals that cannot be had."""

    @abstractmethod
    def break_messages(self) -> list[str]:
        """Say what `breaks` have cost."""

    @abstractmethod
    def advice(self) -> str:
        """Say what to do when something could not be copied."""

    def run(self) -> ReplicateSummary:
        ended = False
        with suppress(Stopped):
            self.copy_all()
            ended = True
        newest, attention = self.newest, self._attention()
        summary = ReplicateSummary(
            journals=self._journals,
            files=self._files,
            bytes_copied=self._copier.bytes_copied,
            seal=newest.seal.whole if newest and newest.seal else None,
            complete=ended and not attention,
            attention=attention,
            replica=str(self.replica.root),
            sequence=newest.sequence if newest else 0,
        )
        audit.Log(self.replica, "replicate").write("replication", [vars(summary)])
        return summary

    def read_earlier(self) -> None:
        """List the replica's own files too, so that new names can link to bytes that it has."""
        for journal in self.replica.journals():
            if self.inventory.read(self.replica, journal, self.progress).fault:
                self.inventory.forget(journal.sequence)

    def copy_wanted(self) -> None:
        if self.wanted:
            self.copy_files(filter(None, map(self.inventory.named, sorted(self.wanted))))

    def copy_run(self, link: Link) -> None:
        """Copy the files of a journal that is in the inventory, and then the journal."""
        copy = intake.receive_journal(self.replica, link.journal)
        if read_link(self.replica, copy).seal != link.seal:
            raise StoreError(f"{link.journal.path} did not arrive whole. Run `archec verify`.")
        self.copy_files(self.inventory.within(self.inventory.ids[link.sequence]))
        intake.publish_journal(self.replica, copy)
        self._journals += 1
        if self.newest is None or link.sequence > self.newest.sequence:
            self.newest = link

    def copy_files(self, names: Iterable[Name]) -> None:
        """Copy files in batches. One without a sound copy is noted, and tried again next time."""
        batch: list[str] = []
        size = 0
        try:
            for name in names:
                if is_sound(self.replica, name):
                    self.wanted.discard(name.path)  # From a replication that was cut off.
                elif self._copier.stage(name, link=name.linked):
                    batch.append(name.path)
                    size += name.size
                else:
                    self.wanted.add(name.path)
                if len(batch) >= SIZE or size >= _BATCH_BYTES:
                    self._place(batch)
                    batch, size = [], 0
                self.progress.advance(1, 0 if name.linked else name.size)
        except Stopped:
            self._place(batch)
            raise
        self._place(batch)

    def _place(self, paths: Sequence[str]) -> None:
        self._copier.place()
        self._files += len(paths)
        if arrived_late := self.wanted.intersection(paths):
            audit.note_healed(self.replica, arrived_late)
        self.wanted.difference_update(paths)
        audit.write_wanted(self.replica, self.wanted)

    def _attention(self) -> tuple[str, ...]:
        messages = self.break_messages()
        wanted = sorted(self.wanted)
        messages += [f"{path} is missing or damaged, and not copied." for path in wanted[:_SHOWN]]
        if wanted[_SHOWN:]:
            messages.append(f"{show_count(len(wanted) - _SHOWN, 'more file')} likewise.")
        if messages:
            messages.append(self.advice())
        return tuple(messages)


class _FromFolder(Replication):
    """A replication from a store on this machine, whose new journals are all checked first."""

    def __init__(
        self,
        store: Store,
        replica: Store,
        inventory: Inventory,
        incoming: intake.Intake,
        progress: Progress,
        stop: Callable[[], bool],
    ) -> None:
        super().__init__(store, replica, inventory, incoming, progress, stop)
        self._store = store

    def copy_all(self) -> None:
        inventory = self.inventory
        spares.add_missing(self.replica, self.progress)
        todo = plan(self._store, self.replica, inventory, self.progress)
        self.newest, self.breaks = todo.last, list(todo.breaks)
        if self.wanted or self._is_worth_linking():
            self.read_earlier()
        inventory.finish()
        if not (self.wanted or todo.links):
            return
        self.progress.stage("Copying", sum(len(inventory.ids[k.sequence]) for k in todo.links))
        self.copy_wanted()
        for link in todo.links:
            self.copy_run(link)

    def _is_worth_linking(self) -> bool:
        """Whether to look for the replica's twins of new files, or just to copy those files.

        Looking means reading every journal, which after some years costs more than the copies.
        """
        if not (size := self.inventory.linked_size()):
            return False
        journals = sum(file.stat().st_size for file in self.replica.journal_folder.iterdir())
        return journals < max(size, _QUICKLY_READ)

    def break_messages(self) -> list[str]:
        return [
            f"{broken.path} and all later journals are not copied: {broken.fault}."
            for broken in self.breaks[:1]
        ]

    def advice(self) -> str:
        return "Run `archec verify`, mend the store, and replicate again."
