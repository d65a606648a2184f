"""What is asked of the fetcher, and what it answers.

What goes into the journal is a `Struct`. `Result` and `Body` have no slots, which would make
pickling them several times as slow.
"""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from pathlib import Path

import msgspec

from archec.config import FetchConfig
from archec.formats.media import Media


class Effect(Enum):
    """What an outcome means for a fobi."""

    PRESENT = auto()
    GONE = auto()
    """Lost at once."""
    FAILURE = auto()
    """Counts towards a loss."""
    BLOCKED = auto()
    """The URL had its turn, and that counts for nothing."""
    POSTPONED = auto()
    """The URL did not get its turn, and stays due."""


class Outcome(StrEnum):
    """How a fetch ended. The values are written to the journal."""

    OK = "ok"
    NOT_MODIFIED = "not-modified"
    NOT_FOUND = "not-found"
    HTTP_ERROR = "http-error"
    FTP_ERROR = "ftp-error"
    DNS = "dns"
    UNREACHABLE = "unreachable"
    TLS = "tls"
    TIMEOUT = "timeout"
    TRUNCATED = "truncated"
    BAD_RESPONSE = "bad-response"
    BAD_REDIRECT = "bad-redirect"
    SUSPECT = "suspect"
    TOO_LARGE = "too-large"
    CHALLENGE = "challenge"
    LOGIN = "login"
    FORBIDDEN = "forbidden"
    ROBOTS = "robots"
    EXCLUDED = "excluded"
    PRIVATE = "private"
    THROTTLED = "throttled"
    SKIPPED = "skipped"

    @property
    def effect(self) -> Effect:
        return _EFFECTS.get(self, Effect.FAILURE)


_EFFECTS = {
    Outcome.OK: Effect.PRESENT,
    Outcome.NOT_MODIFIED: Effect.PRESENT,
    Outcome.NOT_FOUND: Effect.GONE,
    Outcome.TOO_LARGE: Effect.BLOCKED,
    Outcome.CHALLENGE: Effect.BLOCKED,
    Outcome.LOGIN: Effect.BLOCKED,
    Outcome.FORBIDDEN: Effect.BLOCKED,
    Outcome.ROBOTS: Effect.BLOCKED,
    Outcome.EXCLUDED: Effect.BLOCKED,
    Outcome.PRIVATE: Effect.BLOCKED,
    Outcome.THROTTLED: Effect.BLOCKED,
    Outcome.SKIPPED: Effect.POSTPONED,
}


@dataclass(frozen=True, slots=True)
class Setup:
    """All that a fetching process needs. It can be sent to another machine."""

    config: FetchConfig
    contact: str | None
    downloads: Path
    """Where bodies are written. The caller moves or deletes them."""
    gates: Path
    """Where all processes of this working folder agree on whose turn it is at a host."""


class Validators(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """What makes a request conditional. FTP's `MDTM` is `modified`, and its `SIZE` is `etag`."""

    url: str
    """The last URL of the chain that gave them, in normal form."""
    etag: str = ""
    modified: str = ""


@dataclass(frozen=True, slots=True)
class Job:
    url: str
    """In normal form."""
    validators: Validators | None = None
    spaced: str = ""
    """Tried when the server has no `url`."""
    format: str = ""
    """The format that the template declares, which is often wrong."""
    held: Media | None = None
    """The kind of the last good copy."""
    link: str = ""
    """The full text that this page is known to lead to. It is not followed again."""
    page: str = ""
    """The landing page that led to this URL. It is visited first if the URL alone is refused."""


@dataclass(frozen=True)
class Body:
    """A complete download in a temporary, read-only file."""

    path: str
    size: int
    md5: str
    sha256: str
    media: Media


class Hop(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """One answered request. All text is valid Unicode."""

    url: str
    """In normal form."""
    status: int
    headers: tuple[tuple[str, str], ...] = ()
    """As sent, but without cookies."""


@dataclass(frozen=True)
class Result:
    url: str
    """The job's URL."""
    outcome: Outcome
    fetched: int
    """The second at which the fetch ended."""
    reason: str = ""
    """For a person, where the outcome is not a success."""
    hops: tuple[Hop, ...] = ()
    body: Body | None = None
    """The document, or the page that came in its place if that is suspect or a wall."""
    validators: Validators | None = None
    link: str = ""
    """The full text that this landing page or share link leads to, in normal form."""
    parent: str = ""
    """The page whose link led here, if this URL was not a job."""
    unverified: bool = False
    """TLS was accepted leniently."""


@dataclass(frozen=True, slots=True)
class HostReport:
    """Stands for the jobs that were not tried, because their host is down or paused."""

    host: str
    outcome: Outcome
    reason: str
    skipped: int
    until: int = 0
    """The second at which a pause ends, or 0."""
