"""List the held versions that may not be what they should be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from archec import tists
from archec.index import doubt_queries
from archec.index.documents import Fobi
from archec.index.lookup import fobis_selected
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
    """List the URLs whose latest version the journal marks as doubtful."""
    index = reader.index
    for fobi in fobis_selected(index, only) if only else doubt_queries.doubtful(index):
        if fobi.doubtful:
            yield row(fobi, fobi.versions[-1].doubt)


def row(fobi: Fobi, reason: str) -> Doubtful:
    version = fobi.versions[-1]
    return Doubtful(
        handles=" ".join(fobi.handles),
        url=fobi.id,
        version=tists.iso(version.tist),
        reason=reason,
        path=version.path,
    )
