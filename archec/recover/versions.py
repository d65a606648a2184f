"""Choosing which of a URL's captures to fetch: each distinct version, and no error."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

from archec.model.outcomes import PAPERS_FOR_PLACEHOLDER
from archec.recover.cdx import Row
from archec.recover.identity import www_of

MAX_FILES = 100
MAX_PAGES = 8
"""A page with a counter differs on every visit, so only so many are taken, spread over time."""
MAX_REDIRECTS = 4
SPARE_ROWS = 2
"""Later captures of the same bytes, to try when the first cannot be replayed."""

_MAX_SPANS = 400

T = TypeVar("T")


@dataclass(slots=True)
class Span:
    """Captures in a row that have the same bytes, or that all redirect."""

    rows: list[Row]
    """The first, and some spare ones."""
    last: Row
    media_type: str = ""

    @property
    def digest(self) -> str:
        return self.rows[0].digest

    def distance(self, tist: int) -> float:
        """Return the seconds between a time and the span, which are 0 within it."""
        start, end = self.rows[0].tist, self.last.tist
        return math.inf if start is None or end is None else max(start - tist, tist - end, 0)


class History:
    """The captures of one file, added in the index's order, in bounded memory."""

    def __init__(self) -> None:
        self._spans: dict[tuple[str, bool], list[Span]] = {}
        """By the `www.` of their URL, and by whether they redirect."""

    def add(self, row: Row) -> None:
        # A revisit has no status. It may repeat an error, which only its replay shows.
        if row.status and not row.status.startswith(("2", "3")):
            return
        spans = self._spans.setdefault((www_of(row.original), row.is_redirect), [])
        latest = spans[-1] if spans else None
        if latest and latest.last == row:
            return
        if latest and (row.is_redirect or (row.digest and row.digest == latest.digest)):
            latest.last = row
            if len(latest.rows) <= SPARE_ROWS:
                latest.rows.append(row)
        else:
            spans.append(latest := Span(rows=[row], last=row))
        if "revisit" not in row.media_type:
            latest.media_type = latest.media_type or row.media_type
        if len(spans) > _MAX_SPANS:
            spans[:] = _thinned(spans, pages=_MAX_SPANS // 4, files=_MAX_SPANS // 2)

    def nearest(self, tist: int) -> Span | None:
        """Return the captures that a replay for this time would come from, redirects aside."""
        spans = (span for (_, moved), some in self._spans.items() if not moved for span in some)
        return min(spans, key=lambda span: span.distance(tist), default=None)

    def replacements(self) -> Iterator[tuple[str, str]]:
        """Yield the digest of each file that was followed by another, and the other's."""
        for (_, moved), spans in self._spans.items():
            files = (span.digest for span in spans if span.digest and "html" not in span.media_type)
            yield from () if moved else pairwise(files)

    def worth_fetching(self, url: str) -> list[Span]:
        """Return the spans to fetch for `url`, oldest first."""
        own = www_of(url)
        spans = list(self._spans.get((own, False), ()))
        digests = {span.digest for span in spans}
        for (www, redirects), others in self._spans.items():
            # With and without `www.` is nearly always one site. But where both had files and
            # never the same one, it is two.
            is_same_site = not digests or any(s.digest and s.digest in digests for s in others)
            if www != own and not redirects and is_same_site:
                spans += others
        chosen = _thinned(_in_order(spans), pages=MAX_PAGES, files=MAX_FILES)
        return _in_order(chosen + self._redirects_to_follow(own, has_content=bool(spans)))

    def _redirects_to_follow(self, own: str, has_content: bool) -> list[Span]:
        """Sample the redirects, since the index does not say where each one leads."""
        rows = [
            row
            for (www, redirects), spans in self._spans.items()
            if redirects and (www == own or not has_content)
            for span in spans
            for row in dict.fromkeys((*span.rows, span.last))
        ]
        rows.sort(key=lambda row: row.timestamp)
        return [Span(rows=[row], last=row) for row in _spread(rows, MAX_REDIRECTS)]


def placeholders(histories: Iterable[History]) -> set[str]:
    """Find the digests that came for many papers which had different files before."""
    formers: dict[str, set[str]] = defaultdict(set)
    for history in histories:
        # A placeholder may come and go, so each file counts once for it.
        for later, former in {later: former for former, later in history.replacements()}.items():
            formers[later].add(former)
    return {digest for digest, some in formers.items() if len(some) >= PAPERS_FOR_PLACEHOLDER}


def _thinned(spans: list[Span], pages: int, files: int) -> list[Span]:
    """Keep so many spans of pages and of files, spread from the first to the last."""
    page_digests = {span.digest for span in spans if "html" in span.media_type} - {""}
    kinds: dict[bool, list[Span]] = {True: [], False: []}
    for span in spans:
        kinds["html" in span.media_type or span.digest in page_digests].append(span)
    return _in_order(_spread(kinds[True], pages) + _spread(kinds[False], files))


def _in_order(spans: list[Span]) -> list[Span]:
    return sorted(spans, key=lambda span: span.rows[0].timestamp)


def _spread(items: Sequence[T], count: int) -> list[T]:
    if len(items) <= count:
        return list(items)
    return [items[n * (len(items) - 1) // (count - 1)] for n in range(count)]
