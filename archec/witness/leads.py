"""The links by which an archived landing page may lead to its paper, and the proof of each."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from archec import texts
from archec.fetch import page_redirects, share_links
from archec.fetch.download import read_body
from archec.fetch.jobs import Body
from archec.fetch.landing.guesses import FOLLOWED_ON_A_STEP
from archec.fetch.landing.inspector import leads_on
from archec.fetch.response import header
from archec.formats import urls
from archec.formats.landing import Candidate, candidates, read_outline
from archec.formats.landing.outline import MAX_SIZE, Outline
from archec.formats.titles import Title
from archec.model.media import Media
from archec.model.outcomes import Hop
from archec.model.witnessed_links import MAX_URL_LENGTH
from archec.query.reader import Damaged, Reader
from archec.texts.proof import Proof, prove

MAX_DECLARED = 4
MAX_GUESSES = 8
MAX_DEPTH = 3
"""How many pages may stand between a template's URL and its paper."""
MAX_TRIES = 3
"""How many captures of a guess or of a redirect's target are tried, if the nearest is no good."""


@dataclass(frozen=True)
class Work:
    """A template that a page belongs to, and what it says that its paper is."""

    handle: str
    title: Title


@dataclass(frozen=True)
class Lead:
    """A link on an archived page."""

    url: str
    how: str
    """The rule that found it."""
    declared: bool
    """The page names it as the full text. Any other lead is a guess, and needs proof."""
    page: str
    tist: int
    """Of the page's capture."""
    works: tuple[Work, ...]
    depth: int
    alone: bool = False
    """It is the page's only candidate."""


@dataclass(frozen=True)
class Match:
    """What the file behind a lead turned out to be."""

    is_paper: bool
    handles: tuple[str, ...] = ()
    """For a guess, the templates whose title it bears."""
    doubt: str = ""


def works_of(reader: Reader, handles: Iterable[str], tist: int) -> tuple[Work, ...]:
    """These templates, each with its title as of `tist`."""
    works = []
    for handle, tobi in sorted(reader.index.tobis.many(handles).items()):
        with suppress(Damaged):
            if (about := reader.describe(tobi, tist)).title:
                works.append(Work(handle, Title(text=about.title, authors=about.authors)))
    return tuple(works)


def find(
    page: str, tist: int, hop: Hop, body: Body, link: str, works: tuple[Work, ...], depth: int
) -> list[tuple[Lead, ...]]:
    """List a page's searches. Each is a series of leads, to try until one gives a paper.

    `link` is the one that the page's verdict names, if any.
    """
    outline = _outline(hop, body)

    def lead(
        url: str, how: str, sought: tuple[Work, ...], declared: bool, alone: bool = False
    ) -> Lead:
        return Lead(
            url=url,
            how=how,
            declared=declared,
            page=page,
            tist=tist,
            works=sought,
            depth=depth,
            alone=alone,
        )

    def guesses(sought: tuple[Work, ...]) -> tuple[Lead, ...]:
        found = candidates(outline, sought[0].title.text) if sought else []
        others = [c for c in found if c.url not in named and _is_usable(c.url, page)]
        return tuple(
            lead(c.url, c.how, sought, False, len(found) == 1) for c in others[:MAX_GUESSES]
        )

    named = {c.url: c.how for c in _candidates(outline, "", hop) if c.declared}
    for onward in (link, page_redirects.target(hop, body), share_links.direct_form(hop.url)):
        with suppress(urls.UnusableUrl):
            if onward and not named:
                named[urls.normalize(onward)] = "redirect"
    declared = [lead(url, how, works, True) for url, how in named.items() if _is_usable(url, page)]
    if not declared:
        # A page may list many papers, and has another link for each.
        return [search for work in works if (search := guesses((work,)))]
    first, *others = declared[:MAX_DECLARED]
    return [(first, *guesses(works)), *((other,) for other in others)]


def beyond(guess: Lead, hop: Hop, body: Body) -> tuple[Lead, ...]:
    """List the best links of the viewer or second page that a guess gave. All need proof."""
    outline, sought = _outline(hop, body), [work.title for work in guess.works]
    if guess.depth >= MAX_DEPTH or not leads_on(outline, sought):
        return ()
    found = [c.url for c in _candidates(outline, sought[0].text, hop) if c.strong]
    onward = [url for url in found if url != guess.url and _is_usable(url, guess.page)]
    alone = guess.alone and len(onward) == 1
    return tuple(
        replace(guess, url=url, depth=guess.depth + 1, alone=alone)
        for url in onward[:FOLLOWED_ON_A_STEP]
    )


def match(lead: Lead, body: Body) -> Match:
    """Hold the file behind a lead against its page's titles, as after a live fetch."""
    if lead.declared:
        return match_declared(lead.works, body)
    proofs = _proofs(lead.works, body)
    if handles := tuple(handle for handle, proof in proofs.items() if proof is Proof.BEARS):
        return Match(is_paper=True, handles=handles)
    if lead.alone and Proof.NO_TEXT in proofs.values():
        doubt = "it is a scan, and was the page's only candidate"
        return Match(is_paper=True, handles=tuple(proofs), doubt=doubt)
    return Match(is_paper=False)


def match_declared(works: Sequence[Work], body: Body) -> Match:
    """A file that a page is known to lead to needs no proof, but may plainly be another."""
    is_other = set(_proofs(works, body).values()) == {Proof.OTHER}
    return Match(is_paper=True, doubt="it does not bear the title" if is_other else "")


def _proofs(works: Sequence[Work], body: Body) -> dict[str, Proof]:
    if body.media is not Media.PDF or not works:
        return {}
    pages = texts.first_pages(body.path)
    return {work.handle: prove(pages, work.title) for work in works}


def _outline(hop: Hop, body: Body) -> Outline:
    return read_outline(read_body(body, MAX_SIZE), hop.url, header(hop, "content-type"))


def _candidates(outline: Outline, title: str, hop: Hop) -> list[Candidate]:
    link_headers = [value for name, value in hop.headers if name.lower() == "link"]
    return candidates(outline, title, link_headers)


def _is_usable(url: str, page: str) -> bool:
    return url != page and len(url) <= MAX_URL_LENGTH
