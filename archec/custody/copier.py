"""Finds a sound copy of a journalled file, and stages it for a replica or a repair."""

import os
from collections.abc import Iterable, Iterator, Sequence

from archec.custody.audit.hashes import is_sound
from archec.custody.audit.inventory import Inventory, Name
from archec.store import intake
from archec.store.store import Store


class Copier:
    """Fills paths in `store` from its own twins, from `other`, or from what either set aside."""

    def __init__(
        self, store: Store, other: Store, inventory: Inventory, incoming: intake.Intake
    ) -> None:
        self._store, self._other, self._inventory, self._incoming = (
            store,
            other,
            inventory,
            incoming,
        )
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
        if not link and (source := self._copy(name, [self._other.locate(name.path)])):
            return source
        if twin := self._staged.get(name.sha256):
            self._incoming.link(name.path, twin)
            return twin
        twins = self._inventory.twins(name)
        if twin := next((t.path for t in twins if is_sound(self._store, t)), None):
            self._incoming.link(name.path, twin)
            self._staged[name.sha256] = twin
            return twin
        return self._copy(name, self._sources([name, *twins]))

    def place(self) -> dict[str, str]:
        """Move what is staged into place. Returns where each former occupant went."""
        self._staged.clear()
        return self._incoming.place()

    def _copy(self, name: Name, sources: Iterable[str]) -> str | None:
        if source := self._incoming.copy(name.path, name.sha256, sources):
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
        yield from (self._other.locate(name.path) for name in names)
        for store in (self._store, self._other):
            for name in names:
                yield from intake.places_aside(store, name.path)
