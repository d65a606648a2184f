"""Find the cut PDFs among the versions that were taken under format 1, which had no such check.

Gatherings review each held file once, in order of URL, and count how far they came in their seals.
"""

from collections.abc import Iterator
from contextlib import suppress

from archec.fetch import cut_files
from archec.index import doubt_queries
from archec.index.documents import Fobi
from archec.index.index import Index
from archec.model.media import Media
from archec.store.disk import sha256_of
from archec.store.journal import DamagedJournal
from archec.store.store import Store

REVIEWED = "pdfs_reviewed"
"""The count of the URLs that a run reviewed."""
REVIEW_ENDED = "review_ended"
"""A count of 1 in the run that reviewed the last one."""


def is_review_due(index: Index, store: Store) -> bool:
    """Whether the store began in format 1, and no gathering has finished its review."""
    return began_in_format_1(store) and not doubt_queries.counted(index, REVIEW_ENDED)


def began_in_format_1(store: Store) -> bool:
    """Whether the first journal has format 1. If it cannot be read, it may have."""
    try:
        return any(journal.header().format == 1 for journal in store.journals()[:1])
    except (DamagedJournal, OSError):
        return True


def unreviewed(index: Index) -> Iterator[Fobi]:
    """Yield the held fobis that no gathering has reviewed. New URLs may bring some twice."""
    return doubt_queries.with_a_version(index, skip=doubt_queries.counted(index, REVIEWED))


def why_cut(fobi: Fobi, store: Store) -> str:
    """Say how a fobi's latest version is cut short, unless it is whole or already marked."""
    version = fobi.versions[-1]
    if version.media is not Media.PDF or version.cut:
        return ""
    location = store.locate(version.path)
    # A copy that is missing, or no longer has the bytes that came, is damage and not doubt.
    with suppress(OSError, ValueError):
        if (reason := cut_files.why_cut(location)) and sha256_of(location) == version.sha256:
            return reason
    return ""
