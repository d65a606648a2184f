"""How one request ended, whatever its protocol."""

from dataclasses import dataclass
from enum import IntEnum

from archec.fetch.jobs import Body
from archec.model.outcomes import Hop, Outcome, Validators


class Severity(IntEnum):
    """How strongly an answer suggests that the whole server is down, and not just one file."""

    NONE = 0
    LIGHT = 1
    MEDIUM = 2
    HEAVY = 4


@dataclass(frozen=True, slots=True)
class Answer:
    outcome: Outcome
    reason: str = ""
    hop: Hop | None = None
    """None if the server did not answer."""
    body: Body | None = None
    validators: Validators | None = None
    location: str = ""
    """Where a redirect leads, as sent."""
    retry: bool = False
    free_retry: bool = False
    """The attempt does not count: a kept connection had closed, or a download got further."""
    severity: Severity = Severity.NONE
    pause: float | None = None
    """The server asks to be left alone, for this many seconds or (0) without saying how long."""

    def header(self, name: str) -> str:
        return header(self.hop, name) if self.hop else ""


class Failure(Exception):
    """Ends a request from deep inside it. It never leaves this package."""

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
        self.answer = Answer(
            outcome, printable(reason), retry=retry, free_retry=free_retry, severity=severity
        )


def header(hop: Hop, name: str) -> str:
    """The first value of a header, whose name is given in lower case."""
    return next((value for key, value in hop.headers if key.lower() == name), "")


def printable(text: str, limit: int = 300) -> str:
    """A server's words, made short and safe for a log or a terminal."""
    return "".join(c if c.isprintable() else " " for c in text[:limit]).strip()
