"""Read templates, pages and PDFs for a search, off the event loop."""

import asyncio
import hashlib
import logging
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from archec import texts
from archec.fetch.download import read_body
from archec.fetch.jobs import Result
from archec.fetch.response import header
from archec.formats import registry, titles
from archec.formats.landing import Candidate, candidates, read_outline
from archec.formats.landing.outline import MAX_SIZE, Outline
from archec.formats.landing.ranking import LINK
from archec.formats.titles import TextLine, Title
from archec.model.media import Media
from archec.model.outcomes import Outcome
from archec.texts.proof import Proof, prove

Pages = list[list[TextLine]] | None
T = TypeVar("T")

_THREADS = 2
"""Each has a child process for PDFs. With two, one PDF that hangs holds nobody up."""
_TERSE = 1500
"""The most letters on a page that is only a viewer, or a step before the download."""

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Work:
    """A paper that is sought, and the templates that describe it."""

    title: Title
    handles: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Page:
    """What a search uses of a page."""

    url: str
    """Where it came from, after redirects."""
    declared: list[Candidate]
    """All the files of its best form of declaration, such as a paper and its appendix."""
    guesses: dict[Work, list[Candidate]]
    """The best first."""
    fingerprint: str
    leads_on: bool
    """It may be a step to the paper."""

    @property
    def has_candidates(self) -> bool:
        return bool(self.declared) or any(self.guesses.values())


class Inspector:
    """One serves all of a fetcher's searches. Its threads start with the first page."""

    def __init__(self) -> None:
        self._threads = ThreadPoolExecutor(_THREADS, thread_name_prefix="inspector")

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def works(self, templates: Sequence[tuple[str, str]]) -> list[Work]:
        return await self._run(lambda: read_works(templates)) if templates else []

    async def page(
        self, result: Result, works: Sequence[Work], copy: tuple[str, str] | None = None
    ) -> Page | None:
        """Read the page that came, or for a 304 its held `copy`. None if there is neither."""
        try:
            return await self._run(lambda: _read_page(result, works, copy))
        except OSError:
            raise
        except Exception:
            # One odd page must not end a night's crawl. It is held, and looked at again.
            log.warning("the links of %s could not be read", result.url, exc_info=True)
            return None

    async def first_pages(self, path: str) -> Pages:
        return await self._run(lambda: texts.first_pages(path))

    async def proofs(self, pages: Pages, works: Sequence[Work]) -> dict[Work, Proof]:
        return await self._run(lambda: {work: prove(pages, work.title) for work in works})

    async def _run(self, function: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self._threads.submit(function))


def is_page(result: Result) -> bool:
    """Tell whether a page came whose links may be followed. Those of a wall never are."""
    is_html = result.body is not None and result.body.media is Media.HTML
    return is_html and result.outcome in (Outcome.OK, Outcome.SUSPECT)


def read_works(templates: Sequence[tuple[str, str]]) -> list[Work]:
    """Read the titles. Templates with the same title and authors describe one work."""
    works: dict[tuple[str, ...], Work] = {}
    for handle, location in templates:
        try:
            about = registry.describe(Path(location).read_text("utf-8"))
        except (OSError, ValueError):
            continue  # The store's damage is for `verify` to report, and must not end a crawl.
        if titles.forms(about.title):
            key = (titles.squash(about.title), *map(titles.squash, about.authors))
            earlier = works[key].handles if key in works else ()
            title = Title(text=about.title, authors=about.authors)
            works[key] = Work(title=title, handles=(*earlier, handle))
    return list(works.values())


def leads_on(outline: Outline, sought: Sequence[Title]) -> bool:
    """Tell whether a page may be a step to the paper: it shows the title, or next to nothing."""
    return len(outline.letters) < _TERSE or _shows_title(outline, sought)


def _shows_title(outline: Outline, sought: Sequence[Title]) -> bool:
    forms = (form for title in sought for form in titles.forms(title.text)[:1])
    return any(titles.squash(titles.split(form)[0]) in outline.letters for form in forms)


def _read_page(result: Result, works: Sequence[Work], copy: tuple[str, str] | None) -> Page | None:
    data = read_body(result.body, MAX_SIZE) if result.body else _read_copy(copy)
    if data is None:
        return None
    hop = result.hops[-1] if result.hops else None
    outline = read_outline(
        data, hop.url if hop else result.url, header(hop, "content-type") if hop else ""
    )
    link_headers = [value for name, value in hop.headers if name.lower() == "link"] if hop else []
    ranked = {work: candidates(outline, work.title.text, link_headers) for work in works}
    everything = next(iter(ranked.values())) if works else candidates(outline, "", link_headers)
    # A second form of declaration mostly names the same file again, so it is only a good guess.
    declared = [c for c in everything if c.declared and c.how == everything[0].how]
    guesses = {work: [c for c in found if c not in declared] for work, found in ranked.items()}
    sought = [work.title for work in works]
    if result.outcome is Outcome.SUSPECT and not _shows_title(outline, sought):
        # It may be an error page, or else a script's empty shell on a platform that we know.
        declared = declared if result.link else []
        guesses = {
            work: [c for c in found if c.how != LINK and (c.strong or not outline.letters)]
            for work, found in guesses.items()
        }
    # Without digits and news, a page with a counter, a clock or a news box is the same page.
    words = repr([re.sub(r"\d+", "", outline.own_letters), sought])
    return Page(
        url=outline.url,
        declared=declared,
        guesses=guesses,
        fingerprint=hashlib.sha256(words.encode()).hexdigest()[:16],
        leads_on=leads_on(outline, sought),
    )


def _read_copy(copy: tuple[str, str] | None) -> bytes | None:
    """Read the held page, unless it is damaged: its links would then seem to be gone."""
    if copy is None:
        return None
    location, sha256 = copy
    try:
        with open(location, "rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != sha256:
                return None
            file.seek(0)
            return file.read(MAX_SIZE)
    except OSError:
        return None
