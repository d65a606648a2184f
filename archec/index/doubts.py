"""What doubt does to a fobi's document. Pure functions, called from `updates`."""

from collections.abc import Sequence

from msgspec.structs import replace

from archec.index import losses, witnessed
from archec.index.documents import Fobi
from archec.model.events import Capture, Checked, Doubt, Doubted
from archec.model.media import Media
from archec.model.outcomes import Effect


def after_check(before: Fobi, after: Fobi, event: Checked) -> Fobi:
    """Add what a try tells about doubt and absence to `after`, which has all else about it."""
    if event.outcome.effect is Effect.PRESENT:
        if event.capture and event.capture.media is Media.PDF and before.captures:
            after = replace(after, replacement=event.capture.sha256)
        elif after.replacement and after.current and after.replacement != after.current.sha256:
            after = replace(after, replacement="")
        if not (after.gone_since or after.placeholder):
            return after
        return replace(after, gone_since=0, gone_last=0, spared=False, placeholder="")
    if losses.finds_gone(before, event, after.checked):
        after = replace(
            after,
            gone_since=after.gone_since or after.checked,
            gone_last=after.checked,
            spared=after.current is not None,
        )
    if event.doubt is Doubt.PLACEHOLDER and after.suspect and after.captures:
        after = replace(after, placeholder=event.like or after.suspect.sha256)
    if event.doubt is Doubt.SHARED and after.suspect and after.captures:
        after = replace(after, replacement=after.suspect.sha256)
    return after


def doubted(fobi: Fobi, event: Doubted, at: int) -> Fobi:
    """Mark the versions with the event's bytes. If the latest is cut, it is due at once, whole."""

    def marked(captures: Sequence[Capture]) -> tuple[Capture, ...]:
        return tuple(
            replace(c, doubt=event.reason, cut=event.cut) if c.sha256 == event.sha256 else c
            for c in captures
        )

    ours = replace(fobi.ours.with_captures(marked(fobi.ours.captures)), at=at)
    if event.cut and ours.current and ours.current.sha256 == event.sha256:
        ours = replace(ours, validators=None, not_held="", turn=ours.rank)
    return flagged(witnessed.merged(ours, marked(fobi.testimonies), fobi.links_seen))


def flagged(fobi: Fobi) -> Fobi:
    """Set `doubtful`, by which the index finds the fobis whose latest version is in doubt."""
    latest = next((capture for capture in reversed(fobi.captures) if capture.path), None)
    doubtful = bool(latest and latest.doubt)
    return fobi if doubtful == fobi.doubtful else replace(fobi, doubtful=doubtful)
