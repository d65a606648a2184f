"""Fetch a known file by way of its page, as a reader would.

Some servers give a file only to those who have its page's cookies. Others put a session id or a
signature in the link, and answer a stale one with an error, or with the bytes of the past.
"""

from archec.fetch.jobs import Job, Result
from archec.fetch.landing.brief import Brief
from archec.fetch.landing.inspector import Inspector, Work, is_page
from archec.fetch.landing.requests import Answer, Send, discard, is_passing
from archec.formats.session_ids import identify, same_link
from archec.model.links import Link
from archec.model.media import Media
from archec.model.outcomes import Outcome
from archec.texts.proof import Proof


async def fetch_by_page(job: Job, send: Send, inspector: Inspector) -> Answer:
    """Visit `job.page`, and then request the file in the form that the page gives today.

    If the page no longer has the link, the job's own URL is requested.
    """
    brief = job.brief or Brief()
    own = next((link for link in brief.siblings if link.url == job.url), Link(url=job.url, how=""))
    works = await inspector.works(brief.templates)
    url = written = job.page
    for wanted in filter(None, (own.via, job.url)):
        page, offered = await _links_on(url, written, works, send, inspector)
        if is_passing(page):
            # The stale link's answer would say nothing about the file either.
            reason = f"its page did not answer: {page.reason}"
            failure = Result(url=job.url, outcome=page.outcome, fetched=page.fetched, reason=reason)
            return failure, None
        if not (url := _todays_form(wanted, list(offered), brief, is_guess=bool(own.handles))):
            return await send(job, job.url, "")
        written = offered[url]
    answer = await send(job, written, "")
    if url != job.url and own.handles and await _is_stranger(answer[0], works, inspector):
        # What looked like a token was another paper's key.
        discard(answer[0])
        return await send(job, job.url, "")
    return answer


async def _links_on(
    url: str, written: str, works: list[Work], send: Send, inspector: Inspector
) -> tuple[Result, dict[str, str]]:
    """Fetch a page, and list its candidates: each URL, and how it is written."""
    result, link = await send(Job(url=url), written, "")
    try:
        page = await inspector.page(result, works) if is_page(result) else None
    finally:
        discard(result)
    offered = {link.url: link.written} if link else {}
    for candidates in (page.declared, *page.guesses.values()) if page else ():
        offered |= {candidate.url: candidate.written for candidate in candidates}
    return result, offered


def _todays_form(wanted: str, offered: list[str], brief: Brief, is_guess: bool) -> str:
    known = [link.via or link.url for link in brief.siblings]
    ids = identify(offered, known if wanted in known else [wanted])
    if wanted in ids:
        return offered[ids.index(wanted)]
    # Where the pairing is in doubt, only a file that will be proven again can risk it.
    return next((url for url in offered if is_guess and same_link(url, wanted)), "")


async def _is_stranger(result: Result, works: list[Work], inspector: Inspector) -> bool:
    if not (result.outcome is Outcome.OK and result.body and result.body.media is Media.PDF):
        return False
    proofs = await inspector.proofs(await inspector.first_pages(result.body.path), works)
    return set(proofs.values()) == {Proof.OTHER}
