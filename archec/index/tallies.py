"""Running counts: each document adds to some, and a change applies the difference."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from pymongo import UpdateOne

from archec.formats.urls import host_of
from archec.index.documents import Document, Fobi, Held, Holding, Tobi
from archec.index.index import Index
from archec.model.outcomes import Effect
from archec.model.records import archive_of, series_of
from archec.units import DAY

TOTAL = "total"
ARCHIVE = "archive"
SERIES = "series"
HOST = "host"
DATE = "date"
WITNESS = "witness"
PAGE_HOST = "page-host"
WITH_PAPER, WITHOUT_PAPER = "with_paper", "without_paper"
OUTCOME = "outcome:"
"""Starts the name of a count of URLs that failed with one outcome."""


class Tallies:
    def __init__(self) -> None:
        self._changes: Counter[tuple[str, str, str]] = Counter()

    def add(self, document: Document, sign: int = 1) -> None:
        changes = self._changes
        for group, key, name, amount in _shares(document):
            changes[group, key, name] += sign * amount

    def merge(self, other: "Tallies") -> None:
        self._changes.update(other._changes)

    def ids(self) -> list[str]:
        """The ids of the documents that `write` may change."""
        return sorted({f"{group} {key}" for group, key, _ in self._changes})

    def write(self, index: Index) -> None:
        increments: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
        for (group, key, name), amount in self._changes.items():
            if amount:
                increments[group, key][f"counts.{name}"] = amount
        requests = [
            UpdateOne(
                {"_id": f"{group} {key}"},
                {"$inc": amounts, "$set": {"group": group, "key": key}},
                upsert=True,
            )
            for (group, key), amounts in increments.items()
        ]
        if requests:
            index.tallies.collection.bulk_write(requests, ordered=False)


def recount(index: Index) -> None:
    """Count afresh, after a crash between writing documents and writing their counts."""
    tallies = Tallies()
    for table in (index.tobis, index.fobis, index.objects):
        for batch in table.scan():
            for document in batch:
                tallies.add(document)
    index.tallies.collection.delete_many({})
    tallies.write(index)


def page_host(page: Fobi) -> str:
    """Name the host that serves a page. For a DOI, that is where it redirects to."""
    return host_of(page.aliases[-1] if page.aliases else page.id)


def _shares(document: Document) -> Iterator[tuple[str, str, str, int]]:
    if isinstance(document, Tobi):
        name = "templates" if document.live else "lost_templates"
        yield TOTAL, "", name, 1
        yield TOTAL, "", "template_versions", len(document.tists)
        yield ARCHIVE, archive_of(document.id), name, 1
        if series := series_of(document.id):
            yield SERIES, series, name, 1
    elif isinstance(document, Fobi):
        yield TOTAL, "", document.holding, 1
        yield ARCHIVE, document.archive, document.holding, 1
        for series in set(map(series_of, document.handles)) - {""}:
            yield SERIES, series, document.holding, 1
        # A page that was deposited for a handle has no host.
        if document.holding in (Holding.PAGE, Holding.LINKED) and (host := page_host(document)):
            name = WITHOUT_PAPER if document.holding is Holding.PAGE else WITH_PAPER
            yield PAGE_HOST, host, name, 1
        if document.captures:
            yield TOTAL, "", "file_versions", len(document.tists)
            yield TOTAL, "", "untexted", document.untexted
            for version in document.versions:
                # Witnesses capture at any second, so theirs are counted by the day.
                tist = version.tist // DAY * DAY if version.witness else version.tist
                yield DATE, f"{tist:012}", "file_versions", 1
        if document.doubtful:
            yield TOTAL, "", "doubtful", 1
        if rescuer := document.rescuer:
            yield TOTAL, "", "rescued", 1
            yield WITNESS, rescuer, "rescued", 1
        if document.outcome and document.outcome.effect is not Effect.PRESENT:
            for group, key in ((TOTAL, ""), (HOST, host_of(document.id))):
                yield group, key, "failing", 1
                yield group, key, OUTCOME + document.outcome, 1
    elif isinstance(document, Held) and not document.unused:
        yield TOTAL, "", "bytes", document.size
