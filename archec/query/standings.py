"""Says how a template's files stood at one time, following landing pages to their papers."""

from collections.abc import Iterable
from enum import StrEnum

from archec.index.documents import Fobi
from archec.index.index import Index
from archec.model import timeline
from archec.model.events import Capture, Record
from archec.model.media import Media
from archec.query.withheld import Withheld

_MAX_LINKS = 5


class Standing(StrEnum):
    """The `status` column of a manifest."""

    HELD = "held"
    LOST = "lost"
    LATER = "later"
    PAGE = "page"
    MISSING = "missing"
    WITHHELD = "withheld"


class FileItem(Record, frozen=True):
    """A URL as it stood at the time, with the version that goes with that."""

    url: str
    standing: Standing
    capture: Capture | None


def standing(fobi: Fobi | None, tist: int) -> tuple[Standing, Capture | None]:
    """Say how a URL stood at `tist`, and which version goes with that."""
    if fobi is None or not fobi.captures:
        return Standing.MISSING, None
    last = timeline.at(fobi.captures, tist)
    if last is None:
        return Standing.LATER, fobi.captures[0]
    if not last.path:
        return Standing.LOST, timeline.at(fobi.versions, tist)
    return Standing.PAGE if last.media is Media.HTML else Standing.HELD, last


class Standings:
    """The files of the archive as of `tist`. Look a batch of URLs up, then ask for their items."""

    def __init__(self, index: Index, tist: int, withheld: Withheld) -> None:
        self._index, self._tist, self._withheld = index, tist, withheld

    def look_up(self, urls: Iterable[str]) -> dict[str, Fobi]:
        """Look up those URLs that were ever tried, and all that their links led to at the time."""
        fobis: dict[str, Fobi] = {}
        for _ in range(_MAX_LINKS + 1):
            found = self._index.fobis_tried(urls)
            fobis |= found
            urls = {url for fobi in found.values() for url in self._links(fobi)}
            urls |= {span.link.url for fobi in found.values() for span in fobi.links_seen}
            urls -= fobis.keys()
        return fobis

    def items(
        self, urls: Iterable[str], fobis: dict[str, Fobi], handle: str = ""
    ) -> tuple[FileItem, ...]:
        """Say how each URL stood, followed by the URLs that it led to for this template."""
        items: dict[str, FileItem] = {}
        for url in urls:
            if url not in fobis:
                stood = Standing.WITHHELD if url in self._withheld.urls else Standing.MISSING
                items[url] = FileItem(url=url, standing=stood, capture=None)
                continue
            chain: dict[str, FileItem] = {}
            waiting = [(url, 0)]
            while waiting:
                url, depth = waiting.pop(0)
                if url in chain or depth > _MAX_LINKS:
                    continue
                fobi = fobis.get(url)
                stood, capture = standing(fobi, self._tist)
                if fobi and self._is_withheld(fobi, capture):
                    stood, capture = Standing.WITHHELD, None
                chain[url] = FileItem(url=url, standing=stood, capture=capture)
                if fobi:
                    links = self._links(fobi, handle)
                    if fobi.links_seen:
                        links = self._fruitful(fobi, links, fobis, handle)
                    waiting += [(link, depth + 1) for link in links]
            has_text = any(
                item.standing in (Standing.HELD, Standing.LOST) for item in chain.values()
            )
            for url, item in chain.items():
                # A landing page counts as held once the full text behind it is.
                if has_text and item.standing is Standing.PAGE:
                    item = FileItem(url=url, standing=Standing.HELD, capture=item.capture)
                items[url] = item
        return tuple(items.values())

    def _fruitful(
        self, page: Fobi, links: list[str], fobis: dict[str, Fobi], handle: str
    ) -> list[str]:
        """Amend the links of a page that witnesses saw, since they seldom captured all it led to.

        Beside a link that gives the paper, those that only a witness saw and that give nothing are
        left out. If none gives it, the last that did is added.
        """

        def is_held(url: str) -> bool:
            return standing(fobis.get(url), self._tist)[0] in (Standing.HELD, Standing.LOST)

        seen = [s.link for s in page.links_seen if s.since <= self._tist and s.link.serves(handle)]
        if not any(map(is_held, links)):
            return links + [link.url for link in seen if is_held(link.url)][-1:]
        theirs = {link.url for link in seen} - {span.link.url for span in page.own_spans}
        return [url for url in links if url not in theirs or (url in fobis and fobis[url].captures)]

    def _is_withheld(self, fobi: Fobi, version: Capture | None) -> bool:
        if not self._withheld:
            return False
        return (
            self._withheld.covers_version(fobi, version) if version else self._withheld.covers(fobi)
        )

    def _links(self, fobi: Fobi, handle: str = "") -> list[str]:
        """List the URLs that a landing page or a share link led to at the time.

        A page's first declared link is in its version, and all that a search found is in its
        spans. A share link, or a page that needs JavaScript, may never have had a version.
        """
        _, capture = standing(fobi, self._tist)
        if capture is None:
            first, start = fobi.link, fobi.spans[0].since if fobi.spans else 0
        else:
            first = capture.link or (fobi.link if fobi.checked <= self._tist else "")
            start = capture.tist
        found = (link.url for link in fobi.links(max(self._tist, start), handle))
        return [url for url in dict.fromkeys((first, *found)) if url]
