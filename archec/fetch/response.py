"""How one request ended, whatever its protocol."""

import re
from dataclasses import dataclass
from enum import IntEnum

from archec.fetch.jobs import Body
from archec.model.outcomes import Hop, Outcome, Validators

MAX_REASON = 400

_RANGE = re.compile(r"bytes[ =](\d{1,19})-(\d{1,19})/(\d{1,19})", re.IGNORECASE)


class Severity(IntEnum):
    """How strongly a failure suggests that the whole server is down, and not just one file.

    The values add up in `policy.hosts.HostHealth`.
    """

    NONE = 0
    LIGHT = 1
    MEDIUM = 2
    HEAVY = 4


@dataclass(frozen=True, slots=True)
class Answer:
    """The end of one request, and what the client should do next."""

    outcome: Outcome
    reason: str = ""
    """For a person. It is cut to `MAX_REASON` printable characters, as it may quote a server."""
    hop: Hop | None = None
    """None if the server did not answer."""
    body: Body | None = None
    validators: Validators | None = None
    location: str = ""
    """Where a redirect leads, as sent."""
    retry: bool = False
    """Another attempt might end better."""
    free_retry: bool = False
    """The attempt does not count: a kept connection had closed, or a download got further."""
    severity: Severity = Severity.NONE
    pause: float | None = None
    """The server asks to be left alone, for this many seconds or (0) without saying how long."""

    def __post_init__(self) -> None:
        if self.reason:
            object.__setattr__(self, "reason", printable(self.reason, MAX_REASON))

    def header(self, name: str) -> str:
        return header(self.hop, name) if self.hop else ""


class Failure(Exception):
    """Ends a request from deep inside it. The client catches it and goes on with its `answer`."""

    def __init__(
        self,
        outcome: Outcome,
        reason: str,
        *,
        retry: bool = False,
        free_retry: bool = False,
        severity: Severity = Severity.NONE,
    ) -> None:
        super().__init__(reason)
        self.answer = Answer(outcome, reason, retry=retry, free_retry=free_retry, severity=severity)


def header(hop: Hop, name: str) -> str:
    """Return the first value of the header `name`, which is given in lower case, or ""."""
    for key, value in hop.headers:
        if key.lower() == name:
            return value
    return ""


def content_range(hop: Hop) -> tuple[int, int, int] | None:
    """Return the first byte, the last byte and the total that `Content-Range` gives."""
    part = _RANGE.match(header(hop, "content-range"))
    return (int(part[1]), int(part[2]), int(part[3])) if part else None


def printable(text: str, limit: int = 300) -> str:
    """Make a server's words short, and safe for a log or a terminal."""
    return "".join(c if c.isprintable() else " " for c in text[:limit]).strip()
