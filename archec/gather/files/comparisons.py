"""Decide whether a file's new bytes are a new version, or the held one in another dress."""

from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass

from archec import texts
from archec.fetch.jobs import Body, Result
from archec.formats import citations, html
from archec.formats.session_ids import same_link
from archec.index.documents import Fobi
from archec.model.events import Capture, Checked
from archec.model.links import Link
from archec.model.media import Media
from archec.store.disk import sha256_of
from archec.store.store import Store
from archec.units import DAY

LANDING_PAGE_AGE = 180 * DAY
"""After this long, any visible change makes a new version of a landing page."""

_MAX_RUNNING = 500


@dataclass(frozen=True)
class Pair:
    """A held version and the bytes that have just come from its URL."""

    held: Capture
    held_path: str
    body: Body
    url: str
    """The last one of the redirects."""
    fetched: int
    has_link: bool


class Comparisons:
    """Runs comparisons beside the fetching, since drawing a PDF's pages takes seconds."""

    def __init__(self, store: Store, executor: Executor | None, by_text: bool) -> None:
        """Without an `executor`, all new bytes are a new version.

        Without `by_text`, only a printed stamp and a landing page's surroundings are overlooked.
        """
        self._store, self._executor, self._by_text = store, executor, by_text
        self._running: dict[str, tuple[Result, Future[bool]]] = {}

    def __len__(self) -> int:
        return len(self._running)

    def __contains__(self, url: str) -> bool:
        return url in self._running

    @property
    def is_full(self) -> bool:
        return len(self._running) >= _MAX_RUNNING

    def start(self, fobi: Fobi, result: Result, body: Body) -> bool:
        """Begin to compare, or return False if the body is plainly a new version."""
        if not (self._executor and fobi.current):
            return False
        pair = pair_of(fobi, self._store.locate(fobi.current.path), result, body)
        if pair is None:
            return False
        self._running[result.url] = result, self._executor.submit(is_same, pair, self._by_text)
        return True

    def finished(self, wait_for: float = 0) -> Iterator[tuple[Result, bool]]:
        """Yield each result whose comparison has ended, and whether it is the held version."""
        if wait_for and self._running:
            wait([future for _, future in self._running.values()], wait_for, FIRST_COMPLETED)
        for url, (result, future) in list(self._running.items()):
            if future.done():
                del self._running[url]
                yield result, not future.exception() and future.result()

    def cancel(self) -> list[Result]:
        """Give up the comparisons that have not ended, and return their results."""
        running, self._running = self._running.values(), {}
        for _, future in running:
            future.cancel()
        return [result for result, _ in running]


def pair_of(fobi: Fobi, held_path: str, fetch: Result | Checked, body: Body) -> Pair | None:
    """Pair a body with the current version, at `held_path`. None if it is plainly another one."""
    held = fobi.current
    if not held or held.cut or held.media != body.media:
        return None
    if body.media not in (Media.PDF, Media.HTML) or not same_link(held.link, fetch.link):
        return None
    links = _shown(fetch.search.links) if fetch.search else set()
    if fobi.search and links != _shown(fobi.links()):
        return None
    return Pair(
        held=held,
        held_path=held_path,
        body=body,
        url=fetch.hops[-1].url if fetch.hops else fetch.url,
        fetched=fetch.fetched,
        has_link=bool(fetch.link or links),
    )


def is_old_page(held: Capture, now: int) -> bool:
    """Whether a page's version is so old that its surroundings count again."""
    return held.media is Media.HTML and now - held.fetched >= LANDING_PAGE_AGE


def _shown(links: Iterable[Link]) -> set[str]:
    """The full texts that a page offers. A link keeps its URL while only its session id changes."""
    return {link.url for link in links if not link.withdrawn}


def is_same(pair: Pair, by_text: bool) -> bool:
    """Whether the new bytes are the held version to a reader."""
    old, new = pair.held_path, pair.body.path
    if pair.body.media is Media.PDF:
        stamped = pair.held.stamped or pair.held.fetched
        same = texts.differ_only_in_stamp(old, new, stamped, pair.fetched)
        same = same or (by_text and texts.restamped(old, new, Media.PDF, pair.url))
    else:
        same = _is_same_page(pair, by_text)
    # New bytes are given up only for a copy that is sound.
    return same and sha256_of(old) == pair.held.sha256


def _is_same_page(pair: Pair, by_text: bool) -> bool:
    """Whether two copies of a page with the same links differ in nothing that counts."""
    if max(pair.held.size, pair.body.size) > html.MAX_SIZE:
        return False
    with open(pair.held_path, "rb") as first, open(pair.body.path, "rb") as second:
        old, new = first.read(), second.read()
    metadata = citations.metadata(old)
    if not citations.same_metadata(metadata, citations.metadata(new), pair.url):
        return False
    # A page that leads to no full text may be the document, so only its counters are overlooked.
    if not is_old_page(pair.held, pair.fetched) and (
        pair.has_link or (metadata and _differ_only_in_counters(old, new))
    ):
        return True
    return by_text and texts.restamped(pair.held_path, pair.body.path, Media.HTML, pair.url)


def _differ_only_in_counters(old: bytes, new: bytes) -> bool:
    old_text, new_text = (citations.without_counters(html.visible_text(p)) for p in (old, new))
    return bool(old_text) and old_text == new_text
