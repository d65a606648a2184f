"""Works out what a withholding covers: its handles and URLs, and every other way to their files.

Whatever hands out text or bytes gets a `Withheld` from `in_force`, and asks it `above(handle)` for
a template and `covers_version(fobi, version)` for a file.
"""

import hashlib
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from urllib.parse import unquote

from archec.errors import UsageError
from archec.formats import registry, urls
from archec.index import lookup
from archec.index.documents import Fobi, Tobi, WithholdingEntry
from archec.index.index import Index
from archec.model.events import Capture
from archec.model.records import normalize_handle
from archec.model.timeline import archive_folder


class _CompactSet:
    """A set of texts in eight bytes each, since one withheld archive can have a million files."""

    def __init__(self) -> None:
        self._keys = array("Q")

    def add(self, texts: Iterable[str]) -> None:
        self._keys.extend(map(self._key, set(texts)))

    def finish(self) -> None:
        """Prepare for look-ups."""
        self._keys = array("Q", sorted(self._keys))

    def __contains__(self, text: str) -> bool:
        if not self._keys:
            return False
        key = self._key(text)
        position = bisect_left(self._keys, key)
        return position < len(self._keys) and self._keys[position] == key

    @staticmethod
    def _key(text: str) -> int:
        return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest())


@dataclass(frozen=True)
class Withheld:
    """All that may not be handed out. `Withheld()` withholds nothing, and is false."""

    handles: frozenset[str] = frozenset()
    """Each stands for itself and for all below it."""
    named_urls: frozenset[str] = frozenset()
    """The URLs that were withheld by name."""
    urls: _CompactSet = field(default_factory=_CompactSet)
    """Those, and every URL that they or the withheld templates lead to."""
    hashes: _CompactSet = field(default_factory=_CompactSet)
    """The SHA-256 of every version of those URLs."""
    source_files: _CompactSet = field(default_factory=_CompactSet)
    """The source files that ever held a withheld template."""
    archives: set[str] = field(default_factory=set)
    """The archives' folders in which those lie."""
    url_paths: _CompactSet = field(default_factory=_CompactSet)
    """The ways to read the end of a withheld URL as `archive/path`, in lower case.

    Some archives keep their papers beside the templates, where a mirror takes them in too.
    """

    def __bool__(self) -> bool:
        return bool(self.handles or self.named_urls)

    @classmethod
    def of(cls, ids: Iterable[str]) -> "Withheld":
        """Read the entries of `[serve] withheld`, to pass to `in_force`."""
        handles, found = set(), set()
        for id in ids:
            if id.endswith("*"):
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
        return cls(handles=frozenset(handles), named_urls=frozenset(found))

    def above(self, handle: str) -> str:
        """Return the withheld handle that covers this one, or "" if none does."""
        while self.handles and handle:
            if handle in self.handles:
                return handle
            handle = handle.rpartition(":")[0]
        return ""

    def covers(self, fobi: Fobi) -> bool:
        """Whether a URL is withheld with all its versions."""
        by_url = any(url in self.urls for url in (fobi.id, *fobi.aliases))
        return by_url or any(map(self.above, fobi.handles))

    def covers_version(self, fobi: Fobi, version: Capture) -> bool:
        """Whether one version is withheld: with its URL, or because it has withheld bytes."""
        return version.sha256 in self.hashes or self.covers(fobi)

    def taken_from(self, template: str) -> str:
        """Blank the withheld records inside a template. An AMF noun may hold others in full."""
        if not self.handles or registry.is_redif(template):
            return template
        from archec.formats import emails, xml  # lxml is slow to load, and ReDIF needs none.

        root, _ = xml.parse(template)
        nested = [e for e in root.iterdescendants() if xml.name(e) and e.get("id")]
        covered = [e for e in nested if self.above(normalize_handle(e.get("id", "")))]
        for element in covered:
            emails.blank(element)
        return xml.write(root) if covered else template


def decisions(index: Index) -> list[WithholdingEntry]:
    """List the withholdings that have not been lifted, oldest first."""
    latest: dict[str, WithholdingEntry] = {}
    for entry in chain.from_iterable(index.withholdings.scan()):
        latest.pop(entry.decision.id, None)
        if not entry.decision.lifted:
            latest[entry.decision.id] = entry
    return list(latest.values())


def in_force(index: Index, configured: Withheld | None = None) -> Withheld:
    """Follow the journalled withholdings, and any `configured` ones, to all that they cover."""
    configured = configured or Withheld()
    handles, named = set(configured.handles), set(configured.named_urls)
    # The configuration may name a person by short-id. The journal has handles only.
    handles |= {t.id for id in configured.handles if (t := lookup.find_tobi(index, id))}
    for entry in decisions(index):
        (named if lookup.is_url(entry.decision.id) else handles).add(entry.decision.id)
    withheld = Withheld(handles=frozenset(handles), named_urls=frozenset(named))

    def add(fobis: Iterable[Fobi]) -> None:
        for fobi in fobis:
            withheld.urls.add([fobi.id])
            withheld.url_paths.add(_archive_paths(fobi.id))
            withheld.hashes.add(version.sha256 for version in fobi.versions)

    for tobis in _tobis_under(index, handles):
        files = {copy.file for tobi in tobis for copy in tobi.copies}
        withheld.source_files.add(files)
        withheld.archives.update(map(archive_folder, files))
        add(lookup.fobis_of(index, tobis))
    withheld.urls.add(named)
    for url in named:
        redirected = [fobi.id for fobi in index.fobis_redirected_to(url)]
        add(lookup.fobis_named_by(index, [url, *redirected]).values())
    for texts in (withheld.urls, withheld.hashes, withheld.source_files, withheld.url_paths):
        texts.finish()
    return withheld


def unknown(index: Index, ids: Iterable[str]) -> Iterator[str]:
    """Yield the ids that withhold nothing today, as a mistyped one would."""
    for id in ids:
        below = index.tobis.page(lookup.handle_prefix(id) + ":", limit=1)
        if not (below or lookup.find_tobi(index, id) or lookup.find_fobi(index, id)):
            yield id


def _archive_paths(url: str) -> Iterator[str]:
    """Yield each end of a URL's path that begins with a folder of three letters, as archives do."""
    parts = unquote(url).lower().split("/")[3:]
    return ("/".join(parts[n:]) for n, part in enumerate(parts[:-1]) if len(part) == 3)


def _tobis_under(index: Index, handles: set[str]) -> Iterator[list[Tobi]]:
    yield list(index.tobis.many(handles).values())
    for handle in handles:
        yield from index.tobis.scan(handle + ":")
