"""Finds files that no journal accounts for, leaving out those of a writer who is at work."""

import os
from collections.abc import Iterable, Iterator

from archec import paths
from archec.batches import batched
from archec.custody.audit.inventory import Inventory
from archec.custody.audit.schedule import is_directory
from archec.progress import Progress
from archec.store import intake, spares
from archec.store.journal import is_journal
from archec.store.run import intended
from archec.store.store import OWN_NAMES, Store

_BATCH = 100_000


class Strays:
    def __init__(self, store: Store, inventory: Inventory, sealed: int) -> None:
        """`sealed` is the last journal that the inventory has whole. Later ones are reread."""
        self._store, self._inventory, self._sealed = store, inventory, sealed

    def at_the_top(self) -> list[str]:
        """List what does not belong at the top of the store, or among the journals."""
        store = self._store
        names = [n for n in os.listdir(store.root) if n not in OWN_NAMES and not is_directory(n)]
        for folder in (store.journal_folder, store.spare_folder):
            found = os.listdir(folder) if folder.is_dir() else []
            names += [
                f"{folder.name}/{n}" for n in found if not (is_journal(n) or spares.is_staged(n))
            ]
        return sorted(map(paths.from_os, names))

    def below(self, folder: str, progress: Progress) -> Iterator[str]:
        """Yield the stray files at or below one path."""

        def unknown() -> Iterator[str]:
            for batch in batched(self._files(folder)):
                progress.advance(len(batch))
                yield from self._inventory.unknown(batch)

        for candidates in batched(unknown(), _BATCH):
            yield from self._confirmed(candidates)

    def _files(self, folder: str) -> Iterator[str]:
        if os.path.islink(self._store.locate(folder)):
            yield folder  # What it leads to may be anybody's, and must not be set aside.
            return
        folders = [folder]
        while folders:
            folder = folders.pop()
            try:
                with os.scandir(self._store.locate(folder)) as entries:
                    for entry in entries:
                        path = f"{folder}/{paths.from_os(entry.name)}"
                        if entry.is_dir(follow_symlinks=False):
                            folders.append(path)
                        else:
                            yield path
            except OSError:
                yield folder  # If it should hold journalled files, their own checks say so.

    def _confirmed(self, candidates: Iterable[str]) -> list[str]:
        """Drop the candidates that a writer has accounted for meanwhile.

        A writer declares a file, places it, and then journals it. Looking in the same order, we
        cannot miss it in both places.
        """
        store, inventory = self._store, self._inventory
        declared = intended(store)
        for journal in intake.incoming_journals(store):
            inventory.read(store, journal, Progress())
        for journal in store.journals():
            if journal.sequence > self._sealed and inventory.read(store, journal, Progress()).seal:
                self._sealed = journal.sequence
        left = inventory.unknown(path for path in candidates if path not in declared)
        return sorted(path for path in left if os.path.lexists(store.locate(path)))
