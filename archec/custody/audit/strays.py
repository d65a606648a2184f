"""Files that nothing accounts for. Those of a run or a replication in progress are none."""

import os
from collections.abc import Iterable, Iterator

from archec import paths
from archec.batches import batched
from archec.custody.audit.inventory import Catalogue
from archec.custody.audit.schedule import is_directory
from archec.progress import Progress
from archec.store import intake
from archec.store.journal import is_journal
from archec.store.run import intended
from archec.store.store import FURNITURE, Store

_BATCH = 100_000


class Strays:
    def __init__(self, store: Store, catalogue: Catalogue, sealed: int) -> None:
        """The catalogue has the journals up to `sealed` for good."""
        self._store, self._catalogue, self._sealed = store, catalogue, sealed

    def at_the_top(self) -> list[str]:
        store = self._store
        names = [n for n in os.listdir(store.root) if n not in FURNITURE and not is_directory(n)]
        if store.journal_folder.is_dir():
            names += [f"journal/{n}" for n in os.listdir(store.journal_folder) if not is_journal(n)]
        return sorted(map(paths.from_os, names))

    def below(self, folder: str, progress: Progress) -> Iterator[str]:
        def unknown() -> Iterator[str]:
            for batch in batched(self._files(folder)):
                progress.advance(len(batch))
                yield from self._catalogue.unknown(batch)

        for candidates in batched(unknown(), _BATCH):
            yield from self._confirmed(candidates)

    def _files(self, folder: str) -> Iterator[str]:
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
        """A writer declares a file, places it, and journals it. So look in that order."""
        store, catalogue = self._store, self._catalogue
        declared = intended(store)
        for journal in intake.incoming_journals(store):
            catalogue.read(store, journal, Progress())
        for journal in store.journals():
            if journal.sequence > self._sealed and catalogue.read(store, journal, Progress()).seal:
                self._sealed = journal.sequence
        left = catalogue.unknown(path for path in candidates if path not in declared)
        return sorted(path for path in left if os.path.lexists(store.locate(path)))
