"""Read access to the archive: look-ups in the index, and stored bytes checked by their hash."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from archec import tists
from archec.errors import NotFoundError
from archec.formats import registry
from archec.index import lookup
from archec.index.documents import Fobi, Tobi
from archec.index.index import Index
from archec.model.events import State
from archec.model.records import Description
from archec.query import conversions
from archec.query.template_texts import Damaged, best_text, stored_text
from archec.store import disk
from archec.store.store import Store

__all__ = ["Damaged", "Moment", "Reader"]


@dataclass(frozen=True)
class Moment:
    """A time that was asked for, and the tist of the latest snapshot up to it."""

    tist: int
    snapshot: int


@dataclass(frozen=True)
class Reader:
    """A store with its index, open for questions."""

    store: Store
    index: Index
    configured_encodings: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def encodings(self) -> Mapping[str, str]:
        """The configuration's `[encodings]` or, if it has none, those that were last journalled."""
        if self.configured_encodings:
            return self.configured_encodings
        journalled = self.index.last_encodings()
        return journalled.settings if journalled else {}

    def moment(self, at: tists.Time | None) -> Moment:
        """Find the snapshot that answers for the time `at`, or the latest if none is given."""
        tist = tists.NEVER if at is None else tists.parse(at)
        if snapshot := self.index.snapshot_until(tist):
            return Moment(tist=tist, snapshot=snapshot.tist)
        if first := self.index.first_snapshot():
            raise NotFoundError(
                f"{at} is before the first snapshot, which is of {tists.show(first.tist)}."
            )
        raise NotFoundError("the archive has no snapshot yet. Run `archec gather`.")

    def find(self, id: str) -> Tobi | Fobi:
        """Find the template or file with this id, written as a person would paste it."""
        obi = lookup.find(self.index, id, self.describe)
        return self.without_conversions(obi) if isinstance(obi, Tobi) else obi

    def without_conversions(self, tobi: Tobi) -> Tobi:
        """Leave out the versions that release 1 noted for a mere change of encoding."""
        return conversions.without_conversions(self.store, tobi, self.encodings)

    def select(self, selector: str, tist: int = tists.NEVER) -> Iterator[list[Tobi]]:
        """List in batches the templates that one `--only` value names.

        That is an archive, a series, a handle, or a person with their works as of `tist`.
        """
        return lookup.tobis_selected(self.index, selector, lambda t: self.describe(t, tist).works)

    def describe(self, tobi: Tobi, tist: int = tists.NEVER) -> Description:
        """Read what a template said at `tist`, or in its first version if that came later."""
        return registry.describe(self.template(tobi, tobi.version_at(tist) or tobi.states[0]))

    def template(self, tobi: Tobi, state: State) -> str:
        """Read one version of a template for a person to see, in its source's true code page."""
        return best_text(self.store, tobi, state, self.encodings)

    def text(self, state: State) -> str:
        """Read one version of a template as it is stored."""
        return stored_text(self.store, state)

    def places(self, path: str, sha256: str) -> Iterator[str]:
        """List where these bytes should be: at `path`, then wherever they were stored again."""
        yield self.store.locate(path)
        if (held := self.index.objects.get(sha256)) and held.path != path:
            yield self.store.locate(held.path)

    def sound(self, path: str, sha256: str) -> str:
        """Find an undamaged copy of a stored file by hashing it, and return its location."""
        for place in self.places(path, sha256):
            if disk.sha256_of(place) == sha256:
                return place
        raise Damaged(path)
