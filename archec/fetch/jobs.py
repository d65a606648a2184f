"""What is asked of the fetcher, and what it answers.

`Result` and `Body` have no slots, which would make pickling them several times as slow.
"""

from dataclasses import dataclass
from pathlib import Path

from archec.config import FetchConfig
from archec.fetch.landing.brief import Brief
from archec.model.links import Search
from archec.model.media import Media
from archec.model.outcomes import Hop, Outcome, Validators

NO_CONTACT = (
    "no contact is set, so those who run the servers cannot reach you, and may just block ArchEc. "
    "Set contact in the configuration to an e-mail address or a URL."
)


@dataclass(frozen=True, slots=True)
class Setup:
    """All that a fetching process needs. It can be sent to another machine."""

    config: FetchConfig
    contact: str | None
    downloads: Path
    """Where bodies are written. The caller moves or deletes them."""
    locks: Path
    """Where all processes of this working folder agree on whose turn it is at a host."""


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
    brief: Brief | None = None
    guess: bool = False
    """It may well be the wrong URL, so a failure is not tried again at once."""


@dataclass(frozen=True)
class Body:
    """A complete download in a temporary, read-only file."""

    path: str
    size: int
    md5: str
    sha256: str
    media: Media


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
    """The first full text that this page declares, or a share link's file, in normal form."""
    parent: str = ""
    """The page whose link led here, if this URL was not a job."""
    unverified: bool = False
    """TLS was accepted leniently."""
    doubt: str = ""
    """Why the body may not be the document, although it is to be held as a version."""
    cut: bool = False
    """The doubt is that the body is cut short."""
    search: Search | None = None
    """What was found behind this landing page."""
    strangers: tuple[tuple[str, str], ...] = ()
    """The URL and SHA-256 of each held PDF that this page declares, and that is another paper."""


@dataclass(frozen=True, slots=True)
class HostReport:
    """Stands for the jobs that were not tried, because their host is down or paused."""

    host: str
    outcome: Outcome
    reason: str
    skipped: int
    until: int = 0
    """The second at which a pause ends, or 0."""
