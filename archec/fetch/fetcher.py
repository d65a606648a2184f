"""Turn a job into a result, and follow a landing page to its files."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import closing
from typing import Self

from archec.errors import ArchecError, StoreError
from archec.fetch import classify, other_forms, page_redirects, share_links
from archec.fetch.client import Client
from archec.fetch.http.cookies import Cookies
from archec.fetch.jobs import Job, Result, Setup
from archec.fetch.landing.renewal import fetch_by_page
from archec.fetch.landing.requests import Send, discard
from archec.fetch.landing.visit import Shared, Visit, needs_visit
from archec.fetch.net.addresses import Address
from archec.fetch.policy.limits import DiskGuard
from archec.fetch.response import Answer, printable
from archec.fetch.session import RedirectChain
from archec.formats.session_ids import has_token
from archec.model.media import Media
from archec.model.outcomes import Outcome

_REFUSALS = (Outcome.FORBIDDEN, Outcome.LOGIN, Outcome.SUSPECT, Outcome.BAD_REDIRECT)

log = logging.getLogger(__name__)


class Fetcher:
    """Fetches jobs, any number at once.

    Use it as `async with Fetcher(setup) as fetcher`.
    """

    def __init__(self, setup: Setup, disk: DiskGuard | None = None, prefix: str = "") -> None:
        """The names of its downloads start with `prefix`."""
        self._setup = setup
        self.client = Client(setup, disk or DiskGuard(setup.downloads), prefix)
        self._landing = Shared()

    async def __aenter__(self) -> Self:
        try:
            self._setup.downloads.mkdir(parents=True, exist_ok=True)
            self._setup.locks.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise local_error(error) from error
        return self

    async def __aexit__(self, *_: object) -> None:
        self.client.throttles.close()
        self._landing.inspector.close()

    async def fetch(self, job: Job, *, judge: bool = True) -> Result:
        """Fetch one job. Whatever a server does becomes the result, and only our own errors raise.

        Without `judge`, any 2xx answer is the document, no link is looked for, and the body of an
        error is returned too. A short pause of the host is waited out.
        """
        return (await self._visit(job, Cookies(), judge))[0]

    async def fetch_with_links(self, job: Job, report: Callable[[Result], None]) -> None:
        """Report the job's result, and then one for each new file that it leads to."""
        cookies = Cookies()
        result, link = await self._visit(job, cookies, judge=True)
        if not needs_visit(job, result):
            report(result)
            return
        visit = Visit(job, result, self._sender(cookies), self._landing)
        try:
            await visit.run((result, link))
        except OSError as error:
            raise local_error(error) from error
        finally:
            # A stop in the middle of a link still leaves its page.
            for each in visit.results:
                report(each)

    def paused_until(self, host: str) -> int:
        """Return the second at which a host's pause ends, or 0 if it has none."""
        moment = self.client.throttles.of(host).files.paused_until()
        return math.ceil(moment) if moment > time.time() else 0

    def _sender(self, cookies: Cookies) -> Send:
        """Give `landing` the way to make requests that share these cookies."""
        return lambda job, written, parent: self._chain(job, written, cookies, True, parent)

    async def _visit(
        self, job: Job, cookies: Cookies, judge: bool
    ) -> tuple[Result, Address | None]:
        """Fetch a job's URL, in another form or by way of its page if that is needed."""
        if job.page and judge and has_token(job.url):
            return await fetch_by_page(job, self._sender(cookies), self._landing.inspector)
        result, link = await self._chain(job, job.url, cookies, judge)
        for form in other_forms.worth_trying(job, result) if judge else ():
            other, other_link = await self._chain(job, form, cookies, judge)
            if other_forms.is_better(other, result):
                discard(result)
                return other, other_link
            discard(other)
        if result.outcome in _REFUSALS and job.page and judge:
            # Some servers give the file only to those who come from its page, with its cookies.
            discard(result)
            return await fetch_by_page(job, self._sender(cookies), self._landing.inspector)
        return result, link

    async def _chain(
        self, job: Job, written: str, cookies: Cookies, judge: bool, parent: str = ""
    ) -> tuple[Result, Address | None]:
        """Request `written`, follow its redirects, and make a result of the last answer."""
        session = self.client.session(judge)
        session.persistent = not job.guess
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
        """Get the answer at the end of the redirects, judge it, and find where it leads on."""
        try:
            address = Address.of(written)
        except ValueError as error:
            outcome = Outcome.PRIVATE if written.lower().startswith("file:") else Outcome.EXCLUDED
            return Answer(outcome, str(error)), None
        # A job is tried even on a server that seems down, and a link is not.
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
            if found.outcome is Outcome.OK:
                link = link or page_redirects.target(chain.hops[-1], answer.body)
            else:
                answer = Answer(found.outcome, found.reason, answer.hop, answer.body)
        return answer, _address(_direct_form(job, chain, answer) or link)


def local_error(error: OSError) -> StoreError:
    """Make the error for trouble on our own machine, which must not count against a URL."""
    where = f" ({error.filename})" if error.filename else ""
    return StoreError(
        f"Fetching stopped on this machine: {error.strerror or error}{where}. "
        "Check the free space, the permissions and the limit on open files, and run again."
    )


def _direct_form(job: Job, chain: RedirectChain, answer: Answer) -> str:
    """Return a share link's other form, unless the link is gone or gave the file by itself."""
    if answer.outcome in (Outcome.NOT_FOUND, Outcome.EXCLUDED):
        return ""
    if answer.outcome is Outcome.OK and answer.body and answer.body.media is not Media.HTML:
        return ""
    if answer.outcome is Outcome.NOT_MODIFIED and job.held is not Media.HTML:
        return ""
    urls = (job.url, *(hop.url for hop in chain.hops))
    return next(filter(None, map(share_links.direct_form, urls)), "")


def _address(written: str) -> Address | None:
    try:
        return Address.of(written) if written else None
    except ValueError:
        return None
