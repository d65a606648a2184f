"""What `[serve] withheld` covers: its handles and URLs, and every other way to their files."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from archec.errors import UsageError
from archec.formats import emails, registry, urls, xml
from archec.index import lookup
from archec.index.documents import Fobi
from archec.index.index import Index
from archec.model.events import Capture
from archec.model.records import normalize_handle


@dataclass(frozen=True)
class Withheld:
    handles: frozenset[str] = frozenset()
    """Each stands for itself and for all below it."""
    urls: frozenset[str] = frozenset()
    hashes: frozenset[str] = frozenset()

    @classmethod
    def of(cls, ids: Iterable[str]) -> "Withheld":
        handles, found = set(), set()
        for id in ids:
            if "*" in id[-1:]:
                raise UsageError(
                    f"serve.withheld: {id!r} ends in *, but there are no patterns. "
                    "An archive's or series' handle covers all that is in it."
                )
            if not lookup.is_url(id):
                handles |= {normalize_handle(id).rstrip(":"), lookup.handle_prefix(id)}
                continue
            try:
                found.add(urls.normalize(id if "://" in id else f"http://{id}"))
            except urls.UnusableUrl as error:
                raise UsageError(f"serve.withheld: {id!r} is unusable: {error}.") from None
        return cls(frozenset(handles), frozenset(found))

    def resolved(self, index: Index) -> "Withheld":
        """With short-ids looked up, and the files that the handles and URLs lead to."""
        tobis = list(index.tobis.many(self.handles).values())
        others = self.handles - {tobi.id for tobi in tobis}
        tobis += [tobi for id in others if (tobi := lookup.find_tobi(index, id))]
        named = [fobi.id for url in self.urls if (fobi := lookup.find_fobi(index, url))]
        fobis = [*lookup.fobis_of(index, tobis), *lookup.fobis_named_by(index, named).values()]
        return Withheld(
            self.handles | {tobi.id for tobi in tobis},
            self.urls | {fobi.id for fobi in fobis},
            frozenset(version.sha256 for fobi in fobis for version in fobi.versions),
        )

    def above(self, handle: str) -> str:
        """The withheld handle that covers this one, if any does."""
        while self.handles and handle:
            if handle in self.handles:
                return handle
            handle = handle.rpartition(":")[0]
        return ""

    def covers(self, fobi: Fobi) -> bool:
        by_url = not self.urls.isdisjoint((fobi.id, *fobi.aliases))
        return by_url or any(map(self.above, fobi.handles))

    def covers_version(self, fobi: Fobi, version: Capture) -> bool:
        return version.sha256 in self.hashes or self.covers(fobi)

    def taken_from(self, template: str) -> str:
        """An AMF noun may hold other nouns in full."""
        if not self.handles or registry.is_redif(template):
            return template
        root, _ = xml.parse(template)
        nested = [e for e in root.iterdescendants() if xml.name(e) and e.get("id")]
        covered = [e for e in nested if self.above(normalize_handle(e.get("id", "")))]
        for element in covered:
            emails.blank(element)
        return xml.write(root) if covered else template


def unknown(index: Index, ids: Iterable[str]) -> Iterator[str]:
    """Those that withhold nothing today, as a mistyped one would."""
    for id in ids:
        below = index.tobis.page(lookup.handle_prefix(id) + ":", limit=1)
        if not (below or lookup.find_tobi(index, id) or lookup.find_fobi(index, id)):
            yield id
