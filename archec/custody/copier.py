"""Giving journalled names their bytes, from wherever a sound copy is."""

import os
from collections.abc import Iterable, Iterator, Sequence

from archec.custody.audit.hashes import is_sound
from archec.custody.audit.inventory import Catalogue, Name
from archec.store import intake
from archec.store.store import Store


class Copier:
    def __init__(
        self, store: Store, other: Store, catalogue: Catalogue, staging: intake.Intake
    ) -> None:
        self._store, self._other, self._catalogue, self._staging = store, other, catalogue, staging
        self._staged: dict[str, str] = {}
        self.bytes_copied = 0

    def stage(self, name: Name, link: bool = True) -> str | None:
        """Stage a name, and say where its bytes are from; or None if there is no sound copy.

        Without `link`, a twin is looked for only if the name's own file in the other copy fails.
        """
        if name.target:
            self._staging.symlink(name.path, name.target)
            return "the journal"
        if not link and (source := self._copy(name, [self._other.locate(name.path)])):
            return source
        if twin := self._staged.get(name.sha256):
            self._staging.link(name.path, twin)
            return twin
        twins = self._catalogue.twins(name)
        if twin := next((t.path for t in twins if is_sound(self._store, t)), None):
            self._staging.link(name.path, twin)
            self._staged[name.sha256] = twin
            return twin
        return self._copy(name, self._sources([name, *twins]))

    def place(self) -> dict[str, str]:
        """Returns where each former occupant went."""
        self._staged.clear()
        return self._staging.place()

    def _copy(self, name: Name, sources: Iterable[str]) -> str | None:
        if source := self._staging.copy(name.path, name.sha256, sources):
            self._staged[name.sha256] = name.path
            self.bytes_copied += name.size
        return source

    def _sources(self, names: Sequence[Name]) -> Iterator[str]:
        """Each file once, and none of the wrong size."""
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
        yield from (self._other.locate(name.path) for name in names)
        for store in (self._store, self._other):
            for name in names:
                yield from intake.places_aside(store, name.path)
