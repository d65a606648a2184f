"""Makes a store in a folder from a replica in a bucket, or brings such a store up to date."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from archec.config import Config
from archec.config.replicas import BucketAddress
from archec.custody.audit.inventory import Inventory, Name
from archec.custody.bucket import keys
from archec.custody.bucket.client import THREADS
from archec.custody.bucket.contents import open_bucket
from archec.custody.bucket.source import BucketSource, open_source
from archec.custody.replicate import Replication, open_replica, receiving
from archec.custody.results import ReplicateSummary
from archec.errors import StoreError
from archec.progress import Progress
from archec.store.chain import Break, read_link
from archec.store.intake import Intake
from archec.store.store import Store

_MAX_AHEAD = 2000


def rebuild(
    address: BucketAddress, dest: Path, config: Config, progress: Progress, stop: Callable[[], bool]
) -> ReplicateSummary:
    """Copy to `dest` the runs in the bucket that it lacks."""
    with open_bucket(address, config) as bucket:
        replica = open_replica(dest, bucket.store_id, restoring=True)
        with (
            receiving(replica) as (inventory, incoming),
            open_source(bucket, replica, progress) as source,
        ):
            return _Rebuild(source, replica, inventory, incoming, progress, stop).run()


class _Rebuild(Replication):
    """A replication that downloads each journal only when its turn has come."""

    def __init__(
        self,
        source: BucketSource,
        replica: Store,
        inventory: Inventory,
        incoming: Intake,
        progress: Progress,
        stop: Callable[[], bool],
    ) -> None:
        super().__init__(source, replica, inventory, incoming, progress, stop)
        self._source, self._bucket = source, source.bucket

    def copy_all(self) -> None:
        self._refuse_unless_start()
        have = {journal.sequence for journal in self.replica.journals()}
        todo = [n for n in range(1, max(self._bucket.journals, default=0) + 1) if n not in have]
        if not (todo or self.wanted):
            return
        self._source.read_packs()
        self.progress.stage("Copying")
        self.read_earlier()
        self.inventory.finish()
        self.copy_wanted()
        for sequence in todo:
            self._copy_run(sequence)

    def _copy_run(self, sequence: int) -> None:
        """Copy one run. If its journal is lost, the later ones are still worth having."""
        path = f"journal/{sequence:08}-*"
        if sequence not in self._bucket.journals:
            self.breaks.append(Break(sequence, path, "the bucket does not have it"))
            return
        link = self._source.read_journal(sequence)
        if link.seal and self._bucket.contradicts_chain(link):
            raise StoreError(
                f"journal {sequence} in {self._bucket.address} does not follow the one before it. "
                "The runs up to there are copied. Use another replica for the rest."
            )
        if link.seal:
            link = self.inventory.read(self.replica, link.journal, self.progress)
        if link.seal:
            self.copy_run(link)
        else:
            self.inventory.forget(sequence)
            self.breaks.append(Break(sequence, path, f"no copy of it is sound ({link.fault})"))
        link.journal.gzipped.unlink()

    def _refuse_unless_start(self) -> None:
        journals, address = self.replica.journals(), self._bucket.address
        if not journals:
            return
        self.newest = read_link(self.replica, journals[-1])
        held = self._bucket.journals.get(self.newest.sequence)
        if not (self.newest.seal and held and held.name.known_seal.accepts(self.newest)):
            raise StoreError(
                f"the chain of {self.replica.root} is not the start of the one in {address}: its "
                f"journal {self.newest.sequence} is not there. Nothing was copied. Name a new "
                f"folder, or mend this one with `archec verify --repair-from {address}`."
            )

    def copy_files(self, names: Iterable[Name]) -> None:
        super().copy_files(self._downloading_ahead(names))

    def _downloading_ahead(self, names: Iterable[Name]) -> Iterator[Name]:
        """Pass the names on, with the next few large files already on their way."""
        waiting: deque[tuple[Name, bool]] = deque()
        expected = 0

        def hand_on() -> Iterator[Name]:
            nonlocal expected
            name, was_expected = waiting.popleft()
            yield name
            if was_expected:
                self._source.abandon(name)
                expected -= 1

        for name in names:
            is_large = name.size >= keys.PACKED_BELOW and not name.linked
            is_needed = is_large and not os.path.lexists(self.replica.locate(name.path))
            if is_needed:
                self._source.expect(name)
                expected += 1
            waiting.append((name, is_needed))
            while expected > THREADS or len(waiting) > _MAX_AHEAD:
                yield from hand_on()
        while waiting:
            yield from hand_on()

    def break_messages(self) -> list[str]:
        return [
            f"journal {broken.sequence} is not copied: {broken.fault}."
            for broken in self.breaks[:20]
        ]

    def advice(self) -> str:
        return (
            "All else is copied. With this folder as the store, run `archec verify --repair-from` "
            "with another replica, or else with the store itself."
        )
