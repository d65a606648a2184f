"""Keeping in `mo` just the URLs that a standing snapshot leads to, as retractions come and go.

A URL that only retracted snapshots named leaves `mo`. If it was ever fetched, its document waits in
`dormant`, and comes back with its whole history when a template names it again.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

from msgspec.structs import replace

from archec.batches import batched
from archec.index import fobi_texts, updates
from archec.index.documents import Exchange, Fobi, Tobi
from archec.index.edits import Edits
from archec.index.index import Index
from archec.index.isolation import Span
from archec.index.tallies import Tallies
from archec.model.events import Checked, Restated
from archec.model.links import Link
from archec.model.records import Refipo
from archec.model.testimony import DEPOSIT_PREFIX, deposit_id


class Shelf:
    """Changes to `mo` and `dormant` together. They all get the position `at`."""

    def __init__(self, index: Index, at: int) -> None:
        self.index, self.at = index, at
        self.named, self.dormant = Edits(index.fobis, ()), Edits(index.dormant, ())
        self._loaded: set[str] = set()

    def load(self, urls: Iterable[str]) -> dict[str, Fobi]:
        """Read these URLs' documents, and those of all that their links ever led to."""
        found: dict[str, Fobi] = {}
        while wanted := set(urls) - found.keys():
            self.named.before |= self.index.fobis.many(wanted - self._loaded)
            self.dormant.before |= self.index.dormant.many(wanted - self._loaded)
            self._loaded |= wanted
            new = {url: fobi for url in wanted if (fobi := self.get(url))}
            found |= new
            # A URL that was just named again has its links in its dormant document alone.
            pages = [*new.values(), *filter(None, map(self.dormant.get, new))]
            urls = [link.url for fobi in pages for link in _links_of(fobi)]
        return found

    def get(self, url: str) -> Fobi | None:
        return self.named.get(url) or self.dormant.get(url)

    def name(self, fobi: Fobi) -> None:
        self.named.put(replace(fobi, at=self.at))
        self.dormant.remove(fobi.id)

    def put_to_sleep(self, fobi: Fobi) -> None:
        self.named.remove(fobi.id)
        if _has_history(fobi):
            self.dormant.put(replace(updates.renamed(fobi, None), at=self.at))
        else:
            self.dormant.remove(fobi.id)

    def lead_to(self, page: Fobi, links: Iterable[Link]) -> None:
        """Give a named page's files its templates, and wake those that were dormant."""
        for link in links:
            asleep = not self.named.get(link.url)
            target = updates.linked(self.get(link.url), page, link, self.at)
            self.name(target)
            if asleep:
                self.lead_to(target, _links_of(target))

    def write(self, span: Span | None) -> Tallies:
        """Write so that a crash leaves each document in one collection or in both."""
        dormant, tallies = self.dormant.after, Tallies()
        self.index.dormant.replace([fobi for fobi in dormant.values() if fobi])
        fobi_texts.follow(self.index, self.named.before, self.named.after)
        if span:
            self.named.keep_former(self.index.former, span)
        self.named.write(tallies)
        self._use_again(filter(None, map(self.named.get, self.dormant.before)), tallies)
        self.index.dormant.delete([url for url in self.dormant.before if not self.dormant.get(url)])
        return tallies

    def _use_again(self, woken: Iterable[Fobi], tallies: Tallies) -> None:
        """Count as held again the stored bytes of the URLs that were dormant."""
        objects = Edits(self.index.objects, (h for fobi in woken for h in stored_hashes(fobi)))
        for held in objects.before.values():
            objects.put(replace(held, unused=False))
        objects.write(tallies)


def stored_hashes(fobi: Fobi) -> list[str]:
    """List the SHA-256 of every stored file that a URL's document names."""
    files = (*fobi.ours.versions, *fobi.testimonies, fobi.suspect)
    return [file.sha256 for file in files if file]


def restate(shelf: Shelf, events: Sequence[Restated]) -> None:
    """Give each URL the history that its event lists, in place of the one that it had."""
    links = {
        event.url: [link for each in event.events for link in updates.links_in(each.event)]
        for event in events
    }
    shelf.load([*links, *(link.url for found in links.values() for link in found)])
    for event in events:
        named = shelf.named.get(event.url)
        fobi = updates.restated(named, event, shelf.at)
        if named and fobi:
            shelf.name(fobi)
            shelf.lead_to(fobi, links[event.url])
        elif fobi:
            shelf.put_to_sleep(fobi)
        else:
            shelf.named.remove(event.url)
            shelf.dormant.remove(event.url)
    shelf.index.exchanges.replace(list(_exchanges(events)))


def rename(shelf: Shelf, urls: Collection[str]) -> None:
    """Work out anew which templates lead to these URLs, and to the files behind them."""
    index = shelf.index
    affected = [fobi for url, fobi in shelf.load(urls).items() if shelf.named.get(url)]
    tobis = index.tobis.many(handle for fobi in affected for handle in fobi.handles)
    tobis |= _further_tobis(index, affected)
    strays = _live_strays(index, [url for fobi in affected for url in (fobi.id, fobi.page) if url])
    mentions = [
        *((refipo, "", "") for refipo in strays),
        *(mention for _, tobi in sorted(tobis.items()) for mention in _mentions(tobi)),
    ]
    shelf.load(refipo.url for refipo, _, _ in mentions)
    fresh = _as_named(shelf, mentions)
    for fobi in affected:
        if fobi.id in fresh:
            shelf.name(updates.renamed(fobi, fresh[fobi.id]))
        else:
            shelf.put_to_sleep(fobi)


def wake(index: Index, span: Span, hidden: bool, prepare: Callable[[], None]) -> Tallies:
    """Bring back the dormant URLs that the snapshot in `span` has named.

    `prepare` is called before any document is changed.
    """
    tallies = Tallies()
    for batch in batched(list(index.dormant.ids({}))):
        named = index.fobis.many(batch, {"at": {"$gt": span.start}})
        deposits = (u.removeprefix(DEPOSIT_PREFIX) for u in batch if u.startswith(DEPOSIT_PREFIX))
        owners = index.tobis.many(deposits)
        if not named and not owners:
            continue
        prepare()
        shelf = Shelf(index, span.end)
        shelf.load([*named, *map(deposit_id, owners)])
        fresh = [fobi for url in sorted(named) if (fobi := shelf.named.get(url))]
        fresh += [updates.deposit(deposit_id(handle), span.end) for handle in sorted(owners)]
        for fobi in fresh:
            asleep = shelf.dormant.get(fobi.id)
            if asleep and not _has_history(fobi):
                fobi = replace(updates.renamed(asleep, fobi), turn=fobi.turn)
            shelf.name(fobi)
            shelf.lead_to(fobi, _links_of(fobi))
        tallies.merge(shelf.write(span if hidden else None))
    return tallies


def _as_named(shelf: Shelf, mentions: Iterable[tuple[Refipo, str, str]]) -> dict[str, Fobi]:
    """The documents that these mentions, and the known links, would make from nothing."""
    fresh: dict[str, Fobi] = {}
    for refipo, handle, kind in mentions:
        if refipo.url.startswith(DEPOSIT_PREFIX):
            fresh[refipo.url] = updates.deposit(refipo.url, 0)
        else:
            fresh[refipo.url] = updates.named(fresh.get(refipo.url), refipo, handle, kind, False, 0)
    waiting = sorted(fresh)
    while waiting:
        page, known = fresh[url := waiting.pop()], shelf.get(url)
        for link in _links_of(known) if known else ():
            # A guess belongs only to the templates whose title it bears.
            owners = tuple(handle for handle in link.handles if handle in page.handles)
            if owners or not link.handles:
                old = fresh.get(link.url)
                new = fresh[link.url] = updates.linked(old, page, replace(link, handles=owners), 0)
                if not old or (old.handles, old.rank) != (new.handles, new.rank):
                    waiting.append(link.url)
    return fresh


def _mentions(tobi: Tobi) -> Iterator[tuple[Refipo, str, str]]:
    yield from ((refipo, tobi.id, copy.kind) for copy in tobi.copies for refipo in copy.refipos)
    yield Refipo(deposit_id(tobi.id)), tobi.id, ""


def _further_tobis(index: Index, fobis: Iterable[Fobi]) -> dict[str, Tobi]:
    """The templates that name those URLs whose list of handles was full. It reads all of `mi`."""
    found: dict[str, Tobi] = {}
    for url in (fobi.id for fobi in fobis if len(fobi.handles) >= updates.MAX_HANDLES):
        first = index.tobis.find({"copies.refipos.url": url}, [("_id", 1)], updates.MAX_HANDLES)
        found |= {tobi.id: tobi for tobi in first}
    return found


def _live_strays(index: Index, urls: Sequence[str]) -> list[Refipo]:
    """Where a standing source file names these URLs outside any handle's copy."""
    wanted, found = set(urls), []
    for batch in batched(sorted(wanted), 500):
        if remarks := index.remarks.find({"refipos.url": {"$in": batch}}, [("_id", 1)]):
            query = {"sightings.members.sha256": {"$in": [each.sha256 for each in remarks]}}
            files = index.files.find(query)
            held = {m.sha256 for file in files for s in file.sightings for m in s.members}
            live = (each for each in remarks if each.sha256 in held)
            found += [refipo for each in live for refipo in each.refipos if refipo.url in wanted]
    return found


def _links_of(fobi: Fobi) -> list[Link]:
    """Every file that a page ever led to."""
    links = [span.link for span in fobi.spans]
    declared = {fobi.link, *(capture.link for capture in fobi.captures)}
    unlisted = declared - {"", fobi.id, *(link.url for link in links)}
    return [*links, *(Link(url=url, how="") for url in sorted(unlisted))]


def _has_history(fobi: Fobi) -> bool:
    return bool(fobi.checked or fobi.testimonies or fobi.links_seen)


def _exchanges(events: Iterable[Restated]) -> Iterator[Exchange]:
    """The headers of the versions that have moved to another tist."""
    for event in events:
        for each in (standing.event for standing in event.events):
            if isinstance(each, Checked) and each.capture and any(h.headers for h in each.hops):
                yield Exchange(f"{each.capture.tist} {event.url}", each.hops)
