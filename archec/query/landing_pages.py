"""Say how a file was found behind its landing page, and which guesses a page's search rejected."""

from dataclasses import dataclass

from archec.index.documents import Fobi


@dataclass(frozen=True)
class RejectedGuess:
    """A link on a page that was tried, and did not give the paper."""

    url: str
    outcome: str
    """`ok` if something came, but not the paper."""
    reason: str


def found_by(fobi: Fobi, page: Fobi | None) -> str:
    """Name the rule that led from `page` to this file, or "" if no page did."""
    if page is None:
        return ""
    link = next((span.link for span in reversed(page.spans) if span.link.url == fobi.id), None)
    if link is None:
        return "a link on its page"  # As release 1 or a witness found it.
    way = f"{link.how}, by way of {link.via}" if link.via else link.how
    return f"{way}, and it bears the title" if link.handles and not link.doubtful else way


def rejected_guesses(page: Fobi) -> tuple[RejectedGuess, ...]:
    misses = page.search.misses if page.search else ()
    return tuple(RejectedGuess(url=m.url, outcome=m.outcome, reason=m.reason) for m in misses)
