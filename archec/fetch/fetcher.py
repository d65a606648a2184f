"""A job into a result."""

import logging
import math
import os
import time
from collections.abc import Callable
from contextlib import closing
from typing import Self

from archec.errors import ArchecError, StoreError
from archec.fetch import classify, share_links
from archec.fetch.client import Client
from archec.fetch.http.cookies import Cookies
from archec.fetch.jobs import Job, Result, Setup
from archec.fetch.net.addresses import Address
from archec.fetch.policy.limits import DiskGuard
from archec.fetch.response import Answer, printable
from archec.fetch.session import RedirectChain
from archec.model.media import Media
from archec.model.outcomes import Effect, Outcome

MAX_LINKS = 4

_REMEMBERED_LINKS = 10_000
_REFUSALS = (Outcome.FORBIDDEN, Outcome.LOGIN, Outcome.SUSPECT, Outcome.BAD_REDIRECT)

log = logging.getLogger(__name__)


class Fetcher:
    """Use it as `async with Fetcher(setup) as fetcher`. Any number of fetches may run at once."""

    def __init__(self, setup: Setup, disk: DiskGuard | None = None, prefix: str = "") -> None:
        """The names of its downloads start with `prefix`."""
        self._setup = setup
        self.client = Client(setup, disk or DiskGuard(setup.downloads), prefix)
        self._followed: dict[str, None] = {}

    async def __aenter__(self) -> Self:
        try:
            self._setup.downloads.mkdir(parents=True, exist_ok=True)
            self._setup.locks.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise local_error(error) from error
        return self

    async def __aexit__(self, *_: object) -> None:
        self.client.throttles.close()

    async def fetch(self, job: Job, *, judge: bool = True) -> Result:
        """Whatever a URL or a server does becomes the result. Only our own errors are raised.

        Without `judge`, any 2xx answer is the document, no link is looked for, and the body of an
        error is returned too. A short pause of the host is waited out.
        """
        return (await self._visit(job, Cookies(), judge))[0]

    async def fetch_with_links(self, job: Job, report: Callable[[Result], None]) -> None:
        """Report the job's result, and then one for each new link that it leads to."""
        cookies = Cookies()
        result, link = await self._visit(job, cookies, judge=True)
        report(result)
        seen = {job.url, job.link}
        for _ in range(MAX_LINKS):
            seen.update(hop.url for hop in result.hops)
            if not link or link.url in seen or link.url in self._followed:
                return
            seen.add(link.url)
            self._remember(link.url)
            page = result.hops[-1].url if result.hops else result.url
            onward = Job(link.url, format=job.format, page=page)
            result, link = await self._chain(onward, link.written, cookies, True, result.url)
            report(result)

    def paused_until(self, host: str) -> int:
        """The second at which a host's pause ends, or 0 if it has none."""
        moment = self.client.throttles.of(host).files.paused_until()
        return math.ceil(moment) if moment > time.time() else 0

    async def _visit(
        self, job: Job, cookies: Cookies, judge: bool
    ) -> tuple[Result, Address | None]:
        result, link = await self._chain(job, job.url, cookies, judge)
        if result.outcome is Outcome.NOT_FOUND and job.spaced:
            other = await self._chain(job, job.spaced, cookies, judge)
            if other[0].outcome.effect in (Effect.PRESENT, Effect.BLOCKED) or _passing(other[0]):
                _discard(result)
                return other
            _discard(other[0])
        elif result.outcome in _REFUSALS and job.page and judge:
            # Some servers give the file only to those who come from its page, with its cookies.
            _discard(result)
            page, link = await self._chain(Job(job.page), job.page, cookies, judge)
            _discard(page)
            written = link.written if link and link.url == job.url else job.url
            return await self._chain(job, written, cookies, judge)
        return result, link

    async def _chain(
        self, job: Job, written: str, cookies: Cookies, judge: bool, parent: str = ""
    ) -> tuple[Result, Address | None]:
        session = self.client.session(judge)
        session.cookies, session.validators = cookies, job.validators
        with closing(RedirectChain(session, home="")) as chain:
            try:
                answer, link = await self._answer(job, written, chain, bool(parent))
            except OSError as error:
                raise local_error(error) from error
            except ArchecError:
                raise
            except Exception as error:
                # One server's oddity must not end a night's crawl.
                log.debug("%s could not be read", job.url, exc_info=True)
                reason = printable(f"the answer could not be read: {error!r}")
                answer, link = Answer(Outcome.BAD_RESPONSE, reason), None
            body = answer.body if answer.body and (answer.body.size or not judge) else None
            chain.kept = body.path if body else ""
        result = Result(
            url=job.url,
            outcome=answer.outcome,
            fetched=int(time.time()),
            reason=answer.reason,
            hops=tuple(chain.hops),
            body=body,
            validators=answer.validators,
            link=link.url if link else "",
            parent=parent,
            unverified=session.unverified,
        )
        return result, link

    async def _answer(
        self, job: Job, written: str, chain: RedirectChain, is_link: bool
    ) -> tuple[Answer, Address | None]:
        try:
            address = Address.of(written)
        except ValueError as error:
            outcome = Outcome.PRIVATE if written.lower().startswith("file:") else Outcome.EXCLUDED
            return Answer(outcome, str(error)), None
        chain.home = "" if is_link else address.origin
        if page := _address(job.page):
            chain.session.referer = page.written
        answer = await self.client.get(address, chain)
        if not chain.session.judge:
            return answer, None
        link = ""
        if answer.outcome is Outcome.OK and answer.body:
            found = await classify.judge_in_loop(job, chain.hops, answer.body)
            link = found.link
            if found.outcome is not Outcome.OK:
                answer = Answer(found.outcome, found.reason, answer.hop, answer.body)
        return answer, _address(_direct_form(job, chain, answer) or link)

    def _remember(self, link: str) -> None:
        self._followed[link] = None
        if len(self._followed) > _REMEMBERED_LINKS:
            del self._followed[next(iter(self._followed))]


def local_error(error: OSError) -> StoreError:
    where = f" ({error.filename})" if error.filename else ""
    return StoreError(
        f"Fetching stopped on this machine: {error.strerror or error}{where}. "
        "Check the free space, the permissions and the limit on open files, and run again."
    )


def _direct_form(job: Job, chain: RedirectChain, answer: Answer) -> str:
    """A share link's other form, unless the link is gone or gave the file by itself."""
    if answer.outcome in (Outcome.NOT_FOUND, Outcome.EXCLUDED):
        return ""
    if answer.outcome is Outcome.OK and answer.body and answer.body.media is not Media.HTML:
        return ""
    if answer.outcome is Outcome.NOT_MODIFIED and job.held is not Media.HTML:
        return ""
    urls = (job.url, *(hop.url for hop in chain.hops))
    return next(filter(None, map(share_links.direct_form, urls)), "")


def _passing(result: Result) -> bool:
    """It failed in a way that says nothing about the file, which is then not lost at once."""
    server_error = bool(result.hops) and result.hops[-1].status >= 500
    unanswered = (Outcome.TIMEOUT, Outcome.TRUNCATED, Outcome.UNREACHABLE, Outcome.SKIPPED)
    return result.outcome in unanswered or (result.outcome is Outcome.HTTP_ERROR and server_error)


def _address(written: str) -> Address | None:
    try:
        return Address.of(written) if written else None
    except ValueError:
        return None


def _discard(result: Result) -> None:
    if result.body:
        os.unlink(result.body.path)
