"""Builds the citation of the version that a template, and its full text, had at one time."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from archec import tists
from archec.errors import NotFoundError, UsageError
from archec.formats import bibliography, cleaning, names
from archec.formats.bibliography import Entry, Person
from archec.formats.citation_formats import FORMATS, Citation, CitationFormat
from archec.index.documents import Fobi, Tobi
from archec.index.lookup import fobis_named_by
from archec.model import timeline
from archec.model.events import Capture, State
from archec.model.media import Media
from archec.model.records import archive_of, series_of
from archec.query.obis import template_version, urls_in
from archec.query.reader import Reader
from archec.query.withheld import Withheld

_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def format_named(name: str) -> CitationFormat:
    if name.lower() not in FORMATS:
        raise UsageError(f"{name!r} is no citation format. Give one of {', '.join(FORMATS)}.")
    return FORMATS[name.lower()]


def cite(reader: Reader, id: str, at: tists.Time | None, format: str, withheld: Withheld) -> str:
    """Cite a template, or a file by way of the template that names it."""
    write, obi = format_named(format).write, reader.find(id)
    tist = tists.NEVER if at is None else reader.moment(at).tist
    return write(Citer(reader=reader, withheld=withheld, tist=tist).citation(obi))


@dataclass(frozen=True)
class Citer:
    """Builds citations as of one time."""

    reader: Reader
    withheld: Withheld
    tist: int
    hide: Callable[[str], str] = str
    """Takes out of each value what its reader may not see."""

    def citation(self, obi: Tobi | Fobi) -> Citation:
        tobi = obi if isinstance(obi, Tobi) else self._naming(obi)
        if self.withheld.above(tobi.id) or (isinstance(obi, Fobi) and self.withheld.covers(obi)):
            raise NotFoundError(f"{obi.id} is withheld. Staff can pass --include-withheld.")
        state = template_version(tobi, self.tist)
        urls = [obi.id] if isinstance(obi, Fobi) else urls_in(tobi, state)
        url, full_text = self._full_text(urls, tobi.id)
        own = [refipo.url for refipo in tobi.copy_of(state).refipos]
        entry, series = self._entry(tobi, state), self._above(tobi, series_of(tobi.id))
        archive = self._above(tobi, archive_of(tobi.id))
        publisher = ("publisher-name", "provider-name")
        container = (
            entry.text("journal", "book-title") or series.text("name") or entry.text("series")
        )
        clean, handle = self._clean, self._clean(tobi.id)
        day = tists.iso(max(state.tist, full_text.tist if full_text else 0))[:10]
        return Citation(
            key=f"{re.sub(r'[^A-Za-z0-9:._-]+', '_', handle)}_{day}",
            kind=tobi.copy_of(state).kind,
            title=clean(entry.text("title", "name-full", "name", "primary-name")),
            authors=self._names(entry.authors),
            editors=self._names(entry.editors),
            date=entry.date(),
            container=clean(container),
            publisher=clean(
                entry.text(*publisher) or series.text(*publisher) or archive.text("name")
            ),
            number=clean(entry.text("number")),
            volume=clean(entry.text("volume")),
            issue=clean(entry.text("issue")),
            pages=clean(entry.text("pages")),
            doi=clean(cleaning.doi(entry.text("doi"))),
            url=clean(
                url if "://" in url else next((u for u in own if u not in self.withheld.urls), "")
            ),
            abstract=clean(entry.text("abstract")),
            keywords=tuple(cleaning.keywords(clean(entry.text("keywords")))),
            handle=handle,
            note=clean(self._note(tobi, state, full_text)),
        )

    def _naming(self, fobi: Fobi) -> Tobi:
        """Find a template that names a file, if possible one that was held at the time."""
        found = self.reader.index.tobis.many(fobi.handles)
        tobis = [found[handle] for handle in fobi.handles if handle in found]
        if not tobis:
            raise NotFoundError(f"no template names {fobi.id}, so there is nothing to cite it by.")
        return next((tobi for tobi in tobis if tobi.version_at(self.tist)), tobis[0])

    def _full_text(self, urls: list[str], handle: str) -> tuple[str, Capture | None]:
        """Find the first full text behind these URLs that was held by the time."""
        for url, fobi in fobis_named_by(self.reader.index, urls, [handle]).items():
            version = timeline.at(fobi.versions, self.tist)
            if version is None or version.media is Media.HTML:
                continue
            if not self.withheld.covers_version(fobi, version):
                return url, version
        return "", None

    def _entry(self, tobi: Tobi, state: State) -> Entry:
        return bibliography.read(self.withheld.taken_from(self.reader.template(tobi, state)))

    def _above(self, tobi: Tobi, handle: str) -> Entry:
        """Read the series or the archive that a template is in, as it was at the time."""
        above = self.reader.index.tobis.get(handle) if handle != tobi.id else None
        if above is None or not above.states:
            return Entry(fields={}, authors=[], editors=[])
        return self._entry(above, above.version_at(self.tist) or above.states[0])

    def _note(self, tobi: Tobi, state: State, full_text: Capture | None) -> str:
        note = (
            f"{tobi.id}, archived version of {tists.iso(state.tist)[:10]}, SHA-256 {state.sha256}"
        )
        if full_text:
            note += f"; full text of {tists.iso(full_text.tist)[:10]}, SHA-256 {full_text.sha256}"
        if (last := timeline.at(tobi.states, self.tist)) and not last.path:
            note += f"; gone from its source since {tists.iso(last.tist)[:10]}"
        return note

    def _names(self, people: list[Person]) -> tuple[names.Name, ...]:
        found = []
        for person in people:
            parts = (person.get(field, "") for field in ("name", "name-first", "name-last"))
            name = names.split(*(self._clean(cleaning.text(part)) for part in parts))
            if name.family:
                found.append(name)
        return tuple(found)

    def _clean(self, text: str) -> str:
        return self.hide(_CONTROL.sub("", text))
