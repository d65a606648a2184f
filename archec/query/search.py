"""Searches the words of all versions of all templates, for `archec search` and the pages."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

from archec import tists
from archec.batches import batched
from archec.errors import UsageError
from archec.formats import cleaning, registry
from archec.index import page_queries
from archec.index.catalogue import Catalogue, DamagedCatalogue, Match, Within
from archec.index.documents import Tobi
from archec.index.lookup import handle_prefix
from archec.model import timeline
from archec.model.events import State
from archec.model.records import Description
from archec.progress import Progress
from archec.query import catalogue_sync
from archec.query.reader import Damaged, Reader
from archec.query.withheld import Withheld


@dataclass(frozen=True)
class SearchHit:
    """A template that has all the words, as it was at the time asked for."""

    handle: str
    title: str
    kind: str
    authors: tuple[str, ...]
    date: str
    """YYYY, YYYY-MM or YYYY-MM-DD, or empty if the template gives none that can be read."""
    lost: int | None
    """When it was lost, if it was gone by then."""
    former_title: str | None
    """The title of the version that has the words, if that was another."""
    matched: int
    """The tist of the version that has the words."""


def search(
    reader: Reader,
    catalogue: Catalogue,
    words: str,
    at: tists.Time | None,
    only: Sequence[str],
    limit: int,
    withheld: Withheld,
    progress: Progress,
) -> list[SearchHit]:
    """Bring the catalogue up to date, and return the best `limit` hits, or all for 0."""
    if limit < 0:
        raise UsageError("--limit is a number of results, or 0 for all.")
    tist = tists.NEVER if at is None else tists.parse(at)
    scope = within(reader, only, tist)

    def attempt() -> list[SearchHit]:
        _catch_up(reader, catalogue, progress)
        with closing(catalogue.search(words, tist, scope)) as matches:
            found = hits(reader, best_of_each(matches, withheld), tist, withheld, progress)
            return list(islice(found, limit or None))

    try:
        return attempt()
    except DamagedCatalogue as error:
        progress.warn(str(error))
        return attempt()


def within(reader: Reader, only: Sequence[str], tist: int) -> Within | None:
    """Turn `--only` into handles and prefixes, without listing a whole archive or series."""
    handles, prefixes = set(), set()
    for selector in only:
        handle = handle_prefix(selector)
        prefix = handle[:-1] if handle.endswith("*") else f"{handle}:"
        if reader.index.tobis.page(prefix, limit=1):
            handles.add(handle)
            prefixes.add(prefix)
        else:
            handles |= {tobi.id for tobis in reader.select(selector, tist) for tobi in tobis}
    return Within(handles=handles, prefixes=prefixes) if only else None


def best_of_each(matches: Iterable[Match], withheld: Withheld) -> Iterator[Match]:
    """Keep each template's first match, unless the template is withheld."""
    seen = set()
    for match in matches:
        if match.handle not in seen and not withheld.above(match.handle):
            seen.add(match.handle)
            yield match


def hits(
    reader: Reader, matches: Iterable[Match], tist: int, withheld: Withheld, progress: Progress
) -> Iterator[SearchHit]:
    """Describe matches as of `tist`. One whose template the index no longer has is left out."""

    def describe(tobi: Tobi, version: State) -> Description:
        try:
            return registry.describe(withheld.taken_from(reader.template(tobi, version)))
        except Damaged as error:
            progress.warn(str(error))
            return Description(kind="")

    for batch in batched(matches, 100):
        tobis = reader.index.tobis.many(match.handle for match in batch)
        for match in batch:
            tobi = tobis.get(match.handle)
            if tobi is None or (version := tobi.version_at(tist)) is None:
                continue
            about, then = describe(tobi, version), timeline.at(tobi.states, tist) or version
            matched = (match.is_former and tobi.version_at(match.since)) or version
            former_title = describe(tobi, matched).title if matched != version else about.title
            yield SearchHit(
                handle=tobi.id,
                title=about.title,
                kind=about.kind,
                authors=about.authors,
                date=cleaning.iso_date(cleaning.date_parts(about.date)),
                lost=None if then.path else then.tist,
                former_title=None if former_title == about.title else former_title,
                matched=matched.tist,
            )


def _catch_up(reader: Reader, catalogue: Catalogue, progress: Progress) -> None:
    """Catch up, which shows as a stage only if it takes more than one batch."""
    state = page_queries.index_state(reader.index)
    for number, size in enumerate(catalogue_sync.catch_up(reader, catalogue, state, progress)):
        if number == 0:
            progress.stage("Cataloguing new templates for search")
        progress.advance(size)
