"""Answers about one handle or URL, for `show`, `history` and `cat`."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from archec import tists
from archec.errors import NotFoundError
from archec.index.documents import Fobi, Holding, Tobi
from archec.index.lookup import fobis_named_by
from archec.model import timeline
from archec.model.events import Capture, Incidence, State
from archec.model.links import Span
from archec.model.media import Media
from archec.model.testimony import deposit_id
from archec.query import gaps
from archec.query.landing_pages import RejectedGuess, found_by, rejected_guesses
from archec.query.reader import Reader


@dataclass(frozen=True)
class HistoryEntry:
    """An appearance, a change or a loss. A loss has no `md5` and no `path`."""

    id: str
    tist: int
    kind: Incidence
    md5: str | None
    path: str | None
    """The version's path in the store."""
    witness: str = ""
    """The web archive, WARC file or depositor that it came from. Empty for our own fetch."""
    unattested: bool = False
    """It is known only from its path, because the journal of its run was lost."""


@dataclass(frozen=True)
class Version:
    """The bytes of a template or file at some time, just checked against their hash."""

    id: str
    tist: int
    location: Path
    lost: int | None
    """When it was lost, if that was by the time asked for. This is then its last copy."""

    def read_bytes(self) -> bytes:
        return self.location.read_bytes()


@dataclass(frozen=True)
class FileInfo:
    """What is held of a URL, and how its last try went."""

    url: str
    holding: Holding
    handles: tuple[str, ...]
    """The templates that name it, 100 at most."""
    versions: int
    found: int | None
    lost: int | None
    """When it was lost, if it is lost now."""
    path: str | None
    size: int | None
    link: str | None
    """The full text that it leads to."""
    checked: int | None
    outcome: str | None
    reason: str | None
    unverified: bool
    """The last version came over TLS that could not be verified."""
    witness: str = ""
    """Where the last version came from, unless we fetched it ourselves."""
    found_by: str = ""
    """How it was found behind a landing page."""
    doubt: str = ""
    """Why the last version may not be the paper, or not all of it."""
    links: tuple[str, ...] = ()
    """All the full texts that it leads to. `link` is the first."""
    rejected: tuple[RejectedGuess, ...] = ()


@dataclass(frozen=True)
class TemplateInfo:
    """What a template says, and what is held of it and of its files."""

    handle: str
    kind: str
    title: str
    authors: tuple[str, ...]
    date: str
    versions: int
    found: int
    lost: int | None
    """When it was lost, if it is lost now."""
    path: str
    files: tuple[FileInfo, ...]


def show(reader: Reader, id: str, at: tists.Time | None = None) -> TemplateInfo | FileInfo:
    """Summarise a template with its files, or one file, as far as they were known at `at`."""
    obi = reader.find(id)
    if isinstance(obi, Fobi):
        page = reader.index.fobis.get(obi.page) if obi.page else None
        return file_info(_as_of(obi, tists.NEVER if at is None else tists.parse(at)), page)
    tist = tists.NEVER if at is None else reader.moment(at).tist
    state, about = template_version(obi, tist), reader.describe(obi, tist)
    states = [entry for entry in obi.states if entry.tist <= tist]
    fobis = fobis_named_by(reader.index, urls_in(obi, state), [obi.id])
    return TemplateInfo(
        handle=obi.id,
        kind=about.kind,
        title=about.title,
        authors=about.authors,
        date=about.date,
        versions=sum(bool(entry.path) for entry in states),
        found=obi.found,
        lost=None if states[-1].path else states[-1].tist,
        path=state.path,
        files=tuple(
            file_info(_as_of(fobi, tist), _page_of(fobi, fobis), obi.id) for fobi in fobis.values()
        ),
    )


def _page_of(file: Fobi, fobis: dict[str, Fobi]) -> Fobi | None:
    """Find the landing page, among a template's own URLs, that led to one of its files."""
    pages = (page for page in fobis.values() if any(s.link.url == file.id for s in page.spans))
    return next(pages, fobis.get(file.page))


def template_version(tobi: Tobi, tist: int) -> State:
    """Find a template's last version up to `tist`, or say from when it is held."""
    if state := tobi.version_at(tist):
        return state
    raise NotFoundError(f"{tobi.id} is held only from {tists.show(tobi.states[0].tist)} on.")


def _as_of(fobi: Fobi, tist: int) -> Fobi:
    """Cut a fobi back to what was known at `tist`. Of its tries, only the last is known at all."""
    captures = tuple(capture for capture in fobi.captures if capture.tist <= tist)
    if captures == fobi.captures and fobi.checked <= tist:
        return fobi
    last = next((capture for capture in reversed(captures) if capture.path), None)
    if last is None:
        was_tried = 0 < fobi.checked <= tist or any(missed <= tist for missed in fobi.missed)
        holding = Holding.MISSING if was_tried else Holding.UNTRIED
    elif last.media is Media.HTML:
        holding = Holding.LINKED if last.link or fobi.links(tist) else Holding.PAGE
    else:
        holding = Holding.HELD if captures[-1].path else Holding.LOST
    then = replace(fobi.with_captures(captures), holding=holding, link=last.link if last else "")
    spans = (Span(link=link, since=tist) for link in fobi.links(tist))
    then = replace(then, spans=tuple(spans))
    if fobi.checked <= tist:
        return then
    return replace(then, checked=0, outcome=None, reason="", search=None)


def file_info(fobi: Fobi, page: Fobi | None = None, handle: str = "") -> FileInfo:
    """Summarise a file, which `page` may have led to, for one template or for any."""
    last = fobi.versions[-1] if fobi.captures else None
    found = (link.url for link in fobi.links(handle=handle))
    links = tuple(dict.fromkeys(filter(None, (fobi.link, *found))))
    # A list of many papers may lead to a full text, but to none of this template's.
    is_for_others = fobi.holding is Holding.LINKED and fobi.links() and not links
    return FileInfo(
        url=fobi.id,
        holding=Holding.PAGE if is_for_others else fobi.holding,
        handles=fobi.handles,
        versions=len(fobi.tists),
        found=fobi.found,
        lost=fobi.lost[-1] if last and not fobi.current else None,
        path=last.path if last else None,
        size=last.size if last else None,
        link=links[0] if links else None,
        checked=fobi.checked or None,
        outcome=fobi.outcome,
        reason=fobi.reason or None,
        unverified=bool(last and last.unverified),
        witness=last.witness if last else "",
        found_by=found_by(fobi, page),
        doubt=last.doubt if last else "",
        links=links,
        rejected=rejected_guesses(fobi),
    )


def history(reader: Reader, id: str, files: bool) -> list[HistoryEntry]:
    """List an obi's appearances, changes and losses, oldest first.

    With `files`, those of every file that the template ever named are listed too.
    """
    obi = reader.find(id)
    entries = list(_entries(obi, gaps.unattested_snapshots(reader.index)))
    if files and isinstance(obi, Tobi):
        for fobi in fobis_named_by(reader.index, urls_ever_named(obi), [obi.id]).values():
            entries += _entries(fobi)
    return sorted(entries, key=timeline.by_tist)


def version(reader: Reader, id: str, at: tists.Time | None) -> Version:
    """Find the stored bytes as of `at`, or the last copy if the obi was lost by then."""
    obi, tist = reader.find(id), reader.moment(at).tist
    entries = timeline_of(obi)
    held = timeline.at([entry for entry in entries if entry.path], tist)
    if held is None and entries:
        raise NotFoundError(f"{obi.id} is held only from {tists.show(entries[0].tist)} on.")
    if held is None:
        why = f"its last try gave: {obi.reason}" if isinstance(obi, Fobi) and obi.reason else ""
        raise NotFoundError(f"no copy of {obi.id} is held: {why or 'it was not fetched yet'}.")
    last = timeline.at(entries, tist) or held
    location = Path(reader.sound(held.path, held.sha256))
    return Version(
        id=obi.id, tist=held.tist, location=location, lost=None if last.path else last.tist
    )


def urls_in(tobi: Tobi, *versions: State) -> list[str]:
    """List the URLs in these versions of a template, and last the id that its deposits have."""
    urls = [refipo.url for state in versions for refipo in tobi.copy_of(state).refipos]
    return [*urls, deposit_id(tobi.id)]


def urls_ever_named(tobi: Tobi) -> list[str]:
    """Do as `urls_in` for all versions of a template, oldest first."""
    return urls_in(tobi, *(state for state in tobi.states if state.path))


def timeline_of(obi: Tobi | Fobi) -> list[State | Capture]:
    """List an obi's versions and losses, oldest first. A loss has no path."""
    return list(obi.states if isinstance(obi, Tobi) else obi.captures)


def _entries(obi: Tobi | Fobi, unattested: Container[int] = ()) -> Iterator[HistoryEntry]:
    for kind, entry in timeline.incidences(timeline_of(obi)):
        yield HistoryEntry(
            id=obi.id,
            tist=entry.tist,
            kind=kind,
            md5=entry.md5 or None,
            path=entry.path or None,
            witness=entry.witness if isinstance(entry, Capture) else "",
            unattested=entry.unattested if isinstance(entry, Capture) else entry.tist in unattested,
        )
