"""One timeline from our own captures of a URL and its witnesses'. Pure functions.

The timeline is derived afresh from two inputs, neither of which depends on the order of the runs:
what we saw ourselves, and the set of testimonies.
"""

import operator
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from archec.model.events import Capture
from archec.model.media import Media
from archec.model.outcomes import has_failed_for_good
from archec.model.timeline import at, by_tist

MAX_TESTIMONIES = 500
MAX_CHECKS = 64
MAX_WITNESS_LENGTH = 200

DEPOSIT_PREFIX = "urn:archec:deposit:"
"""Before a handle, the id of the fobi that takes copies which belong to none of its URLs."""

TIST_FIELD = "ArchEc-Tist"
WITNESS_FIELD = "ArchEc-Witness"
"""Headers in ArchEc's WARC export: the tist at which a version is noted, and whom it came from."""


def deposit_id(handle: str) -> str:
    return DEPOSIT_PREFIX + handle


def with_check(tists: Sequence[int], tist: int) -> tuple[int, ...]:
    """Add the time of a check to a list of at most `MAX_CHECKS`.

    A full list gives up the entry whose neighbours are closest, so it stays evenly spread and keeps
    both its ends.
    """
    return with_checks(tists, [tist])


def with_checks(tists: Sequence[int], later: Sequence[int]) -> tuple[int, ...]:
    """Do `with_check` for each of `later`, quickly enough for years of them."""
    kept = list(tists)
    # `spans[n]` is how far apart the neighbours of `kept[n + 1]` are.
    spans = list(map(operator.sub, kept[2:], kept))
    for tist in later:
        if kept and kept[-1] == tist:
            continue
        kept.append(tist)
        if len(kept) > 2:
            spans.append(tist - kept[-3])
        if len(kept) > MAX_CHECKS:
            n = spans.index(min(spans))
            del kept[n + 1], spans[n]
            if n:
                spans[n - 1] = kept[n + 1] - kept[n - 1]
            if n < len(spans):
                spans[n] = kept[n + 2] - kept[n]
    return tuple(kept)


def with_testimony(testimonies: Sequence[Capture], new: Capture) -> tuple[Capture, ...]:
    """Add a witness's capture to a list in tist order, of at most `MAX_TESTIMONIES`.

    A full list gives up repeats of earlier bytes first, then pages, then the latest files.
    """
    unique: dict[tuple[int, str], Capture] = {}
    for capture in sorted((*testimonies, new), key=_precedence):
        first = unique.setdefault((capture.tist, capture.sha256), capture)
        if first is not capture:
            unique[capture.tist, capture.sha256] = _completed(first, [capture])
    kept = list(unique.values())
    if len(kept) > MAX_TESTIMONIES:
        earliest = {capture.sha256: capture.tist for capture in reversed(kept)}

        def dispensability(capture: Capture) -> tuple[bool, bool, int, str]:
            is_repeat = capture.tist > earliest[capture.sha256]
            return is_repeat, capture.media is Media.HTML, capture.tist, capture.sha256

        kept.remove(max(kept, key=dispensability))
    return tuple(kept)


def merge(
    own: Sequence[Capture],
    confirmed: Sequence[int],
    missed: Sequence[int],
    testimonies: Sequence[Capture],
) -> tuple[Capture, ...]:
    """The versions and losses that follow from all that anybody saw.

    `own` are the versions and losses that our fetches alone give. At the tists in `confirmed` we
    found the latest of them unchanged, and at those in `missed` we found nothing there.
    """
    same_bytes: dict[str, list[Capture]] = {}
    for capture in (*own, *testimonies):
        same_bytes.setdefault(capture.sha256, []).append(capture)
    timeline: list[Capture] = []
    held: Media | None = None
    stand_ins: list[int] = []
    for seen in _in_order(own, confirmed, missed, testimonies):
        if seen.cut and any(c.witness and c.media is seen.media for c in timeline):
            continue  # We hold a cut copy only for want of a whole one.
        if seen.path and _is_stand_in(seen.media, held):
            # As in a live fetch, a page in place of a file is a failure. Only ours count.
            stand_ins += [] if seen.witness else [seen.tist]
            if seen.witness or not has_failed_for_good(len(stand_ins), seen.tist - stand_ins[0]):
                continue
            seen = Capture(tist=seen.tist, fetched=seen.fetched)
        elif seen.path:
            held, stand_ins = seen.media, []
        # A loss has no checksum, so this also passes over a loss of what is not there.
        if seen.sha256 != (timeline[-1].sha256 if timeline else ""):
            timeline.append(_completed(seen, same_bytes[seen.sha256]) if seen.path else seen)
    return tuple(timeline)


def _in_order(
    own: Sequence[Capture],
    confirmed: Sequence[int],
    missed: Sequence[int],
    testimonies: Sequence[Capture],
) -> Iterator[Capture]:
    """Every look at the URL, one for each second, in which ours overrules a witness's."""
    looks = {capture.tist: capture for capture in reversed(testimonies)}
    looks |= {tist: Capture(tist=tist, fetched=tist) for tist in missed}
    for tist in confirmed:
        if (version := at(own, tist)) and version.path:
            looks[tist] = replace(version, tist=tist, fetched=tist)
    looks |= {capture.tist: capture for capture in own}
    yield from sorted(looks.values(), key=by_tist)


def _is_stand_in(media: Media, held: Media | None) -> bool:
    """Whether a page or a message came where a file was held, which it must not displace."""
    if media is Media.HTML:
        return held not in (None, Media.HTML)
    return media is Media.TEXT and held in (Media.PDF, Media.OTHER)


def _precedence(capture: Capture) -> tuple[int, str, str, bool, str]:
    """Order by time. Among testimonies of one capture, the first speaks for all."""
    return capture.tist, capture.sha256, capture.witness, not capture.doubt, capture.path


def _completed(capture: Capture, twins: Sequence[Capture]) -> Capture:
    """Fill in the link and the text checksum from other captures of the same bytes."""
    link = capture.link or next((twin.link for twin in twins if twin.link), "")
    text = next((each.text for each in (capture, *twins) if each.text is not None), None)
    return replace(capture, link=link, text=text)
