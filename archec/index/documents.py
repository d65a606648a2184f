"""The index's documents. `at` is the journal position of the last event applied to one."""

from enum import StrEnum
from typing import Any

from msgspec import field
from msgspec.structs import replace

from archec.model.events import (
    Asked,
    Capture,
    Claimed,
    Copy,
    EncodingsSet,
    Ending,
    Gap,
    HostLeft,
    Noticed,
    Record,
    Retracted,
    RetractionDone,
    Sighting,
    Snapshot,
    SnapshotRead,
    State,
    Strays,
    WithholdingDecided,
)
from archec.model.links import Link, Search, Span, links_at
from archec.model.media import Media
from archec.model.outcomes import Hop, Outcome, Validators
from archec.model.records import Problem, Refipo
from archec.model.timeline import at
from archec.tists import NEVER

RANKS = 4
"""A fobi's rank: working paper 0, other 1, and 2 more if it is restricted."""


class Document(Record, frozen=True):
    id: str = field(name="_id")


class Tobi(Document, frozen=True):
    """`mi`, by handle."""

    tists: dict[str, str]
    found: int
    lost: tuple[int, ...]
    states: tuple[State, ...] = ()
    copies: tuple[Copy, ...] = ()
    strays: tuple[Strays, ...] = ()
    aliases: tuple[str, ...] = ()
    settled: int = 0
    learnt: int = 0
    """The software tist of the run that brought the present state."""
    at: int = 0

    @property
    def live(self) -> bool:
        return bool(self.states and self.states[-1].path)

    def version_at(self, tist: int) -> State | None:
        """The last version up to `tist`, whether or not it was lost since."""
        return at([state for state in self.states if state.path], tist)

    def copy_of(self, state: State) -> Copy:
        """A copy with this version's text, which has its kind and refipos."""
        return next(copy for copy in self.copies if copy.text == state.text)


class Holding(StrEnum):
    """How far a URL's full text is held."""

    HELD = "held"
    LOST = "lost"
    """Held, and gone from its home."""
    LINKED = "linked"
    """It leads to a full text that is a fobi of its own."""
    PAGE = "page"
    MISSING = "missing"
    UNTRIED = "untried"


class Fobi(Document, frozen=True):
    """`mo`, by the URL that a template gave."""

    tists: dict[str, str]
    found: int | None
    lost: tuple[int, ...]
    holding: Holding
    turn: int
    """Lower goes first: the rank if the fobi is new or its template changed, else by last check."""
    rank: int
    captures: tuple[Capture, ...] = ()
    handles: tuple[str, ...] = ()
    """The first few templates that ever named it."""
    archive: str = ""
    format: str = ""
    spaced: str = ""
    link: str = ""
    page: str = ""
    """The landing page that last led to it."""
    aliases: tuple[str, ...] = ()
    """The latest targets of its redirects."""
    checked: int = 0
    downloaded: int = 0
    outcome: Outcome | None = None
    reason: str = ""
    failures: int = 0
    failing_since: int = 0
    absent_since: int = 0
    """When the tries that did not get the file began, whether they count as failures or not."""
    validators: Validators | None = None
    suspect: State | None = None
    not_held: str = ""
    untexted: bool = False
    at: int = 0
    confirmed: tuple[int, ...] = ()
    """When we found a version unchanged. Like `missed`, it is thinned out as it grows."""
    missed: tuple[int, ...] = ()
    """When we found nothing there, and had no version of our own to lose."""
    testimonies: tuple[Capture, ...] = ()
    """The witnesses' captures, whether or not each is a version."""
    own: tuple[Capture, ...] | None = None
    """Our own versions and losses, where `captures` is merged from them and the testimonies."""
    doubtful: bool = False
    """Its latest version has a `doubt`."""
    gone_since: int = 0
    """The first try that found it gone, since the last one that got it."""
    gone_last: int = 0
    spared: bool = False
    """It was found gone on a host's bad night, and is not lost yet."""
    placeholder: str = ""
    """The SHA-256 of a PDF that came in place of the held version, and of many other papers."""
    replacement: str = ""
    """The SHA-256 of the last PDF that came in place of another file. It may be a placeholder."""
    search: Search | None = None
    """The last look at it as a landing page. Its links are in `spans`."""
    spans: tuple[Span, ...] = ()
    links_seen: tuple[Span, ...] = ()
    """The links that witnesses saw on it."""
    own_spans: tuple[Span, ...] = ()
    """Our own, where `spans` is merged from them and `links_seen`."""

    def links(self, tist: int = NEVER, handle: str = "") -> list[Link]:
        """The files that a search found behind this page, as of `tist`, for one template or any."""
        return links_at(self.spans, tist, handle)

    @property
    def full_texts(self) -> list[str]:
        """The URLs that it leads to now. Release 1 and share links give only `link`."""
        return [link.url for link in self.links()] or ([self.link] if self.link else [])

    @property
    def ours(self) -> "Fobi":
        """The fobi as our own fetches know it. Every decision about a live fetch rests on this."""
        if not (self.testimonies or self.links_seen):
            return self
        own = self.captures if self.own is None else self.own
        return replace(
            self.with_captures(own),
            testimonies=(),
            own=None,
            spans=self.own_spans if self.links_seen else self.spans,
            links_seen=(),
            own_spans=(),
        )

    def with_captures(self, captures: tuple[Capture, ...]) -> "Fobi":
        """The fobi with another timeline, and the fields that restate it."""
        return replace(
            self,
            captures=captures,
            tists={str(capture.tist): capture.md5 for capture in captures if capture.path},
            found=captures[0].tist if captures else None,
            lost=tuple(capture.tist for capture in captures if not capture.path),
            untexted=any(capture.path and capture.text is None for capture in captures),
        )

    @property
    def rescuer(self) -> str:
        """The witness of the earliest full text, if we never fetched a whole one ourselves."""
        if self.own is None:
            return ""
        if any(c.path and c.media is not Media.HTML and not c.cut for c in self.own):
            return ""
        return next(
            (c.witness for c in self.versions if c.witness and c.media is not Media.HTML), ""
        )

    @property
    def current(self) -> Capture | None:
        """The version that is at its home, as far as is known."""
        return self.captures[-1] if self.captures and self.captures[-1].path else None

    @property
    def versions(self) -> list[Capture]:
        return [capture for capture in self.captures if capture.path]

    @property
    def media(self) -> Media | None:
        return self.versions[-1].media if self.captures else None


class Text(Document, frozen=True):
    """`vi` and `vo`, by text checksum: the earliest copy."""

    location: str
    tist: int


class SourceFile(Document, frozen=True):
    """By `source:archive/path`."""

    sightings: tuple[Sighting, ...] = ()
    fingerprint: str = ""
    current: str = ""
    """Path and fingerprint, if the latest sighting is of just that file in a directory."""
    at: int = 0


class Held(Document, frozen=True):
    """By SHA-256: the latest path of a source file's or fobi's bytes."""

    path: str
    size: int
    unused: bool = False
    """Only retracted runs and snapshots have them."""


class Exchange(Document, frozen=True):
    """By `tist URL`: the redirects and headers with which a version came."""

    hops: tuple[Hop, ...]


def exchange_id(url: str, capture: Capture) -> str:
    """The id of a version's `Exchange`. Several witnesses may have captured in one second."""
    ours = f"{capture.tist} {url}"
    return f"{ours} {capture.sha256[:16]} {capture.witness}" if capture.witness else ours


class Remarks(Document, frozen=True):
    """By a source file's `SHA-256 part`."""

    sha256: str
    path: str
    problems: tuple[Problem, ...] = ()
    refipos: tuple[Refipo, ...] = ()


class SnapshotEntry(Document, frozen=True):
    snapshot: Snapshot


class ClaimEntry(Document, frozen=True):
    """By `SHA-256 date`; or by `run tist`, where a run was given a tarball that was in already."""

    claim: Claimed
    run: int = 0


class HostEntry(Document, frozen=True):
    tist: int
    left: HostLeft
    run: int = 0


class Inquiry(Document, frozen=True):
    """By `run archive URL`: how a run's question to a web archive ended. The latest counts."""

    run: int
    tist: int
    asked: Asked


class NoticeEntry(Document, frozen=True):
    """By `topic run offset`: one line of a morning report."""

    run: int
    tist: int
    position: str
    """`run offset`, which is the order of the reports."""
    notice: Noticed


class WithholdingEntry(Document, frozen=True):
    """By `run id`: one decision to withhold or to lift. The latest for an id is in force."""

    run: int
    tist: int
    decision: WithholdingDecided


class EncodingsEntry(Document, frozen=True):
    """By run: the table `[encodings]` as that run journalled it. The latest is in force."""

    run: int
    decision: EncodingsSet


class GapEntry(Document, frozen=True):
    """By run: one whose journal is lost. Without `gap`, it has no stand-in and was skipped."""

    sequence: int
    tist: int
    """The run's start or, if that is unknown, the start of the run before."""
    gap: Gap | None = None


class UnappliedEvent(Document, frozen=True):
    """By `run offset`: a journal line that the index had to go on without."""

    run: int
    offset: int
    kind: str
    reason: str

    @property
    def message(self) -> str:
        return (
            f"the `{self.kind}` line that ends at byte {self.offset:,} of run {self.run}'s journal "
            f"cannot be indexed ({self.reason}), so the answers lack it. The store has it. "
            "Report this, and run `archec reindex` with a release that mends it."
        )


class RunEntry(Document, frozen=True):
    sequence: int
    tist: int
    command: str
    ending: Ending | None = None
    ended: int | None = None
    counts: dict[str, int] = field(default_factory=dict)
    attention: tuple[str, ...] = ()
    user: str = ""
    machine: str = ""


class StepEntry(Document, frozen=True):
    """By `run end`: one `snapshot` line, which loaded, amended, took out or put back a snapshot."""

    run: int
    end: int
    event: SnapshotRead


class DecisionEntry(Document, frozen=True):
    """By `run offset`: the reason for a decision of any kind, and a retraction's whole line."""

    run: int
    reason: str
    retraction: Retracted | None = None


class RetractionState(Document, frozen=True):
    """The one document that says how far retractions have been carried out."""

    done: RetractionDone


class Suspended(Document, frozen=True):
    """By `table run id`: a document that a retracted run made, kept in case the run comes back."""

    run: int
    document: dict[str, Any]


class Tally(Document, frozen=True):
    """By `group key`: running counts, so that no report scans a collection."""

    group: str
    key: str
    counts: dict[str, int]


class Position(Document, frozen=True):
    """Which store the index belongs to, and how far it has read."""

    store: str
    schema: int
    sequence: int = 0
    tist: int = 0
    offset: int = 0
    sealed: bool = True
    sha256: str = ""
    """The seal's hash, once the journal is sealed."""
    dirty: bool = False
    """A batch was being written, so the tallies may be off."""
