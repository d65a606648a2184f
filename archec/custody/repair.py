"""Mends what an audit found, from another copy of the store or from this one.

Nothing is written in place and nothing is deleted. Each repair is logged as it is made.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace

from archec import paths
from archec.config.replicas import BucketAddress, Place
from archec.custody.audit.hashes import Flaw
from archec.custody.audit.inventory import Inventory
from archec.custody.bucket.contents import open_bucket
from archec.custody.bucket.source import BucketSource, open_source
from archec.custody.copier import Copier
from archec.custody.other_chain import OtherChain
from archec.custody.results import Finding
from archec.errors import StoreError, UsageError
from archec.store import disk, intake
from archec.store.audit import Log
from archec.store.chain import Link, read_link
from archec.store.run import salvage
from archec.store.store import ASIDE, MARKER, Store
from archec.workspace import Workspace


class Repairer:
    """Makes repairs. Each method returns what it did, in words for the report."""

    def __init__(
        self, store: Store, other: Store | BucketSource, inventory: Inventory, log: Log
    ) -> None:
        self._store, self._other, self._inventory, self._log = store, other, inventory, log
        if isinstance(other, Store):
            self.chain = OtherChain.of(other)
        else:
            self.chain = OtherChain(other.sequences(), other.read_journal)

    def objects(self, flaws: Sequence[Flaw]) -> dict[str, str]:
        """Replace the damaged or missing files that have a sound copy. The result is by path."""
        sources: dict[str, str | None] = {}
        hopeless: set[str] = set()
        with intake.open_intake(self._store) as incoming:
            copier = Copier(self._store, self._other, self._inventory, incoming)
            for name in (flaw.name for flaw in flaws):
                # If a path was journalled twice, what stands there may be the later one's.
                if name.sha256 not in hopeless and self._inventory.named(name.path) == name:
                    sources[name.path] = copier.stage(name)
                    if not sources[name.path]:
                        hopeless.add(name.sha256)
            aside = copier.place()
        return {p: _replaced(source, aside.get(p, "")) for p, source in sources.items() if source}

    def journal(self, good: Link) -> str:
        """Replace both copies of one of our journals with a good one, where they differ from it."""
        from_bucket = None if isinstance(self._other, Store) else self._other.origin_of(good)
        source = from_bucket or good.journal.sound_copy()
        copy = intake.receive_journal(self._store, good.journal)
        if read_link(self._store, copy).seal != good.seal:
            raise StoreError(f"{source} changed while it was copied. Verify that copy.")
        return _replaced(str(source), intake.publish_journal(self._store, copy))

    def open_journal(self, link: Link) -> str | None:
        """Seal an open journal just before its first damaged line. None if that is no cure."""
        if link.journal.packed or not salvage(self._store, link.journal):
            return None
        return f"cut before that line and sealed; the rest is in {ASIDE}/"

    def marker(self) -> str:
        self._store.raise_format()
        return f"written anew from the journal; the bad one is in {ASIDE}/"

    def strays(self, strays: Sequence[str]) -> dict[str, str]:
        """Move files that no journal accounts for to `set-aside/`."""
        moved = {path: self._store.set_aside(path) for path in strays}
        disk.sync(self._store.root)
        return {path: f"moved to {self._store.path_of(aside)}" for path, aside in moved.items()}

    def logged(self, findings: Sequence[Finding], repairs: dict[str, str]) -> list[Finding]:
        """Attach each repair to its finding, and write them to the log."""
        mended = [replace(finding, repair=repairs.get(finding.path)) for finding in findings]
        self._log.write("repair", (asdict(finding) for finding in mended if finding.repair))
        return mended


@contextmanager
def open_repairer(
    workspace: Workspace, store: Store, source: Place | None, inventory: Inventory, log: Log
) -> Iterator[Repairer | None]:
    """Hold the store as its only writer, and yield a `Repairer`. None without a `source`."""
    if source is None:
        yield None
        return
    if isinstance(source, BucketAddress):
        with (
            store.writing("verify"),
            open_bucket(source, workspace.config, store) as bucket,
            open_source(bucket, store, workspace.progress) as other_copy,
        ):
            yield Repairer(store, other_copy, inventory, log)
        return
    if not os.path.exists(source / MARKER):
        raise UsageError(
            f"{source} is not a store: it has no {MARKER}. Give --repair-from a folder that "
            "`archec replicate` made, or this store's own to use what it holds twice."
        )
    other = Store.open(source)
    if other.id != store.id:
        raise UsageError(f"{source} is another archive's store, and no copy of {store.root}.")
    with store.writing("verify"):
        yield Repairer(store, other, inventory, log)


def _replaced(source: str, aside: str) -> str:
    kept = f"; the bad one is at {aside}" if aside else ""
    return f"made anew from {paths.from_os(source)}{kept}"
