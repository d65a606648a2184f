"""Decide whether a complete body is the document, a page that leads to it, or something else.

`judge` is the one place that decides, for our own fetches and for what a witness captured. The
signs that it goes by are in `cut_files`, `false_files` and `false_pages`.
"""

import asyncio
import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass

from archec.fetch import cut_files, false_files, false_pages
from archec.fetch.download import read_body
from archec.fetch.false_pages import ERROR_TEXT, SHORT, TERSE
from archec.fetch.jobs import Body, Job
from archec.fetch.landing.inspector import read_works
from archec.fetch.response import header, printable
from archec.formats.charsets import decode
from archec.formats.html import SURVEY_SIZE, refresh_target, survey
from archec.formats.landing import read_outline
from archec.formats.media import DEEP_SNIFF_SIZE, extension, sniff
from archec.model.media import Media
from archec.model.outcomes import Hop, Outcome

_MESSAGES = (Media.HTML, Media.TEXT)
_PICTURES = (".gif", ".png", ".jpg")


@dataclass(frozen=True, slots=True)
class Verdict:
    outcome: Outcome = Outcome.OK
    reason: str = ""
    link: str = ""
    """The full text that a page leads to, as the page writes it."""


def judge(job: Job, hops: Sequence[Hop], body: Body) -> Verdict:
    """Judge the body of a 2xx answer, which came by `hops`.

    The outcome is `OK`; `TRUNCATED` for a cut file; `CHALLENGE` or `LOGIN` for a wall; or
    `SUSPECT` for anything else that is not the document. Of `job`, only `url`, `format`, `held`
    and `brief` are used. For a PDF whose end looks wrong, this waits for PDFium.
    """
    verdict = _judge_content(job, hops, body)
    if verdict.outcome is Outcome.OK and hops[-1].status == 202 and body.media in _MESSAGES:
        return Verdict(Outcome.SUSPECT, "HTTP 202: the file is not ready", verdict.link)
    return verdict


async def judge_in_loop(job: Job, hops: Sequence[Hop], body: Body) -> Verdict:
    """`judge`, without keeping other fetches waiting while PDFium reads."""
    if body.media is Media.PDF and not cut_files.ends_well(body.path):
        thread = cut_files.pdfium_thread(os.getpid())
        return await asyncio.wrap_future(thread.submit(judge, job, hops, body))
    return judge(job, hops, body)


def body_of(path: str, content_type: str = "") -> Body:
    """Describe a complete file on disk, so that it can be judged like a download."""
    md5, sha256, size = hashlib.md5(usedforsecurity=False), hashlib.sha256(), 0
    with open(path, "rb") as file:
        piece = file.read(DEEP_SNIFF_SIZE)
        media = sniff(piece, content_type)
        while piece:
            md5.update(piece)
            sha256.update(piece)
            size += len(piece)
            piece = file.read(DEEP_SNIFF_SIZE)
    return Body(path=path, size=size, md5=md5.hexdigest(), sha256=sha256.hexdigest(), media=media)


def is_challenge(hop: Hop, body: Body | None) -> bool:
    """Whether an answer with an error status is a check for robots."""
    if _declares_challenge(hop):
        return True
    data = read_body(body, SURVEY_SIZE) if body and body.media is Media.HTML else b""
    return false_pages.explains_refusal(survey(data, hop.url), data)


def _judge_content(job: Job, hops: Sequence[Hop], body: Body) -> Verdict:
    hop = hops[-1]
    if _declares_challenge(hop):
        return Verdict(Outcome.CHALLENGE, "a check for robots came in its place")
    if not body.size:
        return _suspect("the answer is empty")
    if reason := cut_files.why_partial(hop, body.size):
        return Verdict(Outcome.TRUNCATED, reason)
    if body.media is Media.PDF:
        reason = cut_files.why_cut(body.path)
        return Verdict(Outcome.TRUNCATED, reason) if reason else Verdict()
    data = read_body(body, SURVEY_SIZE)
    if body.media in _MESSAGES and body.size <= false_files.MAX_SIZE:
        expected, named = _expects_pdf(job), _is_named_pdf(job.url) and _is_named_pdf(hop.url)
        if reason := false_files.why_false(data, expects_pdf=expected, named_pdf=named):
            return _suspect(reason)
    if body.media is Media.HTML:
        return _judge_page(job, hops, data)
    return _judge_file(job, body, data)


def _judge_page(job: Job, hops: Sequence[Hop], data: bytes) -> Verdict:
    hop = hops[-1]
    page = survey(data, hop.url, header(hop, "content-type"))
    found = None if page.document else false_pages.recognize(page, data, hops, _expects_pdf(job))
    if found and not false_pages.presents_paper(page, _titles(job, data, hop), hops):
        return Verdict(*found)
    link = page.document or page.refresh or refresh_target(header(hop, "refresh"), hop.url)
    if job.held not in (None, Media.HTML):
        reason = f"a web page came in place of the file{false_pages.named(page)}"
        return Verdict(Outcome.SUSPECT, reason, link)
    if not (link or page.text or page.embeds):
        return _suspect("the page is blank, or needs JavaScript")
    return Verdict(link=link)


def _titles(job: Job, data: bytes, hop: Hop) -> list[str]:
    """The paper's title, as its templates and as the page's own metadata give it."""
    works = read_works(job.brief.templates) if job.brief else []
    metas = read_outline(data, hop.url, header(hop, "content-type")).metas
    cited = [content for name, content in metas if name.endswith("citation_title")]
    return [*(work.title.text for work in works), *cited[:1]]


def _judge_file(job: Job, body: Body, data: bytes) -> Verdict:
    """Judge a body that is neither a PDF nor a page."""
    if body.size == len(data) and not data.strip(b"\0 \t\r\n\xef\xbb\xbf"):
        return _suspect("the answer is blank")
    if body.media is Media.TEXT:
        text = " ".join(decode(data[: 2 * SHORT]).split())
        was_no_text = job.held in (Media.PDF, Media.OTHER)
        if was_no_text or (len(text) < TERSE and ERROR_TEXT.search(text)):
            return _suspect(f'a message came in place of the file: "{printable(text[:80])}"')
    elif job.held is Media.PDF and extension(data, body.media, "") in _PICTURES:
        return _suspect("a picture came in place of the PDF")
    return Verdict()


def _expects_pdf(job: Job) -> bool:
    return "pdf" in job.format.lower() or job.url.lower().endswith(".pdf")


def _is_named_pdf(url: str) -> bool:
    return url.partition("?")[0].lower().endswith(".pdf")


def _declares_challenge(hop: Hop) -> bool:
    return bool(header(hop, "cf-mitigated") or header(hop, "x-amzn-waf-action"))


def _suspect(reason: str) -> Verdict:
    return Verdict(Outcome.SUSPECT, reason)
