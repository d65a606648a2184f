"""Makes or updates a replica in another folder.

Only sealed journals are copied, each after its objects, so the replica is a sound store at every
moment. Nothing damaged is copied.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from archec.batches import SIZE
from archec.custody.audit.hashes import is_sound
from archec.custody.audit.inventory import Inventory, Name, temporary_inventory
from archec.custody.copier import Copier
from archec.custody.replica_plan import Plan, plan
from archec.custody.results import ReplicateSummary
from archec.errors import StoreError, UsageError
from archec.progress import Progress
from archec.store import audit, intake, spares
from archec.store.chain import Link, read_link
from archec.store.stop import Stoppable, Stopped
from archec.store.store import Store
from archec.units import show_count

_BATCH_BYTES = 256 * 2**20
_SHOWN = 20
_QUICKLY_READ = 64 * 2**20
"""Bytes of packed journals that take a few seconds."""


def replicate(
    store: Store, dest: Path, progress: Progress, stop: Callable[[], bool]
) -> ReplicateSummary:
    """Copy to `dest` the sealed runs that it lacks."""
    replica = _open(store, dest)
    try:
        with (
            replica.writing("replicate"),
            temporary_inventory() as inventory,
            intake.open_intake(replica) as incoming,
        ):
            copier = Copier(replica, store, inventory, incoming)
            return _Replication(store, replica, inventory, copier, progress, stop).run()
    except OSError as error:
        raise StoreError(
            f"cannot write to the replica {dest}: {error.strerror or error}. What it has is "
            "sound. Mend the cause and rerun, and the copying goes on from there."
        ) from error


def _open(store: Store, dest: Path) -> Store:
    if dest.resolve().is_relative_to(store.root.resolve()):
        raise UsageError(f"{dest} is the store itself, or inside it. Name a folder outside it.")
    replica = Store.open_or_make(dest, store.id)
    if replica.id != store.id:
        raise StoreError(f"{dest} is another archive's store. Name a replica or a new folder.")
    return replica


class _Replication:
    """One pass over a replica. It keeps the counts, so that a stop can still report them."""

    def __init__(
        self,
        store: Store,
        replica: Store,
        inventory: Inventory,
        copier: Copier,
        progress: Progress,
        stop: Callable[[], bool],
    ) -> None:
        self._store, self._replica, self._inventory = store, replica, inventory
        self._copier, self._progress = copier, Stoppable(progress, stop)
        self._wanted = audit.read_wanted(replica)
        self._journals = self._files = 0
        self._plan = Plan(None, [], [])
        self._newest: Link | None = None

    def run(self) -> ReplicateSummary:
        ended = False
        with suppress(Stopped):
            self._copy_all()
            ended = True
        newest, attention = self._newest, self._attention()
        summary = ReplicateSummary(
            journals=self._journals,
            files=self._files,
            bytes_copied=self._copier.bytes_copied,
            seal=newest.seal.whole if newest and newest.seal else None,
            complete=ended and not attention,
            attention=attention,
        )
        audit.Log(self._replica, "replicate").write("replication", [vars(summary)])
        return summary

    def _copy_all(self) -> None:
        inventory, progress = self._inventory, self._progress
        spares.add_missing(self._replica, progress)
        self._plan = plan(self._store, self._replica, inventory, progress)
        self._newest = self._plan.last
        if self._wanted or self._is_worth_linking():
            self._read_earlier()
        inventory.finish()
        if not (self._wanted or self._plan.links):
            return
        progress.stage("Copying", sum(len(inventory.ids[k.sequence]) for k in self._plan.links))
        if self._wanted:
            self._copy(filter(None, map(inventory.named, sorted(self._wanted))))
        for link in self._plan.links:
            copy = intake.receive_journal(self._replica, link.journal)
            if read_link(self._replica, copy).seal != link.seal:
                raise StoreError(f"{link.journal.path} did not arrive whole. Run `archec verify`.")
            self._copy(inventory.within(inventory.ids[link.sequence]))
            intake.publish_journal(self._replica, copy)
            self._journals += 1
            self._newest = link

    def _is_worth_linking(self) -> bool:
        """Whether to look for the replica's twins of new files, or just to copy those files.

        Looking means reading every journal, which after some years costs more than the copies.
        """
        if not (size := self._inventory.linked_size()):
            return False
        journals = sum(file.stat().st_size for file in self._replica.journal_folder.iterdir())
        return journals < max(size, _QUICKLY_READ)

    def _read_earlier(self) -> None:
        """List the replica's own files too, so that new names can link to bytes that it has."""
        for journal in self._replica.journals():
            if self._inventory.read(self._replica, journal, self._progress).fault:
                self._inventory.forget(journal.sequence)

    def _copy(self, names: Iterable[Name]) -> None:
        """Copy files in batches. One without a sound copy is noted, and tried again next time."""
        batch: list[str] = []
        size = 0
        try:
            for name in names:
                if is_sound(self._replica, name):
                    self._wanted.discard(name.path)  # From a replication that was cut off.
                elif self._copier.stage(name, link=name.linked):
                    batch.append(name.path)
                    size += name.size
                else:
                    self._wanted.add(name.path)
                if len(batch) >= SIZE or size >= _BATCH_BYTES:
                    self._place(batch)
                    batch, size = [], 0
                self._progress.advance(1, 0 if name.linked else name.size)
        except Stopped:
            self._place(batch)
            raise
        self._place(batch)

    def _place(self, paths: Sequence[str]) -> None:
        self._copier.place()
        self._files += len(paths)
        self._wanted.difference_update(paths)
        audit.write_wanted(self._replica, self._wanted)

    def _attention(self) -> tuple[str, ...]:
        messages = [
            f"{broken.path} and all later journals are not copied: {broken.fault}."
            for broken in self._plan.breaks[:1]
        ]
        wanted = sorted(self._wanted)
        messages += [f"{path} is missing or damaged, and not copied." for path in wanted[:_SHOWN]]
        if wanted[_SHOWN:]:
            messages.append(f"{show_count(len(wanted) - _SHOWN, 'more file')} likewise.")
        if messages:
            messages.append("Run `archec verify`, mend the store, and replicate again.")
        return tuple(messages)
