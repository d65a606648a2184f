"""Follow a job's result to the full texts behind it: first the declared links, then guesses."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from msgspec.structs import replace as amend

from archec.fetch.jobs import Job, Result
from archec.fetch.landing.brief import Brief
from archec.fetch.landing.guesses import Guesser
from archec.fetch.landing.inspector import Inspector, Page, Pages, Work, is_page
from archec.fetch.landing.requests import MAX_REQUESTS, Answer, Recent, Requests, Send
from archec.fetch.net.addresses import Address
from archec.formats.landing import Candidate, rules
from archec.formats.session_ids import identify, same_link
from archec.model.links import MISMATCH, Link, Miss, Search
from archec.model.media import Media
from archec.model.outcomes import Effect, Outcome
from archec.texts.proof import Proof

FORWARD = "the page sends its reader there"

_REMEMBERED_LINKS = 10_000
_REMEMBERED_STRANGERS = 200


class Shared:
    """What all the visits of one fetcher have in common."""

    def __init__(self) -> None:
        self.inspector = Inspector()
        self.followed = Recent[bool](_REMEMBERED_LINKS)
        """Declared links that some page led to already. The chapters of a book share one."""
        self.strangers = Recent[Pages | Miss](_REMEMBERED_STRANGERS)


def needs_visit(job: Job, result: Result) -> bool:
    """Tell, at no cost, whether there is more to do than to report the result."""
    if result.link or is_page(result):
        return True
    if result.outcome is Outcome.NOT_MODIFIED:
        return bool(job.brief and job.brief.copy)
    return bool(job.page and job.brief and _is_pdf(result))


class Visit:
    """One job's way from its URL to its files."""

    def __init__(self, job: Job, first: Result, send: Send, shared: Shared) -> None:
        self.results: list[Result] = []
        """To report, each page before its files. They hold even if the visit is cancelled."""
        self._job, self._shared, self._inspector = job, shared, shared.inspector
        self._requests = Requests(send, first)
        self._works: list[Work] | None = None

    async def run(self, answer: Answer) -> None:
        await self._take(answer, self._job.brief or Brief(), self._job.link)

    async def _take(self, answer: Answer, brief: Brief, known: str = "") -> bool:
        """Add a fobi's result, and those behind it. Returns whether they gave a paper."""
        result, link = answer
        place = len(self.results)
        self.results.append(result)
        if result.body and _is_pdf(result):
            if await self._is_another_paper(result.body.path):
                self.results[place] = replace(result, doubt=result.doubt or MISMATCH)
            if link and link.url != known:
                await self._follow(_forward(link), result)  # It came with a `Refresh` header.
            return not self.results[place].doubt
        page = None
        if is_page(result) or (result.outcome is Outcome.NOT_MODIFIED and brief.copy):
            page = await self._inspector.page(result, await self._sought(), brief.copy)
        # An error page says nothing about the links that the real one has.
        if page and (result.outcome is not Outcome.SUSPECT or link or page.has_candidates):
            return await self._search(place, page, link, brief, known)
        if link and link.url != known:
            return await self._follow(_forward(link), result)
        return result.outcome is Outcome.OK

    async def _search(
        self, place: int, page: Page, link: Address | None, brief: Brief, known: str
    ) -> bool:
        """Look for a page's papers, and put what was found in its result."""
        result, last = self.results[place], brief.last or Search(rules="")
        if result.outcome is Outcome.NOT_MODIFIED and known and not link:
            link = Address.of(known)  # The held copy does not show a header's or a share's link.
        unchanged = last.fingerprint == page.fingerprint
        misses = [miss for miss in last.misses if miss.final and unchanged]
        links = _proven_links(page, last)
        if result.outcome is Outcome.SUSPECT and not (link or page.declared):
            links += [earlier for earlier in last.links if not earlier.handles]
        unfinished = 1
        strangers: dict[str, str] = {}
        try:
            for url, (location, sha256) in brief.unproven.items():
                if await self._is_another_paper(location):
                    strangers[url] = sha256
            earlier = {known: known in strangers} if known else {}
            earlier |= {link.url: link.doubtful for link in last.links}
            has_paper = await self._take_declared(result, page, link, earlier, brief.dead, links)
            wanted = [] if has_paper else _unserved(page, links, brief.dead)
            for url, outcome in (*brief.dead.items(), *((m.url, m.outcome) for m in misses)):
                self._requests.note(url, outcome)
            guesser = Guesser(
                page=page,
                parent=result.url,
                wanted=wanted,
                links=links,
                misses=misses,
                results=self.results,
                requests=self._requests,
                inspector=self._inspector,
                strangers=self._shared.strangers,
            )
            await guesser.run([*_settled(links, brief.dead, unchanged), *(m.url for m in misses)])
            waited = 0 if guesser.got_further else last.unfinished
            unfinished = 1 + waited if guesser.has_more and wanted else 0
            return has_paper or len(wanted) < len(page.guesses)
        finally:
            search = Search(
                rules=rules.VERSION,
                links=tuple(links),
                misses=tuple(misses),
                fingerprint=page.fingerprint if misses or any(x.handles for x in links) else "",
                unfinished=unfinished,
            )
            first = next((x.url for x in links if not x.handles), result.link)
            self.results[place] = replace(
                result, link=first, search=search, strangers=tuple(strangers.items())
            )

    async def _take_declared(
        self,
        result: Result,
        page: Page,
        link: Address | None,
        earlier: dict[str, bool],
        dead: Collection[str],
        links: list[Link],
    ) -> bool:
        """Add a page's declared files to `links`, and fetch the new ones.

        `earlier` tells, of each known link, whether it is doubtful. Returns whether there is a
        paper among them.
        """
        declared = page.declared
        if link and not any(same_link(link.url, candidate.url) for candidate in declared):
            declared = [_forward(link), *declared]
        declared = declared[:MAX_REQUESTS]
        ids = identify([candidate.url for candidate in declared], list(earlier))
        has_paper = False
        for number, (candidate, id) in enumerate(zip(declared, ids, strict=True)):
            is_known = id in earlier
            if not is_known and number and not self._requests.left:
                continue
            links[:] = [other for other in links if other.url != id]
            links.append(Link(url=id, how=candidate.how, doubtful=earlier.get(id, False)))
            if is_known:
                has_paper |= not earlier[id] and id not in dead
                continue
            place = len(self.results)
            has_paper |= await self._follow(candidate, result)
            if any(taken.doubt for taken in self.results[place : place + 1]):
                links[-1] = Link(url=id, how=candidate.how, doubtful=True)
        return has_paper

    async def _follow(self, candidate: Candidate, source: Result) -> bool:
        """Fetch a declared link as a fobi of its own. Returns whether it gave a paper."""
        requests, followed = self._requests, self._shared.followed
        if (gave_paper := followed.get(candidate.url)) is not None:
            return gave_paper
        if candidate.url in requests.seen or not requests.left or not requests.allows(candidate):
            return False
        followed.put(candidate.url, True)
        referer = source.hops[-1].url if source.hops else source.url
        job = Job(url=candidate.url, format=self._job.format, page=referer)
        gave_paper = await self._take(
            await requests.get(job, candidate.written, source.url), Brief()
        )
        followed.put(candidate.url, gave_paper)
        return gave_paper

    async def _is_another_paper(self, path: str) -> bool:
        """Tell whether a PDF plainly is none of the works that are sought."""
        if not (works := await self._sought()):
            return False
        pages = await self._inspector.first_pages(path)
        proofs = await self._inspector.proofs(pages, works)
        return set(proofs.values()) == {Proof.OTHER}

    async def _sought(self) -> list[Work]:
        if self._works is None:
            brief = self._job.brief or Brief()
            self._works = await self._inspector.works(brief.templates)
        return self._works


def _proven_links(page: Page, last: Search) -> list[Link]:
    """List the files that earlier guesses found, and mark those that the page no longer has.

    Such a file stays its template's until another takes its place.
    """
    links = [link for link in last.links if link.handles]
    offered = [guess.url for guesses in page.guesses.values() for guess in guesses]
    shown = set(identify(offered, [link.via or link.url for link in links]))
    return [amend(link, withdrawn=(link.via or link.url) not in shown) for link in links]


def _unserved(page: Page, links: Sequence[Link], dead: Collection[str]) -> list[Work]:
    """List the works that have no proven file which is still alive, and still on the page."""
    sound = (link for link in links if not (link.doubtful or link.withdrawn or link.url in dead))
    served = {handle for link in sound for handle in link.handles}
    return [work for work in page.guesses if not served.issuperset(work.handles)]


def _settled(links: Sequence[Link], dead: Collection[str], unchanged: bool) -> list[str]:
    """List the known links that are not to be guessed again, since each has a job of its own.

    On a changed page, a proven file may bear a new template's title too. And a viewer whose file
    has died may show another.
    """
    kept = (link for link in links if unchanged or link.doubtful or not link.handles)
    return [*dead, *(link.via or link.url for link in kept if link.url not in dead)]


def _forward(link: Address) -> Candidate:
    return Candidate(url=link.url, written=link.written, how=FORWARD, score=0)


def _is_pdf(result: Result) -> bool:
    is_present = result.outcome.effect is Effect.PRESENT
    return is_present and result.body is not None and result.body.media is Media.PDF
