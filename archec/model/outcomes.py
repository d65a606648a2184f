"""How a fetch ended, in the terms that the journal records."""

from enum import Enum, StrEnum, auto

import msgspec

from archec.units import DAY

FAILURES_FOR_LOSS = 5
FAILING_TIME_FOR_LOSS = 30 * DAY
PAPERS_FOR_PLACEHOLDER = 5
"""One PDF for this many papers, which had different ones before, is a placeholder."""

ROBOTS_TXT_FAILS = "robots.txt gives"
"""Begins the reason for a `robots` outcome that stems from a server error, and from no rule."""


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


def has_failed_for_good(failures: int, duration: int) -> bool:
    """Whether this many failures in a row, over this many seconds, amount to a loss."""
    return failures >= FAILURES_FOR_LOSS and duration >= FAILING_TIME_FOR_LOSS


class Validators(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """What makes a request conditional. FTP's `MDTM` is `modified`, and its `SIZE` is `etag`."""

    url: str
    """The last URL of the chain that gave them, in normal form."""
    etag: str = ""
    modified: str = ""


class Hop(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """One answered request. All text is valid Unicode."""

    url: str
    """In normal form."""
    status: int
    headers: tuple[tuple[str, str], ...] = ()
    """As sent, but without cookies."""
