"""The versions of a URL, each under the second that names it in a permanent link."""

from dataclasses import dataclass

from archec.fetch.response import header
from archec.index.documents import Fobi, exchange_id
from archec.index.index import Index
from archec.model.events import Capture


@dataclass(frozen=True)
class Memento:
    """One version of a file, with the second that names it."""

    second: int
    fobi: Fobi
    capture: Capture


def versions_of(fobi: Fobi) -> list[Memento]:
    """List a fobi's versions, oldest first.

    Each is named by the second of its fetch, or the next free one if the clock stood or went back.
    """
    found: list[Memento] = []
    for capture in fobi.versions:
        second = max(capture.fetched, found[-1].second + 1 if found else 0)
        found.append(Memento(second=second, fobi=fobi, capture=capture))
    return found


def mementos_of(index: Index, url: str) -> list[Memento]:
    """List the versions fetched as `url`, and those that a redirect brought from or through it."""
    others = [m for fobi in index.fobis_redirected_to(url) for m in versions_of(fobi)]
    exchanges = index.exchanges.many(map(_exchange, others))
    found = {
        memento.second: memento
        for memento in sorted(others, key=lambda memento: memento.fobi.id)
        if (exchange := exchanges.get(_exchange(memento)))
        and any(hop.url == url for hop in exchange.hops)
    }
    if own := index.fobis.get(url):
        found |= {memento.second: memento for memento in versions_of(own)}
    return [found[second] for second in sorted(found)]


def declared_type(index: Index, memento: Memento) -> str:
    """Look up the Content-Type with which a version came."""
    exchange = index.exchanges.get(_exchange(memento))
    return header(exchange.hops[-1], "content-type") if exchange and exchange.hops else ""


def _exchange(memento: Memento) -> str:
    return exchange_id(memento.fobi.id, memento.capture)
