"""What web archives were asked, so that `recover` neither asks twice nor loses its place."""

from collections.abc import Iterator, Sequence

from archec.batches import batched
from archec.index.documents import Fobi, Holding, Inquiry
from archec.index.index import Index
from archec.index.table import for_queries
from archec.model.events import Reply


def latest(index: Index, archive: str, root: str, urls: Sequence[str]) -> dict[str, Inquiry]:
    """Return the last question about each of these URLs that this archive got.

    A question that went to another `root` under the same name does not count: that may have been
    a mistyped address, at which nothing was found.
    """
    found = {}
    for batch in for_queries(urls):
        query = {"asked.url": {"$in": batch}, "asked.archive": archive, "asked.root": root}
        for inquiry in sorted(index.inquiries.find(query), key=lambda inquiry: inquiry.run):
            found[inquiry.asked.url] = inquiry
    return found


def fobis_perhaps_wanted(index: Index) -> Iterator[list[Fobi]]:
    """Yield the fobis that have no sound file of their own, or had a question cut off."""
    no_file = {"holding": {"$nin": [Holding.HELD, Holding.LOST]}}
    yield from index.fobis.scan(where={"$or": [no_file, {"doubtful": True}]})
    cut_off = {"asked.reply": {"$in": [Reply.UNFINISHED, Reply.FAILED]}}
    inquiries = (inquiry for batch in index.inquiries.scan(where=cut_off) for inquiry in batch)
    for urls in batched(inquiry.asked.url for inquiry in inquiries):
        yield list(index.fobis.many(urls).values())
