"""Report how many papers the crawl gets: by series, and by the hosts whose pages gave none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from archec.index import tallies
from archec.index.documents import Holding
from archec.index.lookup import fobis_selected, handle_prefix
from archec.query.reader import Reader


@dataclass(frozen=True)
class SeriesCoverage:
    """A series' live templates, and its URLs by how far they are held."""

    series: str
    templates: int
    held: int
    lost: int
    """Held, and gone from their home."""
    linked: int
    page: int
    missing: int
    untried: int
    share: float | None
    """The share of full texts that is held. A link's target counts in place of the link."""


@dataclass(frozen=True)
class PageHost:
    """A host that serves landing pages, after any redirects."""

    host: str
    without_paper: int
    """Its pages on which no full text was found."""
    with_paper: int


@dataclass(frozen=True)
class PageWithoutPaper:
    """A landing page on which no full text was found."""

    handles: str
    url: str
    host: str
    tried: str
    """Each guess, and why it did not count."""
    path: str
    """The held page, in the store."""


def series(reader: Reader, only: Sequence[str] = ()) -> Iterator[SeriesCoverage]:
    """List the coverage of every series, or of those under the prefixes in `only`."""
    wanted = tuple(handle_prefix(prefix).rstrip("*") for prefix in only) or ("",)
    for tally in chain.from_iterable(reader.index.tallies.scan(tallies.SERIES + " ")):
        if any(tally.counts.values()) and tally.key.startswith(wanted):
            counts = {str(holding): tally.counts.get(holding, 0) for holding in Holding}
            held = counts[Holding.HELD] + counts[Holding.LOST]
            texts = sum(counts.values()) - counts[Holding.LINKED]
            yield SeriesCoverage(
                series=tally.key,
                templates=tally.counts.get("templates", 0),
                share=round(held / texts, 3) if texts else None,
                **counts,
            )


def page_hosts(reader: Reader, limit: int = 0) -> list[PageHost]:
    """Rank the hosts by the number of their pages that gave no paper."""
    return [
        PageHost(
            host=tally.key,
            without_paper=tally.counts[tallies.WITHOUT_PAPER],
            with_paper=tally.counts.get(tallies.WITH_PAPER, 0),
        )
        for tally in reader.index.most(tallies.PAGE_HOST, tallies.WITHOUT_PAPER, limit)
    ]


def pages_without_paper(reader: Reader, only: Sequence[str] = ()) -> Iterator[PageWithoutPaper]:
    """List the pages that gave no paper, as examples for whoever writes the next rule."""
    index = reader.index
    for fobi in (
        fobis_selected(index, only) if only else chain.from_iterable(index.fobis_as_pages())
    ):
        if fobi.holding is Holding.PAGE:
            misses = fobi.search.misses if fobi.search else ()
            yield PageWithoutPaper(
                handles=" ".join(fobi.handles),
                url=fobi.id,
                host=tallies.page_host(fobi),
                tried="; ".join(f"{miss.url}: {miss.reason}" for miss in misses),
                path=fobi.versions[-1].path,
            )
