"""Choosing the URLs to ask about, and their order."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby

from archec.batches import batched
from archec.config import Config, WebArchiveConfig
from archec.fetch.policy.hosts import HostSettings
from archec.formats.urls import host_of
from archec.index import inquiries
from archec.index.documents import Fobi, Holding, Inquiry
from archec.index.index import Index
from archec.index.lookup import fobis_named_by, fobis_selected
from archec.model.events import Asked, Reply
from archec.model.media import Media
from archec.model.testimony import DEPOSIT_PREFIX
from archec.recover import prefixes
from archec.recover.identity import file_key
from archec.units import DAY

ASK_AGAIN_AFTER = 180 * DAY
"""Archives take in old crawls, and lift exclusions."""

SCHEMA = "CREATE TABLE wanted (url PRIMARY KEY, turn, key) WITHOUT ROWID;"

_URLS_AT_ONCE = 1000
_FREE_FAILURES = 2
_CUT_OFF = (Reply.UNFINISHED, Reply.FAILED)


@dataclass(frozen=True)
class Scope:
    """Decides which questions are due."""

    index: Index
    now: int
    held_too: bool = False
    """Also about the URLs whose paper is held."""
    again: bool = False
    """Also those that were asked in an earlier run."""

    def due(self, archive: WebArchiveConfig, fobis: Sequence[Fobi]) -> dict[str, Asked | None]:
        """Return the URLs to ask `archive` about, each with what it was last asked."""
        asked = self.asked(archive, [fobi.id for fobi in fobis])
        held = set() if self.held_too else with_paper(self.index, fobis)
        due = {}
        for fobi in fobis:
            last = asked.get(fobi.id)
            # One version may be held by now, but the question was for all of them.
            is_wanted = fobi.id not in held or (last and last.asked.reply in _CUT_OFF)
            if is_wanted and (not last or self._has_rested(last.asked, last.tist)):
                due[fobi.id] = last.asked if last else None
        return due

    def asked(self, archive: WebArchiveConfig, urls: Sequence[str]) -> dict[str, Inquiry]:
        """Return the last question about each of these URLs that `archive` got."""
        return inquiries.latest(self.index, archive.name, archive.url, urls)

    def _has_rested(self, asked: Asked, tist: int) -> bool:
        if asked.reply is Reply.UNFINISHED:
            return True
        if tist >= self.now:
            return False  # It was this run that asked.
        if self.again or (asked.reply is Reply.FAILED and asked.failures <= _FREE_FAILURES):
            return True
        rest = DAY << min(asked.failures, 10) if asked.reply is Reply.FAILED else ASK_AGAIN_AFTER
        return self.now - tist >= min(rest, ASK_AGAIN_AFTER)


class Plan:
    """The URLs that some archive is due to be asked about, sorted on disk."""

    def __init__(self, db: sqlite3.Connection, config: Config, scope: Scope) -> None:
        self._db = db
        self._archives = config.web_archives
        self._settings = HostSettings(config.fetch.hosts)
        self._scope = scope

    def fill(self, only: Sequence[str], check: Callable[[], None]) -> int:
        """Find the URLs, under the handles or URL prefixes in `only` if there are any.

        Returns their number. `check` is called on the way, and may raise.
        """
        for batch in batched(self._candidates(only)):
            check()
            fobis = [fobi for fobi in batch if self._may_ask_about(fobi.id)]
            answers = [self._scope.due(archive, fobis) for archive in self._archives]
            rows = [
                (fobi.id, _turn(fobi, last), file_key(fobi.id))
                for fobi in fobis
                if (last := [due[fobi.id] for due in answers if fobi.id in due])
            ]
            self._db.executemany("INSERT OR IGNORE INTO wanted VALUES (?, ?, ?)", rows)
        return int(self._db.execute("SELECT count(*) FROM wanted").fetchone()[0])

    def groups(self, limit: int | None) -> Iterator[prefixes.Group]:
        """Yield the first `limit` URLs, most urgent first, with neighbours together."""
        query = "SELECT turn, url FROM wanted ORDER BY turn, key, url LIMIT ?"
        rows = self._db.execute(query, [-1 if limit is None else limit])
        for _, equals in groupby(rows, key=lambda row: row[0]):
            for urls in batched((url for _, url in equals), _URLS_AT_ONCE):
                yield from prefixes.grouped(urls)

    def _candidates(self, only: Sequence[str]) -> Iterable[Fobi]:
        index = self._scope.index
        if only:
            return fobis_selected(index, only)
        if self._scope.held_too:
            return chain.from_iterable(index.fobis.scan())
        return chain.from_iterable(inquiries.fobis_perhaps_wanted(index))

    def _may_ask_about(self, url: str) -> bool:
        return not url.startswith(DEPOSIT_PREFIX) and not self._settings.of(host_of(url)).exclude


def with_paper(index: Index, fobis: Sequence[Fobi]) -> set[str]:
    """Return the URLs for which a sound paper is held, under their own name or behind a link."""
    pages = [fobi.id for fobi in fobis if fobi.holding is Holding.LINKED]
    reached = fobis_named_by(index, pages)

    def leads_to_paper(fobi: Fobi) -> bool:
        waiting, visited = [fobi], {fobi.id}
        for each in waiting:
            if any(v.media is not Media.HTML and not v.doubt for v in each.versions):
                return True
            onward = (_links_of(each) & reached.keys()) - visited
            visited |= onward
            waiting += [reached[url] for url in onward]
        return False

    return {fobi.id for fobi in fobis if leads_to_paper(fobi)}


def _links_of(page: Fobi) -> set[str]:
    """Return every URL that a page ever led to, as we or a witness saw it."""
    found = {span.link.url for span in page.spans}
    return found | {page.link, *(capture.link for capture in page.captures)}


def _turn(fobi: Fobi, last: Sequence[Asked | None]) -> int:
    """Give a URL its place in the order, as one number. Lower goes first."""
    # A question at which an archive keeps failing must not hold up the others.
    keeps_failing = all(asked and asked.reply is Reply.FAILED for asked in last)
    is_repeat = all(asked and asked.reply is not Reply.UNFINISHED for asked in last)
    has_file = fobi.holding in (Holding.HELD, Holding.LOST)
    unfinished = any(asked and asked.reply is Reply.UNFINISHED for asked in last)
    stage = 3 if keeps_failing else 2 if is_repeat else 1 if has_file and not unfinished else 0
    # Within a rank, a URL that we never tried may well be alive, and can wait.
    return (stage * 100 + fobi.rank) * 2 + (fobi.holding is Holding.UNTRIED)
