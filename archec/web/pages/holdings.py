"""Says in one word how far each paper in a list has its full text held."""

from collections.abc import Iterator, Mapping, Sequence

from archec.formats.bibliography import NOT_WORKS
from archec.index.documents import Fobi, Tobi
from archec.index.lookup import fobis_named_by
from archec.query.obis import urls_in
from archec.query.standings import Standing, standing
from archec.web.request import RequestContext

_BEST_FIRST = (
    Standing.HELD,
    Standing.LOST,
    Standing.LATER,
    Standing.WITHHELD,
    Standing.PAGE,
    Standing.MISSING,
)
_URLS_LOOKED_AT = 20
"""For one paper, which may name a thousand."""


def holdings(context: RequestContext, tobis: Sequence[Tobi], tist: int) -> dict[str, Standing]:
    """Find the best standing at `tist` among each work's files, by handle."""
    named = {}
    for tobi in tobis:
        version = tobi.version_at(tist)
        if version and tobi.copy_of(version).kind not in NOT_WORKS:
            *urls, deposit = urls_in(tobi, version)
            named[tobi.id] = [*urls[:_URLS_LOOKED_AT], deposit]
    fobis = fobis_named_by(context.reader.index, (url for urls in named.values() for url in urls))
    return {
        handle: min(
            _standings(context, handle, urls, fobis, tist),
            key=_BEST_FIRST.index,
            default=Standing.MISSING,
        )
        for handle, urls in named.items()
    }


def _standings(
    context: RequestContext, handle: str, urls: list[str], fobis: Mapping[str, Fobi], tist: int
) -> Iterator[Standing]:
    """List how each URL stood, and each full text that one led to."""
    waiting, seen = list(urls), set()
    while waiting:
        if (url := waiting.pop()) in seen or (fobi := fobis.get(url)) is None:
            continue
        seen.add(url)
        stood, version = standing(fobi, tist)
        yield (
            Standing.WITHHELD
            if version and context.withheld.covers_version(fobi, version)
            else stood
        )
        waiting += [link.url for link in fobi.links(tist, handle)]
        waiting.append((version and version.link) or fobi.link)
