"""Judging one URL's history again without the retracted runs. Pure functions.

A fetch that found a file unchanged journals no version. If the run that did journal that version is
retracted, the version dates from the first remaining fetch that saw it. Two versions that thereby
come to follow each other are compared, since the second may only be the first with a new stamp.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from msgspec.structs import replace

from archec.index import losses, updates
from archec.index.documents import Fobi
from archec.model.events import (
    Capture,
    Checked,
    Doubt,
    Doubted,
    FobiEvent,
    Incidence,
    Restated,
    Standing,
    State,
    TextTaken,
)
from archec.model.media import Media
from archec.model.outcomes import Effect, Hop, Outcome


@dataclass(frozen=True)
class Line:
    """One of a URL's journal lines, with the number and the tist of its run."""

    run: int
    tist: int
    event: FobiEvent | Restated


@dataclass(frozen=True)
class _Sight:
    """A line, and for a fetch that got the file, what the store then took that file to be."""

    run: int
    tist: int
    event: FobiEvent
    version: Checked | None
    """The line that journalled those bytes."""
    download: Checked | None
    """The last line up to this one that had the whole file, and so its validators and links."""
    replaced: str
    """The SHA-256 of the version from which `version` was found to differ."""


class StoredFiles(Protocol):
    """What a replay needs done with one URL's stored files."""

    def link(self, event: Checked, capture: Capture) -> str:
        """Give a version that has moved to another tist a path there."""

    def is_restamped(self, ours: Fobi, version: Checked) -> bool:
        """Whether a line's version is the current one of `ours` to a reader."""


def replay(
    lines: Sequence[Line], retracted: Collection[int], last_gathering: int, files: StoredFiles
) -> tuple[Standing, ...]:
    """The events that a store without the `retracted` runs would have for one URL.

    `lines` are in the journals' order. `last_gathering` is the last gathering that stands.
    """
    events: list[tuple[int, FobiEvent]] = []
    fobi: Fobi | None = None
    # By tist, since a run that comes back may have been dated ahead of those after it.
    for sight in sorted(_sights(lines), key=lambda sight: sight.tist):
        if sight.run not in retracted and not isinstance(sight.event, TextTaken):
            event = sight.event
            if isinstance(event, Checked):
                event = _judged_again(fobi.ours if fobi else None, sight, event, files)
            fobi = updates.fold(fobi, event, 0, sight.tist)
            events.append((sight.tist, event))
    held = {c.sha256 for c in (*fobi.ours.captures, *fobi.testimonies)} if fobi else set()
    for line, text in _texts(lines):
        # Any later gathering would have taken the same checksum.
        stands = line.run not in retracted or line.run < last_gathering
        if stands and (text.sha256 in held or text.media):
            held.discard(text.sha256)
            events.append((line.tist, text))
    return _packed(events)


def _sights(lines: Iterable[Line]) -> Iterator[_Sight]:
    """Follow the history as it really went, earlier retractions included."""
    version = download = None
    replaced = ""
    hops: dict[str, tuple[Hop, ...]] = {}  # By hash. Only an original line has the headers.
    for line in lines:
        restated = line.event.events if isinstance(line.event, Restated) else None
        if restated is not None:
            version = download = None
        for event in [s.event for s in restated] if restated is not None else [line.event]:
            if isinstance(event, Checked):
                if event.capture:
                    replaced = version.capture.sha256 if version and version.capture else ""
                    if restated is None:
                        hops[event.capture.sha256] = event.hops
                    original = replace(event, hops=hops.get(event.capture.sha256, event.hops))
                    version = original if event.capture.path else None
                download = event if event.outcome is Outcome.OK else download
            elif isinstance(event, Doubted) and version and version.capture:
                doubted = replace(version.capture, doubt=event.reason, cut=event.cut)
                if doubted.sha256 == event.sha256:
                    version = replace(version, capture=doubted)
        if not isinstance(line.event, Restated):
            yield _Sight(line.run, line.tist, line.event, version, download, replaced)


def _judged_again(ours: Fobi | None, sight: _Sight, event: Checked, files: StoredFiles) -> Checked:
    """A fetch with the version or the loss that it makes, given what remains before it."""
    plain = replace(event, incidence=None, capture=None, hops=_without_headers(event.hops))
    if event.outcome.effect is not Effect.PRESENT:
        if not losses.is_loss(ours, plain, sight.tist):
            return plain
        loss = Capture(tist=sight.tist, fetched=event.fetched)
        return replace(plain, incidence=Incidence.LOST, capture=loss)
    seen = sight.version.capture if sight.version else None
    current = ours.current if ours else None
    if not (sight.version and seen) or (current and current.sha256 == seen.sha256):
        return plain
    is_new_pair = current and current.sha256 != sight.replaced
    if is_new_pair and current and (failure := _as_failure(plain, seen, current)):
        return _judged_again(ours, sight, failure, files)
    if ours and is_new_pair and files.is_restamped(ours, sight.version):
        hashes = State(tist=event.fetched, sha256=seen.sha256, md5=seen.md5)
        return replace(plain, not_held=hashes) if event.capture else plain
    incidence = Incidence.CHANGED if current else Incidence.APPEARED
    if event.capture:
        return replace(plain, incidence=incidence, capture=event.capture)
    # Without the earlier run, this request would not have been conditional.
    whole = replace(sight.download or event, fetched=event.fetched, parent=event.parent)
    stamped = (seen.stamped or seen.fetched) if seen.media is Media.PDF else 0
    moved = replace(seen, tist=sight.tist, fetched=event.fetched, text=None, stamped=stamped)
    return replace(
        whole,
        incidence=incidence,
        capture=replace(moved, path=files.link(event, moved)),
        hops=sight.version.hops,
        not_held=None,
    )


def _as_failure(event: Checked, seen: Capture, held: Capture) -> Checked | None:
    """A page or a cut copy became a version for want of the whole file, which is now `held`."""
    if held.media is Media.HTML or held.cut or not (seen.cut or seen.media is Media.HTML):
        return None
    suspect = State(tist=seen.tist, path=seen.path, sha256=seen.sha256, md5=seen.md5)
    event = replace(event, suspect=suspect, validators=None, not_held=None)
    if seen.cut:
        return replace(event, outcome=Outcome.TRUNCATED, reason=seen.doubt, doubt=Doubt.CUT)
    return replace(event, outcome=Outcome.SUSPECT, reason="a web page came in place of the file")


def _without_headers(hops: Iterable[Hop]) -> tuple[Hop, ...]:
    """The index keeps a version's headers from its original line."""
    return tuple(Hop(url=hop.url, status=hop.status) for hop in hops)


def _texts(lines: Sequence[Line]) -> Iterator[tuple[Line, TextTaken]]:
    """Each text checksum, under the hash of its file. Format 1 names a version by its tist."""
    hashes = {
        line.event.capture.tist: line.event.capture.sha256
        for line in lines
        if isinstance(line.event, Checked) and line.event.capture
    }
    for line in lines:
        if isinstance(text := line.event, TextTaken):
            yield line, replace(text, sha256=text.sha256 or hashes.get(text.tist, ""))


def _packed(events: Iterable[tuple[int, FobiEvent]]) -> tuple[Standing, ...]:
    """List each series of like fetches once, with all its tists. Years of checks are alike."""
    packed: list[tuple[FobiEvent, list[int]]] = []
    for tist, event in events:
        if packed and _is_repeat(packed[-1][0], event):
            packed[-1][1].append(tist)
        else:
            packed.append((event, [tist]))
    return tuple(Standing(event=event, tists=tuple(tists)) for event, tists in packed)


def _is_repeat(last: FobiEvent, event: FobiEvent) -> bool:
    if not (isinstance(last, Checked) and isinstance(event, Checked)) or event.capture:
        return False
    return replace(event, fetched=last.fetched) == last
