"""Finds a sound copy of a journalled file, and stages it for a replica or a repair."""

import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from archec.custody.audit.hashes import is_sound
from archec.custody.audit.inventory import Inventory, Name
from archec.store import intake
from archec.store.store import Store


class Remote(Protocol):
    """A copy of a store that is no folder, and finds a file by its hash."""

    def stage(self, name: Name, incoming: intake.Intake) -> str | None:
        """Stage a sound copy of a file, and return where it came from: None if there is none."""


class Copier:
    """Fills paths in `store` from its own twins, from `other`, or from what either set aside."""

    def __init__(
        self, store: Store, other: Store | Remote, inventory: Inventory, incoming: intake.Intake
    ) -> None:
        self._store, self._other = store, other
        self._inventory, self._incoming = inventory, incoming
        self._staged: dict[str, str] = {}
        self.bytes_copied = 0

    def stage(self, name: Name, link: bool = True) -> str | None:
        """Stage one file or symlink, and return where its bytes came from: None if from nowhere.

        With `link`, a twin that `store` already has is preferred, which saves space. Without it,
        the file's own path in the other copy is tried first, which saves looking for twins.
        """
        if name.target:
            self._incoming.symlink(name.path, name.target)
            return "the journal"
        if not link and (source := self._from_other(name)):
            return source
        if twin := self._staged.get(name.sha256):
            self._incoming.link(name.path, twin)
            return twin
        twins = self._inventory.twins(name)
        if twin := next((t.path for t in twins if is_sound(self._store, t)), None):
            self._incoming.link(name.path, twin)
            self._staged[name.sha256] = twin
            return twin
        source = self._copy(name, self._sources([name, *twins]))
        if source is None and link and not isinstance(self._other, Store):
            return self._from_other(name)
        return source

    def place(self) -> dict[str, str]:
        """Move what is staged into place. Returns where each former occupant went."""
        self._staged.clear()
        return self._incoming.place()

    def _from_other(self, name: Name) -> str | None:
        """Stage a file from where the other copy should have it."""
        if isinstance(self._other, Store):
            return self._copy(name, [self._other.locate(name.path)])
        return self._counted(name, self._other.stage(name, self._incoming))

    def _copy(self, name: Name, sources: Iterable[str]) -> str | None:
        return self._counted(name, self._incoming.copy(name.path, name.sha256, sources))

    def _counted(self, name: Name, source: str | None) -> str | None:
        if source:
            self._staged[name.sha256] = name.path
            self.bytes_copied += name.size
        return source

    def _sources(self, names: Sequence[Name]) -> Iterator[str]:
        """Yield the files worth hashing: those of the right size, and each inode only once."""
        seen = set()
        for place in self._places(names):
            try:
                found = os.lstat(place)
            except OSError:
                continue
            if found.st_size == names[0].size and (found.st_dev, found.st_ino) not in seen:
                seen.add((found.st_dev, found.st_ino))
                yield place

    def _places(self, names: Sequence[Name]) -> Iterator[str]:
        """Yield every location where one of these names may have its bytes."""
        others = [self._other] if isinstance(self._other, Store) else []
        yield from (other.locate(name.path) for other in others for name in names)
        for store in (self._store, *others):
            for name in names:
                yield from intake.places_aside(store, name.path)
