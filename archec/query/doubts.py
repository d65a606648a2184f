"""List the held versions that may not be what they should be."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

from archec import tists
from archec.index import doubt_queries
from archec.index.documents import Fobi
from archec.index.lookup import fobis_selected
from archec.query import cut_versions
from archec.query.reader import Reader


@dataclass(frozen=True)
class Doubtful:
    """A URL whose latest version is in doubt."""

    handles: str
    url: str
    version: str
    """When that version was noted."""
    reason: str
    path: str


def doubtful(reader: Reader, only: Sequence[str] = ()) -> Iterator[Doubtful]:
    """List the URLs whose latest version is marked as doubtful, or is a cut PDF not yet marked."""
    index, store = reader.index, reader.store
    is_review_due = cut_versions.is_review_due(index, store)
    for fobi in fobis_selected(index, only) if only else doubt_queries.doubtful(index):
        if fobi.doubtful:
            yield _row(fobi, fobi.versions[-1].doubt)
    if is_review_due:
        unreviewed = fobis_selected(index, only) if only else cut_versions.unreviewed(index)
        for fobi in (fobi for fobi in unreviewed if fobi.captures and not fobi.doubtful):
            if reason := cut_versions.why_cut(fobi, store):
                yield _row(fobi, reason)


def cut_pdfs(reader: Reader, time_is_up: Callable[[], bool]) -> Iterator[Doubtful]:
    """List the URLs whose latest version is a cut PDF, looking at files while there is time."""
    index, store = reader.index, reader.store
    for fobi in doubt_queries.doubtful(index):
        if fobi.versions[-1].cut:
            yield _row(fobi, fobi.versions[-1].doubt)
    if cut_versions.is_review_due(index, store):
        for fobi in takewhile(lambda _: not time_is_up(), cut_versions.unreviewed(index)):
            if reason := cut_versions.why_cut(fobi, store):
                yield _row(fobi, reason)


def _row(fobi: Fobi, reason: str) -> Doubtful:
    version = fobi.versions[-1]
    return Doubtful(
        handles=" ".join(fobi.handles),
        url=fobi.id,
        version=tists.iso(version.tist),
        reason=reason,
        path=version.path,
    )
