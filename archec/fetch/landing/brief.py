"""What a job needs in case its URL turns out to be a landing page."""

import msgspec

from archec.model.links import Link, Search
from archec.model.outcomes import Outcome


class Brief(msgspec.Struct, frozen=True, omit_defaults=True, gc=False):
    """It names files and does not quote them, since most jobs get a PDF and never open these."""

    templates: tuple[tuple[str, str], ...] = ()
    """The handle of each template that names the URL, and the location of its text."""
    last: Search | None = None
    """The last look at the page, with the links that it has now."""
    dead: dict[str, Outcome] = msgspec.field(default_factory=dict)
    """Those of the page's known links that gave no paper, and how their last try ended."""
    copy: tuple[str, str] | None = None
    """The location and the SHA-256 of the held page, to look at if the server answers 304."""
    unproven: dict[str, tuple[str, str]] = msgspec.field(default_factory=dict)
    """Declared PDFs that were fetched without a look at their title: location and SHA-256."""
    siblings: tuple[Link, ...] = ()
    """If the URL has a session id or a signature: all the links of the page that led to it."""
