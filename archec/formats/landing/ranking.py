"""Rank the links of a page by how likely each is to be its paper."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from urllib.parse import unquote

from archec.formats.landing import rules, unlinked
from archec.formats.landing.declarations import declared
from archec.formats.landing.evidence import Evidence
from archec.formats.landing.outline import MAX_LINKS, Anchor, Outline
from archec.formats.urls import UnusableUrl, normalize

MAX_CANDIDATES = 50

LINK = "link in the text"
VIEWER = "viewer"
SCRIPT = "address in the page's code"
MENDED = "declared link, mended"

# What each group starts with. `Evidence` adds or takes away up to a few hundred.
_DECLARED, _PLATFORM, _VIEWER, _MARKED, _LINK, _SCRIPT = 10_000, 300, 250, 250, 100, 100
_STRONG = 140
_MAX_FOUND_IN_SOURCE = 20

_PLATFORMS = [(rule, re.compile(rule.pattern, re.IGNORECASE | re.S)) for rule in rules.PLATFORMS]


@dataclass(frozen=True, slots=True)
class Candidate:
    """A link that may lead to the page's paper."""

    url: str
    """In normal form."""
    written: str
    """With its escapes as on the page, which is how it is requested."""
    how: str
    """The rule that found it, for a person."""
    score: float
    derived: bool = False
    """A rule made the URL up: the page does not show it."""

    @property
    def declared(self) -> bool:
        """The page's metadata names it as the full text. Any other candidate needs proof."""
        return self.score >= _DECLARED

    @property
    def strong(self) -> bool:
        """It is more than a link with a hopeful word."""
        return self.score >= _STRONG


def candidates(
    outline: Outline, title: str = "", link_headers: Sequence[str] = ()
) -> list[Candidate]:
    """List a page's candidates for the paper with this title, the best first and each URL once."""
    evidence = Evidence(outline, title)
    shown = {anchor.url for anchor in outline.anchors}
    declarations = list(declared(outline, link_headers))
    found = [
        *((link, how, _DECLARED, False) for how, link in declarations),
        *((unlinked.mended(link), MENDED, _PLATFORM + 200, True) for _, link in declarations),
        *(guess for anchor in outline.anchors for guess in _from_anchor(anchor, evidence)),
        *_from_page(outline, shown),
        *_from_code(outline, evidence, title, shown),
    ]
    best: dict[str, Candidate] = {}
    page = _normal(outline.url)
    for link, how, score, derived in sorted(found, key=lambda guess: -guess[2]):
        written = outline.absolute(link).partition("#")[0] if link.strip() else ""
        url = _normal(written)
        if not url or url == page or url in best:
            continue
        if score < _DECLARED and rules.NEVER.search(url):
            continue
        best[url] = Candidate(url=url, written=written, how=how, score=score, derived=derived)
        if len(best) == MAX_CANDIDATES:
            break
    return list(best.values())


_Guess = tuple[str, str, float, bool]
"""A link as written, how it was found, its score, and whether it is derived."""


def _from_anchor(anchor: Anchor, evidence: Evidence) -> Iterator[_Guess]:
    """Judge one link or frame by the first rule that knows it."""
    url = anchor.url[:2000]
    if viewer := rules.VIEWER.search(url):
        shows = unquote(viewer["file"] or viewer["fragment"])
        if re.search(r"/|\.pdf", shows, re.IGNORECASE) and not evidence.excludes(anchor, shows):
            # The file's address is relative to the viewer's, not to the page's.
            shows = Outline(url=url).absolute(shows)
            yield shows, VIEWER, _VIEWER + evidence.weigh(anchor, shows), False
            if rules.PURE_VIEWER.search(url):
                return
    for rule, pattern in _PLATFORMS:
        if rule.where is rules.LINK and (match := pattern.search(url)):
            paper = _unwrapped(match.expand(rule.paper))
            if not evidence.excludes(anchor, paper):
                # A link to another site's platform is as often to a work that the page cites.
                start = _PLATFORM if evidence.is_on_site(url) else _LINK + 50
                yield paper, rule.name, start + evidence.weigh(anchor, paper), paper != url
            return
    if anchor.embedded:
        if evidence.excludes(anchor, url):
            return
        if rules.PDF_ENDING.search(url) or "pdf" in anchor.hints.lower():
            yield anchor.url, VIEWER, _VIEWER + evidence.weigh(anchor, url), False
        elif rules.NOT_A_VIEWER.search(url):
            return
        elif evidence.promises(anchor) or evidence.is_on_site(url):
            start = _VIEWER if evidence.promises(anchor) else _LINK
            yield anchor.url, VIEWER, start + evidence.weigh(anchor, url), False
    elif evidence.promises(anchor) and not evidence.excludes(anchor, url):
        yield anchor.url, LINK, _LINK + evidence.weigh(anchor, url), False


def _from_page(outline: Outline, shown: set[str]) -> Iterator[_Guess]:
    """Apply the conventions that start from the page's URL or from its code."""
    if viewer := rules.VIEWER.search(outline.url):
        yield unquote(viewer["file"] or viewer["fragment"]), VIEWER, _PLATFORM + 100, False
    for rule, pattern in _PLATFORMS:
        if rule.where is rules.LINK:
            continue
        in_source = rule.where is rules.SOURCE
        text = outline.source if in_source else outline.url
        for match in islice(pattern.finditer(text), _MAX_FOUND_IN_SOURCE):
            if rule.marker and not re.search(rule.marker, outline.url + outline.source):
                break
            paper = match.expand(rule.paper)
            paper = _unwrapped(unlinked.unescaped(paper)) if in_source else paper
            # What the page itself says of its paper goes before what is made of its URL.
            yield paper, rule.name, _PLATFORM + (150 if in_source else 90), paper not in shown


def _from_code(
    outline: Outline, evidence: Evidence, title: str, shown: set[str]
) -> Iterator[_Guess]:
    """Find the PDFs that only a script, or some other `meta` or `link`, names."""
    metadata = ((link, True) for link in unlinked.in_metadata(outline))
    found = [*metadata, *unlinked.in_code(outline, title)][:MAX_LINKS]
    is_only_one = len({link for link, _ in found}) == 1
    for link, is_marked in found:
        url = outline.absolute(link)
        if url not in shown and not evidence.is_other_file(url):
            start = _MARKED if is_marked or is_only_one else _SCRIPT
            yield url, SCRIPT, start + evidence.weigh_url(url), False


def _unwrapped(link: str) -> str:
    """Decode a URL that was another URL's parameter."""
    return unquote(link) if re.match(r"(?:https?|ftp)%3A", link, re.IGNORECASE) else link


def _normal(url: str) -> str:
    try:
        return normalize(url)
    except UnusableUrl:
        return ""
