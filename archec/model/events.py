"""The journal's events. Fields at their default are left out of a line."""

from enum import StrEnum

import msgspec

from archec.model.links import Search
from archec.model.media import Media
from archec.model.notices import Topic
from archec.model.outcomes import Hop, Outcome, Validators
from archec.model.records import Problem, Refipo

FORMAT = 2


class Record(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """Part of an event, or of a document in the index."""


class Incidence(StrEnum):
    APPEARED = "appeared"
    CHANGED = "changed"
    LOST = "lost"


class Doubt(StrEnum):
    """Why an answer may be false. No version and no loss follows from it alone."""

    CUT = "cut"
    """The file is cut short, in an answer that is well formed."""
    PLACEHOLDER = "placeholder"
    """The same PDF came for many papers."""
    SHARED = "shared"
    """The same PDF came for a few papers, and others on its host were not tried."""
    BAD_NIGHT = "bad-night"
    """It is gone, and so is most else that was tried on its host."""


class Ending(StrEnum):
    """How a run ended."""

    DONE = "done"
    CONTINUED = "continued"
    """The gathering went on in the next run."""
    LIMIT = "limit"
    INTERRUPTED = "interrupted"
    OFFLINE = "offline"
    DISK_FULL = "disk-full"
    FAILED = "failed"
    CRASHED = "crashed"
    LOST = "lost"
    """Its journal was lost, and this is a stand-in."""


class Scope(Record, frozen=True):
    """The source files about which a snapshot speaks: what it lacks among them is lost."""

    whole: bool = False
    archives: frozenset[str] = frozenset()
    files: frozenset[str] = frozenset()
    unread: tuple[str, ...] = ()
    """Files, and folders ending in `/`, that could not be read."""


class Counts(Record, frozen=True):
    """The templates that appeared, changed and were lost at a snapshot."""

    new: int = 0
    changed: int = 0
    lost: int = 0
    spared: int = 0
    """Losses that the guard held back."""


class Snapshot(Record, frozen=True):
    source: str
    tist: int
    origin: str
    scope: Scope
    sha256: str = ""
    """The tarball's. A directory has none."""
    fingerprint: str = ""
    holds: Scope | None = None
    """A tarball's scope if it is declared partial."""
    accept_losses: bool = False
    guarded: bool = False
    counts: Counts = Counts()
    oldest: int = 0
    """No file of it has an earlier `mtime`. An unchanged file's own time is not journalled."""


class Member(Record, frozen=True):
    """A source file under its path as given."""

    path: str
    object: str
    sha256: str
    size: int
    mtime: int = 0
    """Left out where it is no evidence."""


class Sighting(Record, frozen=True):
    """What a snapshot had of one source file: nothing, the file, or several paths to it."""

    tist: int
    members: tuple[Member, ...] = ()

    @property
    def content(self) -> object:
        return [(member.path, member.sha256) for member in self.members]


class Copy(Record, frozen=True):
    """What a snapshot had of one handle in one source file. Without `sha256`, nothing."""

    file: str
    tist: int
    sha256: str = ""
    md5: str = ""
    text: str = ""
    kind: str = ""
    object: str = ""
    """The stored source file in which these bytes can be found."""
    refipos: tuple[Refipo, ...] = ()
    aliases: tuple[str, ...] = ()
    file_missing: bool = False
    encoding: str = ""
    """The code page in which it was read, if that was not the default reading."""
    own_text: str = ""
    """Its own text checksum, if `text` is that of a copy from which only the encoding parts it."""
    code_page: str = ""
    """The code page of this version's copies that are not Unicode, if a conversion showed it."""

    @property
    def content(self) -> str:
        return self.sha256


class State(Record, frozen=True):
    """A version of a tobi or, without `path`, its loss."""

    tist: int
    path: str = ""
    sha256: str = ""
    md5: str = ""
    text: str = ""


class Strays(Record, frozen=True):
    """From this tist on, the URLs that only a handle's losing copies name."""

    tist: int
    urls: tuple[str, ...] = ()


class Capture(Record, frozen=True):
    """A version of a fobi or, without `path`, its loss."""

    tist: int
    fetched: int
    path: str = ""
    sha256: str = ""
    md5: str = ""
    size: int = 0
    media: Media = Media.OTHER
    name: str = ""
    """The end of the last URL's path."""
    link: str = ""
    unverified: bool = False
    text: str | None = None
    """The text checksum: None until it is taken, and empty for a file without text."""
    witness: str = ""
    """The web archive, WARC file or depositor that it came from. Empty for our own fetch."""
    unattested: bool = False
    """It is known only from its path, because the journal of its run was lost."""
    doubt: str = ""
    """Why it may not be the document, or not all of it."""
    cut: bool = False
    """The doubt is that it is cut short, so it is never fetched conditionally."""
    stamped: int = 0
    """When a PDF's very bytes came, if a retraction has moved the version to a later fetch."""


class Event(Record, frozen=True, tag_field="event"):
    """One line of a journal."""


class Opened(Event, frozen=True, tag="run"):
    format: int
    version: str
    store: str
    sequence: int
    tist: int
    previous: str | None
    command: str
    user: str = ""
    machine: str = ""


class Kept(Event, frozen=True, tag="object"):
    path: str
    sha256: str
    size: int
    linked: bool = False
    """A hard link to bytes that were already held."""
    tobi: bool = False


class Symlinked(Event, frozen=True, tag="symlink"):
    path: str
    target: str


class Claimed(Event, frozen=True, tag="claim"):
    """A tarball takes a tist, or gives it up because it cannot be read to its end.

    With `loaded_by`, it was in already, and this run would else have loaded it with these flags.
    """

    source: str
    tist: int
    sha256: str
    date: int
    released: bool = False
    loaded_by: int = 0
    partial: bool = False
    accept_losses: bool = False


class FileSeen(Event, frozen=True, tag="source-file"):
    file: str
    sightings: tuple[Sighting, ...] = ()
    fingerprint: str = ""
    """Size, times, inode and SHA-256 of the file in a directory."""
    without: int = 0
    """The tist of a sighting that goes, since its snapshot is taken out."""


class Remarked(Event, frozen=True, tag="remarks"):
    """A source file's problems, and the refipos of its templates that are no handle's copy."""

    sha256: str
    part: int
    path: str
    problems: tuple[Problem, ...] = ()
    refipos: tuple[Refipo, ...] = ()


class TobiSeen(Event, frozen=True, tag="tobi"):
    """New observations of a handle, and all that follows from `since` on."""

    handle: str
    since: int
    found: int
    copies: tuple[Copy, ...] = ()
    states: tuple[State, ...] = ()
    strays: tuple[Strays, ...] = ()
    settled: int = 0
    """The last tist at which the absence of a copy takes effect."""
    renewed: bool = False
    """The latest version is another than before, so its files are due."""
    without: str = ""
    """The source whose copies at `since` go, since that snapshot is taken out."""


class SnapshotRead(Event, frozen=True, tag="snapshot"):
    """Brings into force the `PROVISIONAL` events from byte `start` to here."""

    start: int
    snapshots: tuple[Snapshot, ...]
    """This snapshot, then any later one whose counts or guard it changes."""
    removed: Snapshot | None = None
    """A snapshot that these lines take out. `snapshots` then has only the later ones."""
    restores: int = 0
    """If a retraction puts the first snapshot back, or as it was, the run that loaded it."""


class Listed(Event, frozen=True, tag="listing"):
    """Some of the files that a snapshot had when it was taken out, so that it can come back."""

    members: tuple[Member, ...]


class Unnamed(Event, frozen=True, tag="unnamed"):
    """A retraction took a mention of each of these URLs away, which may have been the last."""

    urls: tuple[str, ...]


class Checked(Event, frozen=True, tag="fetch"):
    url: str
    fetched: int
    outcome: Outcome
    reason: str = ""
    incidence: Incidence | None = None
    capture: Capture | None = None
    hops: tuple[Hop, ...] = ()
    validators: Validators | None = None
    link: str = ""
    parent: str = ""
    suspect: State | None = None
    """The page that came in place of the document."""
    not_held: State | None = None
    """The hashes of a restamped file."""
    doubt: Doubt | None = None
    search: Search | None = None
    """For a landing page: all the files that it leads to, and the guesses that failed."""
    like: str = ""
    """The SHA-256 of the placeholder that came, where these bytes only look like it."""


class Doubted(Event, frozen=True, tag="doubt"):
    """The versions of a URL that have these bytes are doubtful. An empty `reason` clears that."""

    url: str
    sha256: str
    reason: str = ""
    cut: bool = False


class Testified(Event, frozen=True, tag="testimony"):
    """What a witness got from a URL at `tist`: a capture, or else an answer that is no version.

    A line with `link` says instead that this page then led there.
    """

    url: str
    tist: int
    witness: str
    outcome: Outcome
    reason: str = ""
    capture: Capture | None = None
    hops: tuple[Hop, ...] = ()
    link: str = ""
    parent: str = ""
    suspect: State | None = None
    how: str = ""
    handles: tuple[str, ...] = ()
    """As in `Link`."""


class Reply(StrEnum):
    """How a question to a web archive ended."""

    CAPTURED = "captured"
    """It lists captures, and each was dealt with, whether or not it gave a version."""
    NOTHING = "nothing"
    EXCLUDED = "excluded"
    FAILED = "failed"
    UNFINISHED = "unfinished"
    """Captures are being fetched. A later line says how it ended, unless the run was cut off."""


class Asked(Event, frozen=True, tag="question"):
    """A web archive was asked for its captures of a URL. What it gave is in `Testified` lines."""

    url: str
    archive: str
    root: str
    """The archive's own URL."""
    reply: Reply
    reason: str = ""
    failures: int = 0
    """How many times in a row this question has failed."""
    seen: tuple[str, ...] = ()
    """The archive's timestamps of the versions that need not be fetched again."""


class TextTaken(Event, frozen=True, tag="text"):
    url: str
    tist: int
    path: str
    text: str
    problem: str = ""
    sha256: str = ""
    media: Media | None = None
    """What the file was read as, where its capture says otherwise."""


class HostLeft(Event, frozen=True, tag="host"):
    """A host was down or asked for a pause, so some of its URLs did not get their turn."""

    host: str
    outcome: Outcome
    reason: str
    skipped: int
    until: int = 0


class Noticed(Event, frozen=True, tag="notice"):
    """One line of the morning report: something is newly wrong, or has `recovered`."""

    topic: Topic
    subject: str
    """A host, an archive's handle, a source, or `source:code` for a mirrored archive."""
    message: str
    recovered: bool = False


class Decision(Event, frozen=True):
    """What a person ruled, and why."""

    reason: str


class WithholdingDecided(Decision, frozen=True, tag="withhold"):
    """A handle with all below it, or a URL, is withheld from now on; or that is `lifted`."""

    id: str
    lifted: bool = False


class LoadName(Record, frozen=True):
    """Names a snapshot for good, although its tist may be used again once it is retracted."""

    run: int
    source: str
    tist: int


class Retracted(Decision, frozen=True, tag="retraction"):
    """These runs and snapshots are taken back. The lines after this one carry that out."""

    runs: tuple[int, ...] = ()
    snapshots: tuple[LoadName, ...] = ()


FobiEvent = Checked | Doubted | Testified | TextTaken
"""The events of which one URL's history is made."""


class Standing(Record, frozen=True):
    """An event that a retraction leaves, with the tist of each run that had it."""

    event: FobiEvent
    tists: tuple[int, ...]


class Restated(Event, frozen=True, tag="restated"):
    """The whole history of a URL after a retraction, in place of all earlier lines about it."""

    url: str
    events: tuple[Standing, ...] = ()


class Unused(Event, frozen=True, tag="unused"):
    """Only retracted runs and snapshots have these stored bytes; or that is `undone`."""

    sha256s: tuple[str, ...]
    undone: bool = False


class RetractionDone(Event, frozen=True, tag="retracted"):
    """Every retraction up to the run `upto` is carried out, and these `runs` are retracted."""

    upto: int = 0
    runs: tuple[int, ...] = ()


class EncodingsSet(Decision, frozen=True, tag="encodings"):
    """The table `[encodings]` from now on: Python's name of a code page, by handle."""

    folder: str
    """The working folder whose configuration has it."""
    settings: dict[str, str] = {}


class Gap(Event, frozen=True, tag="gap"):
    """A run's journal was lost, and a stand-in for it was made from its files' paths.

    The line is in the stand-in, and again, with `stand_in`, in the run that made that.
    """

    sequence: int
    noted: int
    files: int = 0
    """How many files and symlinks were taken up."""
    snapshots: tuple[int, ...] = ()
    """The tists of the snapshots that were made from them."""
    stand_in: str = ""
    """The stand-in's SHA-256, which brings it under the chain."""


class Sealed(Event, frozen=True, tag="seal"):
    ending: Ending
    ended: int
    counts: dict[str, int]
    sha256: str
    """Of all the lines above."""
    attention: tuple[str, ...] = ()


AnyEvent = (
    Opened
    | Kept
    | Symlinked
    | Claimed
    | FileSeen
    | Remarked
    | TobiSeen
    | SnapshotRead
    | Listed
    | Unnamed
    | Checked
    | Doubted
    | Testified
    | Asked
    | TextTaken
    | HostLeft
    | Noticed
    | WithholdingDecided
    | EncodingsSet
    | Retracted
    | Restated
    | Unused
    | RetractionDone
    | Gap
    | Sealed
)

PROVISIONAL = (FileSeen, Remarked, TobiSeen, Listed, Unnamed, Restated)
"""These count only once a `snapshot` line brings them into force."""


def line_start(kind: type[Event]) -> bytes:
    """How ArchEc begins each line of this kind, for a reader that wants to pass over them."""
    return f'{{"event":"{kind.__struct_config__.tag}",'.encode()
