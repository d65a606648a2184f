"""Try a page's undeclared candidates, and keep those that prove to be its papers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from msgspec.structs import replace as amend

from archec.fetch import share_links
from archec.fetch.jobs import Job, Result
from archec.fetch.landing.inspector import Inspector, Page, Pages, Work, is_page
from archec.fetch.landing.requests import MAX_REQUESTS, Recent, Requests, discard, is_passing
from archec.fetch.net.addresses import Address
from archec.formats.landing import Candidate
from archec.formats.session_ids import identify, same_link
from archec.formats.urls import normalize
from archec.model.links import Link, Miss
from archec.model.media import Media
from archec.model.outcomes import Effect, Outcome
from archec.texts.proof import Proof

SCAN = "it is a scan, so its title could not be checked; it was the page's only candidate"
FOLLOWED_ON_A_STEP = 2
"""How many links are tried on a viewer or a second page."""

_MAX_URL = 2000
_MAX_MISSES = 400
_MAX_DEPTH = 2
_REJECTIONS = {
    Proof.RELATED: "it names the title, but does not show that it is that paper",
    Proof.OTHER: "it does not bear the title",
    Proof.NO_TEXT: "it is a scan, and not the page's only candidate",
    Proof.UNREADABLE: "it is a PDF that cannot be read",
}
_BY_RULE = (Outcome.ROBOTS, Outcome.EXCLUDED, Outcome.PRIVATE)
"""These cost no request, and end when a setting or a robots.txt changes."""


@dataclass(frozen=True, slots=True)
class Found:
    """A guess that counts."""

    result: Result
    works: list[Work]


@dataclass
class Guesser:
    """Guesses for one page. `links`, `misses` and `results` are up to date at every step."""

    page: Page
    parent: str
    """The page's fobi."""
    wanted: list[Work]
    links: list[Link]
    misses: list[Miss]
    results: list[Result]
    requests: Requests
    inspector: Inspector
    strangers: Recent[Pages | Miss]
    """What other pages' guesses gave, since a site links its price list from every page."""
    has_more: bool = False
    """A guess failed in passing, or a page of many papers needs more than one visit."""
    got_further: bool = False
    _tried: set[str] = field(default_factory=set)

    async def run(self, settled: Sequence[str]) -> None:
        """Try each work's best candidates in turn, but for the `settled` URLs."""
        for work, candidate in self._turns(settled):
            if work not in self.wanted or not self.requests.allows(candidate):
                continue
            if candidate.url in self._tried or candidate.url in self.requests.seen:
                continue
            if not self.requests.left or len(self.misses) >= _MAX_MISSES:
                self.has_more |= len(self.page.guesses) > 1 and len(self.misses) < _MAX_MISSES
                return
            self._tried.add(candidate.url)
            alone = _is_alone(self.page)
            self._note(candidate, await self._try(candidate, self.page.url, alone, depth=0))

    def _turns(self, settled: Sequence[str]) -> Iterator[tuple[Work, Candidate]]:
        """Yield every work's best candidate, then every work's second best, and so on."""
        queues = []
        for work in self.wanted:
            ranked = [c for c in self.page.guesses[work] if len(c.url) <= _MAX_URL]
            ids = identify([candidate.url for candidate in ranked], settled)
            best = list(zip(ranked, ids, strict=True))[:MAX_REQUESTS]
            queues.append([(work, candidate) for candidate, id in best if id not in settled])
        return (turn for turns in zip_longest(*queues) for turn in turns if turn)

    def _note(self, candidate: Candidate, answer: Found | Miss) -> None:
        if isinstance(answer, Miss):
            self.misses.append(amend(answer, url=candidate.url))
            self.has_more |= not answer.final and answer.outcome not in _BY_RULE
            self.got_further |= answer.final
            return
        self.got_further = True
        handles = {handle for work in answer.works for handle in work.handles}
        # The same paper under a new session id is the same fobi.
        theirs = (link.url for link in self.links if handles.intersection(link.handles))
        url = next((url for url in theirs if same_link(url, answer.result.url)), answer.result.url)
        # The new file takes the place of those that these templates had by an earlier guess.
        for earlier in [link for link in self.links if link.handles]:
            others = tuple(handle for handle in earlier.handles if handle not in handles)
            self.links.remove(earlier)
            if earlier.url == url:
                handles.update(others)
            elif others:
                self.links.append(amend(earlier, handles=others))
        self.links.append(
            Link(
                url=url,
                how=candidate.how,
                handles=tuple(sorted(handles)),
                via="" if answer.result.url == candidate.url else candidate.url,
                doubtful=bool(answer.result.doubt),
            )
        )
        self.results.append(replace(answer.result, url=url))
        self.wanted[:] = [work for work in self.wanted if work not in answer.works]

    async def _try(
        self, candidate: Candidate, referer: str, alone: bool, depth: int
    ) -> Found | Miss:
        """Request one candidate. `alone` says that the way to it had no other."""
        if miss := await self._known_miss(candidate.url):
            return miss
        written = share_links.direct_form(candidate.url) or candidate.written
        job = Job(url=normalize(written), format="application/pdf", page=referer, guess=True)
        result, link = await self.requests.get(job, written, self.parent)
        verdict: Found | Miss | None = None
        try:
            if result.outcome is Outcome.OK and result.body and result.body.media is Media.PDF:
                pages = await self.inspector.first_pages(result.body.path)
                verdict = await self._prove(result, pages, alone)
                if isinstance(verdict, Miss):
                    self.strangers.put(candidate.url, pages)
                return verdict
            step = await self.inspector.page(result, self.wanted) if is_page(result) else None
        finally:
            if not isinstance(verdict, Found):
                discard(result)
        if step and step.leads_on and depth < _MAX_DEPTH:
            return await self._go_on(step, link, alone, depth + 1) or _failure(result)
        miss = _failure(result)
        if miss.final:
            self.strangers.put(candidate.url, miss)
        return miss

    async def _go_on(
        self, step: Page, link: Address | None, alone: bool, depth: int
    ) -> Found | Miss | None:
        """Follow the best links of a viewer or a second page. Even its declared ones need proof."""
        guesses = (c for found in step.guesses.values() for c in found if c.strong)
        first = [Candidate(url=link.url, written=link.written, how="", score=0)] if link else []
        onward = {candidate.url: candidate for candidate in (*first, *step.declared, *guesses)}
        answer = None
        for candidate in list(onward.values())[:FOLLOWED_ON_A_STEP]:
            is_new = candidate.url not in self.requests.seen
            if is_new and self.requests.left and self.requests.allows(candidate):
                answer = await self._try(candidate, step.url, alone and len(onward) == 1, depth)
                if isinstance(answer, Found) or not answer.final:
                    break
        return answer

    async def _prove(self, result: Result, pages: Pages, alone: bool) -> Found | Miss:
        proofs = await self.inspector.proofs(pages, self.wanted)
        if works := [work for work, proof in proofs.items() if proof is Proof.BEARS]:
            return Found(result=result, works=works)
        if alone and Proof.NO_TEXT in proofs.values():
            return Found(result=replace(result, doubt=SCAN), works=list(proofs))
        return _rejection(result.url, proofs)

    async def _known_miss(self, url: str) -> Miss | None:
        """Reject a candidate without a request, by what it gave for another page."""
        known = self.strangers.get(url)
        if isinstance(known, Miss):
            self.requests.note(url, known.outcome)
            return known
        if known is None:
            return None
        proofs = await self.inspector.proofs(known, self.wanted)
        # A scan that another page has too is no paper of this one's.
        return None if Proof.BEARS in proofs.values() else _rejection(url, proofs)


def _is_alone(page: Page) -> bool:
    """Tell whether a page is one work's, and has one candidate in all."""
    return not page.declared and [len(found) for found in page.guesses.values()] == [1]


def _rejection(url: str, proofs: dict[Work, Proof]) -> Miss:
    reason = next(reason for proof, reason in _REJECTIONS.items() if proof in proofs.values())
    return Miss(url=url, outcome=Outcome.OK, reason=reason)


def _failure(result: Result) -> Miss:
    """Describe an answer that was no PDF."""
    if result.outcome.effect is Effect.PRESENT:
        return Miss(url=result.url, outcome=Outcome.OK, reason="it is no PDF, and leads to none")
    final = not (is_passing(result) or result.outcome in _BY_RULE)
    return Miss(url=result.url, outcome=result.outcome, reason=result.reason[:200], final=final)
