"""The links that witnesses saw on a landing page, merged with those that we saw. Pure functions.

A witness's link is kept as a `Span` that has only its start: the tist of the page's capture.
"""

from collections.abc import Sequence

from msgspec.structs import replace

from archec.model.links import Span

MAX_SEEN = 200
MAX_URL_LENGTH = 2000
MAX_HANDLES = 3


def with_seen(seen: Sequence[Span], new: Span) -> tuple[Span, ...]:
    """Add a link to a list in tist order, of at most `MAX_SEEN`.

    A full list gives up repeats first, and then the latest links.
    """
    kept = sorted({*seen, new}, key=_order)
    if len(kept) > MAX_SEEN:
        first = {span.link.url: span for span in reversed(kept)}
        kept.remove(max(kept, key=lambda span: (span != first[span.link.url], _order(span))))
    return tuple(kept)


def merge(own: Sequence[Span], seen: Sequence[Span]) -> tuple[Span, ...]:
    """Give each witnessed link its time: until the page is next seen with a link for its paper."""
    spans = list(own)
    for span in {(span.since, span.link.url): span for span in seen}.values():
        if any(other.link.url == span.link.url and _covers(other, span.since) for other in own):
            continue
        later = (s.since for s in (*own, *seen) if s.since > span.since and _are_rivals(s, span))
        spans.append(replace(span, until=min(later, default=0)))
    return tuple(sorted(spans, key=lambda span: span.since))


def _order(span: Span) -> tuple[int, str, tuple[str, ...], str]:
    return span.since, span.link.url, span.link.handles, span.link.how


def _covers(span: Span, tist: int) -> bool:
    return span.since <= tist and (not span.until or tist < span.until)


def _are_rivals(one: Span, other: Span) -> bool:
    """Whether two links are for the same template. A page may list many papers."""
    return not one.link.handles or any(map(other.link.serves, one.link.handles))
