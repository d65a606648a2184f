"""What one event does to one document. Pure functions."""

from collections.abc import Sequence

from msgspec.structs import replace

from archec.index import doubts, losses, witnessed
from archec.index.documents import RANKS, Fobi, Holding, SourceFile, Tobi
from archec.model.events import (
    Checked,
    Doubted,
    FileSeen,
    FobiEvent,
    Incidence,
    Restated,
    State,
    Testified,
    TextTaken,
    TobiSeen,
)
from archec.model.links import Link, Span, extended
from archec.model.media import Media
from archec.model.outcomes import Effect, Outcome
from archec.model.records import Refipo, archive_of
from archec.model.testimony import DEPOSIT_PREFIX, with_testimony
from archec.model.timeline import by_tist
from archec.model.witnessed_links import with_seen
from archec.tists import NEVER

MAX_HANDLES = 100
MAX_ALIASES = 20


def file_seen(file: SourceFile | None, event: FileSeen, at: int) -> SourceFile | None:
    """Snapshots saw this source file. None if the last one that had it was taken out."""
    earlier = (s for s in file.sightings if s.tist != event.without) if file else ()
    sightings = sorted((*earlier, *event.sightings), key=by_tist)
    if event.without and not any(sighting.members for sighting in sightings):
        return None
    fingerprint = event.fingerprint or (file.fingerprint if file else "")
    times, _, sha256 = fingerprint.rpartition(" ")
    latest = sightings[-1].members if sightings else ()
    current = f"{latest[0].path} {times}" if [m.sha256 for m in latest] == [sha256] else ""
    return SourceFile(event.file, tuple(sightings), fingerprint, current, at)


def tobi_seen(tobi: Tobi | None, event: TobiSeen, at: int, software_tist: int) -> Tobi | None:
    """Snapshots saw this handle. None if the last one that had it was taken out."""
    copies, states, strays, learnt = event.copies, event.states, event.strays, software_tist
    if tobi:
        kept = tobi.copies
        if event.without:
            source = event.without + ":"
            kept = tuple(c for c in kept if c.tist != event.since or not c.file.startswith(source))
        copies = tuple(sorted(kept + copies, key=by_tist))
        states = (*(s for s in tobi.states if s.tist < event.since), *states)
        strays = (*(s for s in tobi.strays if s.tist < event.since), *strays)
        # Harvesters and the search catalogue learn of whatever a retraction touches.
        if states and states[-1].text == tobi.states[-1].text and not event.without:
            learnt = tobi.learnt
    if not states:
        return None
    return Tobi(
        event.handle,
        tists={str(state.tist): state.md5 for state in states if state.path},
        found=event.found,
        lost=tuple([state.tist for state in states if not state.path]),
        states=states,
        copies=copies,
        strays=strays,
        aliases=tuple(sorted({alias for copy in copies for alias in copy.aliases})),
        settled=event.settled,
        learnt=learnt,
        at=at,
    )


def vanished(handle: str, software_tist: int) -> Tobi:
    """What stands for a retracted template before harvesters, who must learn that it is deleted."""
    gone = (State(software_tist),)
    return Tobi(handle, tists={}, found=software_tist, lost=(), states=gone, learnt=software_tist)


def fold(fobi: Fobi | None, event: FobiEvent, at: int, software_tist: int) -> Fobi | None:
    """Apply one of a URL's own events."""
    if isinstance(event, Checked):
        return checked(fobi, event, at, software_tist)
    if isinstance(event, Testified):
        return testified(fobi, event, at)
    if fobi is None:
        return None
    if isinstance(event, Doubted):
        return doubts.doubted(fobi, event, at)
    return text_taken(fobi, event, at)


def restated(fobi: Fobi | None, event: Restated, at: int) -> Fobi | None:
    """A retraction left this URL another history. None for a deposit that is taken back."""
    result = None
    if fobi and not fobi.id.startswith(DEPOSIT_PREFIX):
        result = renamed(_wanted(None, fobi.id, fobi.rank, (), False, at), fobi)
    for standing in event.events:
        for tist in standing.tists:
            result = fold(result, standing.event, at, tist)
    # It stays due if its template changed after the last check.
    return replace(result, turn=fobi.turn) if result and fobi and fobi.turn < RANKS else result


def renamed(fobi: Fobi, source: Fobi | None) -> Fobi:
    """A fobi with all that templates and pages say of it taken from `source`, or with nothing."""
    source = source or _wanted(None, fobi.id, RANKS - 1, (), False, 0)
    return replace(
        fobi,
        rank=source.rank,
        turn=fobi.turn // RANKS * RANKS + source.rank,
        handles=source.handles,
        archive=source.archive,
        format=source.format,
        spaced=source.spaced,
        page=source.page,
    )


def deposit(url: str, at: int) -> Fobi:
    """The fobi for what is handed in for a handle. It is no URL, so its turn never comes."""
    handle = url.removeprefix(DEPOSIT_PREFIX)
    return replace(_wanted(None, url, 0, [handle], False, at), turn=NEVER * RANKS)


def named(
    fobi: Fobi | None, refipo: Refipo, handle: str, kind: str, renewed: bool, at: int
) -> Fobi:
    """A template names this URL."""
    rank = (kind != "paper") + 2 * bool(refipo.restriction)
    fobi = _wanted(fobi, refipo.url, rank, [handle] if handle else [], renewed, at)
    if (refipo.format and not fobi.format) or (refipo.spaced and not fobi.spaced):
        return replace(
            fobi, format=fobi.format or refipo.format, spaced=fobi.spaced or refipo.spaced
        )
    return fobi


def linked(fobi: Fobi | None, page: Fobi, link: Link, at: int) -> Fobi:
    """A landing page leads to this URL, which thus belongs to the page's templates.

    A guess belongs only to those whose title it bears.
    """
    handles = link.handles or page.handles
    return replace(_wanted(fobi, link.url, page.rank, handles, False, at), page=page.id)


def links_in(event: FobiEvent) -> list[Link]:
    """List the files that an event says its page leads to."""
    if isinstance(event, Testified):
        return [Link(url=event.link, how=event.how, handles=event.handles)] if event.link else []
    if not isinstance(event, Checked):
        return []
    links = {link.url: link for link in event.search.links} if event.search else {}
    if event.link:
        links.setdefault(event.link, Link(url=event.link, how=""))
    return [link for link in links.values() if link.url != event.url]


def _wanted(
    fobi: Fobi | None, url: str, rank: int, handles: Sequence[str], renewed: bool, at: int
) -> Fobi:
    if fobi:
        handles = sorted({*fobi.handles, *handles})[:MAX_HANDLES]
    archive = archive_of(handles[0]) if handles else ""
    if fobi is None:
        return Fobi(
            url, {}, None, (), Holding.UNTRIED, rank, rank, (), tuple(handles), archive, at=at
        )
    rank = min(rank, fobi.rank)
    turn = rank if renewed or fobi.turn < RANKS else fobi.turn
    return replace(fobi, rank=rank, turn=turn, handles=tuple(handles), archive=archive, at=at)


def checked(fobi: Fobi | None, event: Checked, at: int, software_tist: int) -> Fobi:
    """We tried this URL."""
    fobi = fobi or _wanted(None, event.url, RANKS - 1, [], False, at)
    before = fobi.ours
    ours = doubts.after_check(before, _checked(before, event, at, software_tist), event)
    ours = witnessed.with_check(ours, event)
    fobi = doubts.flagged(witnessed.merged(ours, fobi.testimonies, fobi.links_seen))
    return replace(fobi, holding=_holding(fobi))


def testified(fobi: Fobi | None, event: Testified, at: int) -> Fobi:
    """A witness captured this URL. An answer that is no version changes nothing."""
    if fobi is None and event.url.startswith(DEPOSIT_PREFIX):
        fobi = deposit(event.url, at)
    fobi = fobi or _wanted(None, event.url, RANKS - 1, [], False, at)
    if not (event.capture or event.link):
        return fobi
    testimonies, links = fobi.testimonies, fobi.links_seen
    if event.capture:
        testimonies = with_testimony(testimonies, event.capture)
    for link in links_in(event):
        links = with_seen(links, Span(link=link, since=event.tist))
    fobi = witnessed.merged(fobi.ours, testimonies, links)
    return replace(doubts.flagged(fobi), holding=_holding(fobi), at=at)


def _checked(fobi: Fobi, event: Checked, at: int, software_tist: int) -> Fobi:
    fobi = replace(
        fobi,
        checked=software_tist,
        turn=software_tist * RANKS + fobi.rank,
        outcome=event.outcome,
        reason=event.reason,
        link=event.link or ("" if event.outcome is Outcome.OK else fobi.link),
        suspect=event.suspect or fobi.suspect,
        at=at,
    )
    fobi = _present(fobi, event) if event.outcome.effect is Effect.PRESENT else _absent(fobi, event)
    if capture := event.capture:
        fobi = replace(fobi, captures=(*fobi.captures, capture), not_held="")
        if event.incidence is Incidence.LOST:
            fobi = replace(fobi, lost=(*fobi.lost, capture.tist), validators=None)
        else:
            targets = [hop.url for hop in event.hops if hop.url != fobi.id]
            fobi = replace(
                fobi,
                tists=fobi.tists | {str(capture.tist): capture.md5},
                found=fobi.found or capture.tist,
                aliases=tuple(dict.fromkeys((*fobi.aliases, *targets)))[-MAX_ALIASES:],
                untexted=True,
            )
    return _searched(fobi, event)


def _searched(fobi: Fobi, event: Checked) -> Fobi:
    """Keep the last search, and the history of the page's links."""
    search = event.search
    if search is None:
        # A page that has become a file leads nowhere any more.
        if not (fobi.search and event.outcome is Outcome.OK):
            return fobi
        return replace(fobi, search=None, spans=extended(fobi.spans, (), fobi.checked, 0))
    # What is first found behind a page was there when that version came.
    is_first = not fobi.spans and fobi.current and event.outcome.effect is Effect.PRESENT
    since = fobi.captures[-1].tist if is_first else fobi.checked
    spans = extended(fobi.spans, search.links, fobi.checked, since)
    return replace(fobi, search=replace(search, links=()), spans=spans)


def _present(fobi: Fobi, event: Checked) -> Fobi:
    fobi = replace(fobi, failures=0, failing_since=0, absent_since=0)
    if event.outcome is Outcome.NOT_MODIFIED:
        return fobi
    not_held = event.not_held.sha256 if event.not_held else fobi.not_held
    return replace(fobi, validators=event.validators, downloaded=fobi.checked, not_held=not_held)


def _absent(fobi: Fobi, event: Checked) -> Fobi:
    if event.outcome is not Outcome.THROTTLED:
        fobi = replace(fobi, absent_since=fobi.absent_since or fobi.checked)
    if not losses.counts_as_failure(event):
        return fobi
    since = fobi.failing_since or fobi.checked
    return replace(fobi, failures=fobi.failures + 1, failing_since=since)


def _holding(fobi: Fobi) -> Holding:
    if fobi.media not in (None, Media.HTML):
        return Holding.HELD if fobi.current else Holding.LOST
    if fobi.full_texts or fobi.links_seen:
        return Holding.LINKED
    return Holding.PAGE if fobi.media else Holding.MISSING


def text_taken(fobi: Fobi, event: TextTaken, at: int) -> Fobi:
    """A version's text checksum was taken."""
    ours = fobi.ours.with_captures(witnessed.with_text(fobi.ours.captures, event))
    testimonies = witnessed.with_text(fobi.testimonies, event)
    fobi = witnessed.merged(replace(ours, at=at), testimonies, fobi.links_seen)
    return replace(fobi, holding=_holding(fobi)) if event.media else fobi
