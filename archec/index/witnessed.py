"""How a fobi's document keeps our own view apart from the timeline it shares with witnesses.

`updates` applies each of our fetches to `Fobi.ours`, as if there were no witness, and then calls
`merged`. So a witness changes no validator, schedule or count of failures.
"""

from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from archec.index.documents import Fobi
from archec.model import testimony, witnessed_links
from archec.model.events import Capture, Checked, TextTaken
from archec.model.links import Span
from archec.model.outcomes import Effect, has_failed_for_good

MAX_OWN_SIZE = 2 * 2**20
"""A merged fobi lists our own versions twice. Past this size they alone are its timeline."""


def with_check(ours: Fobi, event: Checked) -> Fobi:
    """Remember a fetch that gave no version, loss or doubt, once it is applied to `ours`.

    Its time matters as soon as a witness tells of other bytes before it.
    """
    effect = event.outcome.effect
    if event.capture or event.doubt:
        return ours
    if effect is Effect.PRESENT and ours.current:
        return replace(ours, confirmed=testimony.with_check(ours.confirmed, ours.checked))
    has_failed = has_failed_for_good(ours.failures, ours.checked - ours.failing_since)
    if not ours.current and (effect is Effect.GONE or (effect is Effect.FAILURE and has_failed)):
        return replace(ours, missed=testimony.with_check(ours.missed, ours.checked))
    return ours


def merged(ours: Fobi, testimonies: tuple[Capture, ...], links: tuple[Span, ...]) -> Fobi:
    """Our own view, with the captures and links that witnesses saw. The caller sets `holding`."""
    if links:
        spans = witnessed_links.merge(ours.spans, links)
        ours = replace(ours, spans=spans, own_spans=ours.spans, links_seen=links)
    if not testimonies:
        return ours
    if len(msgspec.msgpack.encode(ours.captures)) > MAX_OWN_SIZE:
        return replace(ours, testimonies=testimonies)
    timeline = testimony.merge(ours.captures, ours.confirmed, ours.missed, testimonies)
    return replace(ours.with_captures(timeline), own=ours.captures, testimonies=testimonies)


def with_text(captures: Sequence[Capture], event: TextTaken) -> tuple[Capture, ...]:
    """Give a text checksum to every capture of the bytes from which it was taken."""

    def is_meant(capture: Capture) -> bool:
        if event.sha256:
            return capture.sha256 == event.sha256
        return capture.tist == event.tist and not capture.witness  # As format 1 names it.

    return tuple(
        replace(c, text=event.text, media=event.media or c.media) if is_meant(c) else c
        for c in captures
    )
