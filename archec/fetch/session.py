"""What the requests of one fetch have in common."""

from dataclasses import dataclass, field

from archec.fetch.download import Download
from archec.fetch.http.cookies import Cookies
from archec.fetch.policy.limits import Deadline
from archec.model.outcomes import Hop, Validators


@dataclass(slots=True)
class Session:
    """The settings and the cookies of one fetch."""

    agent: str
    deadline: Deadline
    judge: bool
    """The answer is meant to be a full text. Otherwise it is taken as it comes."""
    validators: Validators | None = None
    referer: str = ""
    """The page whose link is being followed."""
    cookies: Cookies = field(default_factory=Cookies)
    unverified: bool = False
    """Some hop's TLS was accepted leniently."""
    persistent: bool = True
    """A failure is tried again, up to the configured number of attempts."""
    keep_alive: bool = True
    """The server may keep the connection open after its answer."""


class RedirectChain:
    """The hops of one chain of redirects, and its temporary files."""

    def __init__(self, session: Session, home: str, for_robots: bool = False) -> None:
        """`home` is the origin that the caller chose. It is tried even if it seems down."""
        self.session = session
        self.home = home
        self.for_robots = for_robots
        """It asks for robots.txt, so no robots.txt applies to it."""
        self.hops: list[Hop] = []
        self.downloads: list[Download] = []
        self.kept = ""
        """The path of the one file that outlives the chain."""

    def close(self) -> None:
        """Delete the temporary files, but for the one that is `kept`."""
        for download in self.downloads:
            if download.path != self.kept:
                download.discard()
