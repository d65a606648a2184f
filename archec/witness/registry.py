"""Judging a witness's captures as a live fetch would, and journalling them at their own dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from msgspec.structs import replace

from archec import tists
from archec.fetch import classify
from archec.fetch.jobs import Body, Job
from archec.fetch.response import printable
from archec.index.documents import Fobi
from archec.model.events import Testified
from archec.model.media import Media
from archec.model.outcomes import Hop, Outcome
from archec.model.testimony import MAX_TESTIMONIES, MAX_WITNESS_LENGTH
from archec.model.witnessed_links import MAX_HANDLES
from archec.query.reader import Reader
from archec.runs.writer import Writer
from archec.witness import leads
from archec.witness.leads import Lead
from archec.witness.objects import ObjectBatch

# Two clocks never quite agree, and a run that follows another at once is dated a second ahead.
_CLOCK_SLACK = 60
_MAX_DATE_WARNINGS = 10


class Fate(StrEnum):
    """What became of a capture."""

    TAKEN = "taken"
    KNOWN = "known"
    """The store had these bytes for this URL and second already."""
    ERROR = "error"
    """The witness got an error status."""
    CUT = "cut"
    SUSPECT = "suspect"
    """A wall, an error page, a parked domain or the like."""
    MISDATED = "misdated"
    UNPROVEN = "unproven"
    """A guess that does not bear the title."""


@dataclass(frozen=True)
class Testimony:
    """What a witness says that a URL gave."""

    url: str
    """A fobi's id, or a lead's URL."""
    tist: int
    witness: str
    hops: tuple[Hop, ...]
    """The answers as the witness got them, the last with `body`. Status 0 if it was not HTTP."""
    body: Body | None
    """In a temporary file, which the registry moves or deletes. Testimonies may share one."""
    cut: str = ""
    """How the witness's record shows that the body is incomplete, if it does."""
    lead: Lead | None = None
    """The link on an archived page that led here."""
    doubt: str = ""
    is_placeholder: bool = False
    """The witness got these bytes for many papers that had different ones before."""


@dataclass(frozen=True)
class Ruling:
    fate: Fate
    reason: str = ""
    searches: Sequence[tuple[Lead, ...]] = ()
    """For a page: series of leads, each to be tried in order until one is `accepted`."""
    is_refuted: bool = False
    """A guess came whole and is not the paper, so no other capture of it is to be tried."""
    onward: tuple[Lead, ...] = ()
    """For a guess that gave a viewer or a second page: the links to try from there."""

    @property
    def accepted(self) -> bool:
        return self.fate in (Fate.TAKEN, Fate.KNOWN)


@dataclass(frozen=True)
class _Finding:
    """What reading a body showed, before anything of its batch is stored."""

    verdict: classify.Verdict
    match: leads.Match | None
    searches: Sequence[tuple[Lead, ...]]


def judge(testimony: Testimony, format: str = "") -> classify.Verdict:
    """Judge a body by itself. What it may displace is for the timeline to say, in any order."""
    assert testimony.body
    if testimony.cut:
        return classify.Verdict(Outcome.TRUNCATED, testimony.cut)
    if testimony.is_placeholder and testimony.body.media is Media.PDF:
        return classify.Verdict(Outcome.SUSPECT, "the same PDF came in place of many papers")
    expects_pdf = "pdf" in format.lower() or testimony.url.lower().endswith(".pdf")
    # This refuses a picture in place of a PDF, which the timeline cannot tell from another file.
    held = Media.PDF if expects_pdf and testimony.body.media is Media.OTHER else None
    job = Job(url=testimony.url, format=format, held=held)
    return classify.judge(job, testimony.hops, testimony.body)


class Registry:
    """Takes testimonies into one run."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._reader = Reader(writer.store, writer.index)
        self._seen: set[tuple[str, int, str]] = set()
        self._date_warnings = 0

    def take(self, testimonies: Sequence[Testimony]) -> list[Ruling]:
        """Judge, store, journal and index a batch. Returns a ruling for each testimony."""
        writer = self._writer
        fobis = writer.index.fobis.many(each.url for each in testimonies)
        objects = ObjectBatch(writer, (each.body for each in testimonies if each.body))
        # All are read before any is stored, since storing may take a shared file away.
        findings = [self._examine(each, fobis.get(each.url)) for each in testimonies]
        rulings = []
        for testimony, found in zip(testimonies, findings, strict=True):
            if isinstance(found, _Finding):
                found = self._record(testimony, fobis.get(testimony.url), found, objects)
            if found.reason:
                when = tists.iso(testimony.tist)
                writer.report.progress.detail(f"{testimony.url} of {when}: {found.reason}")
            rulings.append(found)
        writer.commit()
        objects.discard_unused()
        self._seen.clear()
        return rulings

    def _examine(self, testimony: Testimony, fobi: Fobi | None) -> Ruling | _Finding:
        """Find out what is to be journalled, or give the ruling if nothing is."""
        hop, body, lead = testimony.hops[-1], testimony.body, testimony.lead
        latest = max(tists.now() + _CLOCK_SLACK, self._writer.run.tist)
        if not tists.EARLIEST <= testimony.tist <= latest:
            return self._misdated(testimony)
        if body is None or not (hop.status == 0 or 200 <= hop.status < 300):
            return Ruling(Fate.ERROR, f"the witness got HTTP {hop.status}")
        verdict = judge(testimony, fobi.format if fobi else "")
        is_sound = verdict.outcome is Outcome.OK
        works = lead.works if lead else ()
        if fobi and is_sound and not lead and (fobi.page or body.media is Media.HTML):
            works = leads.works_of(self._reader, fobi.handles, testimony.tist)
        match = None
        if is_sound and (lead or works):
            match = leads.match(lead, body) if lead else leads.match_declared(works, body)
        if lead and not lead.declared and not (match and match.is_paper):
            return _unproven(lead, verdict, hop, body)
        searches: Sequence[tuple[Lead, ...]] = ()
        depth = lead.depth + 1 if lead else 1
        if is_sound and body.media is Media.HTML and depth <= leads.MAX_DEPTH:
            page, tist = testimony.url, testimony.tist
            searches = leads.find(page, tist, hop, body, verdict.link, works, depth)
        return _Finding(verdict=verdict, match=match, searches=searches)

    def _misdated(self, testimony: Testimony) -> Ruling:
        report = self._writer.report
        side = "before 1993" if testimony.tist < tists.EARLIEST else "in the future"
        reason = f"{_name(testimony)} dates it {side}, so it is passed over"
        if self._date_warnings < _MAX_DATE_WARNINGS:
            self._date_warnings += 1
            report.progress.warn(f"{testimony.url} of {tists.iso(testimony.tist)}: {reason}.")
        return Ruling(Fate.MISDATED, reason)

    def _record(
        self, testimony: Testimony, fobi: Fobi | None, finding: _Finding, objects: ObjectBatch
    ) -> Ruling:
        verdict, lead, body = finding.verdict, testimony.lead, testimony.body
        assert body
        if lead and finding.match and not lead.declared:
            self._link(lead, _name(testimony), finding.match.handles)
        is_sound = verdict.outcome is Outcome.OK
        capture = suspect = None
        if is_sound:
            doubt = testimony.doubt or (finding.match.doubt if finding.match else "")
            capture = objects.put_capture(testimony.url, testimony.tist, testimony.hops, body)
            capture = replace(capture, witness=_name(testimony), doubt=doubt)
        elif body.size:
            suspect = objects.put_suspect(testimony.url, testimony.tist, body)
        self._writer.record(
            Testified(
                url=testimony.url,
                tist=testimony.tist,
                witness=_name(testimony),
                outcome=verdict.outcome,
                reason=verdict.reason,
                capture=capture,
                hops=testimony.hops,
                parent=lead.page if lead else "",
                suspect=suspect,
            )
        )
        if not is_sound:
            fate = Fate.CUT if verdict.outcome is Outcome.TRUNCATED else Fate.SUSPECT
            return Ruling(fate, verdict.reason)
        for first, *_ in finding.searches:
            if first.declared:
                self._link(first, _name(testimony))
        fate = Fate.KNOWN if self._is_known(testimony, body, fobi) else Fate.TAKEN
        return Ruling(fate, searches=finding.searches)

    def _is_known(self, testimony: Testimony, body: Body, fobi: Fobi | None) -> bool:
        key = testimony.url, testimony.tist, body.sha256
        captures = (*fobi.ours.captures, *fobi.testimonies) if fobi else ()
        is_known = key in self._seen or any((c.tist, c.sha256) == key[1:] for c in captures)
        self._seen.add(key)
        if fobi and len(fobi.testimonies) == MAX_TESTIMONIES and not is_known:
            self._writer.report.progress.detail(
                f"{fobi.id} has more than {MAX_TESTIMONIES} captures by witnesses. All are stored, "
                "but its history leaves out repeats, then pages, then the latest files."
            )
        return is_known

    def _link(self, lead: Lead, witness: str, handles: tuple[str, ...] = ()) -> None:
        """Journal that a page led to a URL, which thereby becomes a fobi."""
        self._writer.record(
            Testified(
                url=lead.page,
                tist=lead.tist,
                witness=witness,
                outcome=Outcome.OK,
                link=lead.url,
                how=lead.how,
                handles=handles[:MAX_HANDLES],
            )
        )


def _unproven(guess: Lead, verdict: classify.Verdict, hop: Hop, body: Body) -> Ruling:
    is_sound = verdict.outcome is Outcome.OK
    is_page = is_sound and body.media is Media.HTML
    return Ruling(
        fate=Fate.UNPROVEN,
        reason=verdict.reason or ("it is a page" if is_page else "it does not bear the title"),
        is_refuted=is_sound,
        onward=leads.beyond(guess, hop, body) if is_page else (),
    )


def _name(testimony: Testimony) -> str:
    return printable(testimony.witness, MAX_WITNESS_LENGTH)
