"""What a search of a landing page found, and how a page's links changed over time."""

from collections.abc import Iterable, Sequence

import msgspec
from msgspec.structs import replace

from archec.model.outcomes import Outcome

MISMATCH = "a landing page leads to it, but it does not bear the template's title"
"""The doubt about a file that plainly is another paper."""
MAX_HISTORY_SIZE = 2**20
"""In bytes. Past it, a page's document forgets its oldest links; the journal has them all."""


class Link(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """A full text that a page leads to. It is a fobi of its own."""

    url: str
    how: str
    """The rule that found it."""
    handles: tuple[str, ...] = ()
    """For a guess, the templates whose title it bears. A declared link is every template's."""
    via: str = ""
    """The link on the page, if that led to a viewer or a second page first."""
    doubtful: bool = False
    """It did not show that it is the paper, so the search goes on."""
    withdrawn: bool = False
    """The page no longer shows this guess, and offers no other in its place."""

    def serves(self, handle: str) -> bool:
        """Tell whether it belongs to this template. Without a handle, every link does."""
        return not (handle and self.handles) or handle in self.handles


class Miss(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """A guess that did not give the paper. It is no fobi, and its bytes are not kept."""

    url: str
    outcome: Outcome
    """`OK` if something came, but not the paper."""
    reason: str
    final: bool = True
    """It is not requested again while the page is unchanged."""


class Search(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """How things stand after one look at a page."""

    rules: str
    """The version of the rules that were used."""
    links: tuple[Link, ...] = ()
    misses: tuple[Miss, ...] = ()
    fingerprint: str = ""
    """Of the page's words and the templates' titles. While it stays, so do the misses."""
    unfinished: int = 0
    """Not 0 if guesses are left for another night: 1, and 1 more for each look that got nowhere."""


class Span(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """The time for which a page led to a file."""

    link: Link
    since: int
    until: int = 0


def extended(
    history: Sequence[Span], links: Sequence[Link], tist: int, since: int
) -> tuple[Span, ...]:
    """Add one look's `links` to a page's history. New ones date from `since`."""
    fresh = {link.url: link for link in links}
    spans = []
    for span in history:
        if span.until:
            spans.append(span)
        elif link := fresh.pop(span.link.url, None):
            spans.append(replace(span, link=link))
        else:
            spans.append(replace(span, until=tist))
    spans += [Span(link=link, since=since) for link in fresh.values()]
    excess = len(msgspec.msgpack.encode(spans)) - MAX_HISTORY_SIZE
    for span in sorted(spans, key=lambda span: not span.until):
        if excess <= 0:
            break
        spans.remove(span)
        excess -= len(msgspec.msgpack.encode(span))
    return tuple(spans)


def links_at(history: Iterable[Span], tist: int, handle: str = "") -> list[Link]:
    """List the files that a page led to at `tist`, for one template or for any."""
    lasting = (s for s in history if s.since <= tist and (not s.until or tist < s.until))
    return [span.link for span in lasting if span.link.serves(handle)]
