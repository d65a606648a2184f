"""Holds back the checks that found no change, so that a rebuild writes each URL about once.

Nearly all of an old store's journal says that some file is as it was. Applying each such line
costs a read and a write in MongoDB. Here they are piled up by URL instead, and a pile is applied
only when another event names its URL, or at the end. The index comes out exactly the same.
"""

import re
import sqlite3
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Literal

import msgspec
from msgspec.structs import replace

from archec.batches import batched
from archec.index import updates
from archec.index.apply import position
from archec.index.documents import Fobi
from archec.index.edits import Edits
from archec.index.index import Index
from archec.index.tallies import Tallies
from archec.model.events import Checked, line_start
from archec.model.outcomes import Outcome, Validators
from archec.model.testimony import with_checks
from archec.scratch import scratch
from archec.store.journal import Journal

IN_MEMORY = 200_000
"""Piles that are kept in memory. More go to a throw-away database."""
SECONDS_FOR_A_URL = 2e-4
"""A generous guess of what applying one pile costs."""

_SCHEMA = """
CREATE TABLE piles (url TEXT PRIMARY KEY, runs, at, downloaded, validators) WITHOUT ROWID;
"""
_MERGE = """
INSERT INTO piles VALUES (?, ?, ?, ?, ?) ON CONFLICT (url) DO UPDATE SET
    runs = runs || excluded.runs,
    at = excluded.at,
    downloaded = max(downloaded, excluded.downloaded),
    validators = iif(excluded.downloaded, excluded.validators, validators)
"""
_FETCH = line_start(Checked)
_URL = re.compile(rb'"((?:https?|ftp)://[^"\\]*)"')
_PLAIN_URL = re.compile(r"(?:https?|ftp)://[!#-\[\]-~]*")
"""One that JSON does not escape, so that `_URL` finds it in other lines."""
_FIRST_RUN = 0x10000
"""A run is one character in a pile, from here up, where there are no surrogates."""

Line = tuple[int, bytes]
"""A journal's line, after the offset of its end."""


class _Unchanged(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """A `fetch` line that says only that the file is as it was. Any other line fails to decode."""

    event: Literal["fetch"]
    url: str
    fetched: int
    outcome: Literal["ok", "not-modified"]
    hops: msgspec.Raw = msgspec.Raw()
    validators: msgspec.Raw = msgspec.Raw(b"null")
    parent: str = ""


class _Pile(msgspec.Struct, gc=False):
    """All that the index needs of a series of unchanged checks of one URL."""

    runs: str
    at: int
    """The position of the last check."""
    downloaded: int
    """The position of the last one that got the bytes, or 0."""
    validators: bytes
    """What that one gave, as JSON."""


@dataclass(frozen=True)
class Pace:
    """Limits for a caller who must be able to stop soon, and so cannot let much pile up."""

    max_urls: float = float("inf")
    time_is_up: Callable[[], bool] = lambda: False


_decode = msgspec.json.Decoder(_Unchanged).decode
_decode_validators = msgspec.json.Decoder(Validators | None).decode


class Backlog:
    """The unchanged checks that were read and are not yet in the index. False if there are none."""

    def __init__(self, index: Index, stack: ExitStack, pace: Pace) -> None:
        self._index, self._stack, self._pace = index, stack, pace
        self._piles: dict[str, _Pile] = {}
        self._db: sqlite3.Connection | None = None
        self._spilled = 0
        """At least as many as the database has."""
        self._starts: list[int] = []
        """The first position of each run that was read."""
        self._tists: list[int] = []

    def __bool__(self) -> bool:
        return bool(self._piles or self._spilled)

    def sift(self, journal: Journal, lines: Sequence[Line]) -> list[Line]:
        """Keep a batch's unchanged checks, and return the other lines, which can be applied now."""
        unchanged, others = [], []
        for line in lines:
            if check := _as_unchanged(line[1]):
                unchanged.append((line, check))
            else:
                others.append(line)
        named = self.apply_for(others) if self or unchanged else set()
        base, piles = position(journal, 0), self._piles
        if self._starts[-1:] != [base]:
            self._starts.append(base)
            self._tists.append(journal.tist)
        run = chr(_FIRST_RUN + len(self._starts) - 1)
        for line, check in unchanged:
            if check.url in named:
                others.append(line)  # It must keep its order with the other event.
                continue
            if not (pile := piles.get(check.url)):
                pile = piles[check.url] = _Pile("", 0, 0, b"")
            pile.runs += run
            pile.at = base + line[0]
            if check.outcome == "ok":
                pile.downloaded, pile.validators = pile.at, bytes(check.validators)
        if len(piles) > IN_MEMORY:
            self._spill()
        return sorted(others)

    def apply_for(self, lines: Iterable[Line]) -> set[str]:
        """Apply the piles of every URL that these lines name anywhere, and return those URLs."""
        found = _URL.findall(b"".join(line for _, line in lines))
        urls = {url.decode(errors="replace") for url in found}
        for batch in batched(urls):
            self._apply(self._take(batch))
        return urls

    def apply_all(self) -> None:
        if self._db:
            self._spill()
            rows = self._db.execute("SELECT * FROM piles")
            piles: Iterable[tuple[str, _Pile]] = ((url, _Pile(*rest)) for url, *rest in rows)
        else:
            piles = sorted(self._piles.items(), key=lambda pair: pair[0])
        for batch in batched(piles):
            self._apply(dict(batch))
        if self._db:
            self._db.execute("DELETE FROM piles")
        self._piles, self._spilled = {}, 0

    @property
    def is_due(self) -> bool:
        """Whether the pace asks for all to be applied now."""
        count = len(self._piles) + self._spilled
        return count > self._pace.max_urls or self._pace.time_is_up()

    def _spill(self) -> None:
        self._db = self._db or self._stack.enter_context(scratch(_SCHEMA))
        piles, self._piles = self._piles, {}
        rows = (
            (url, (p := piles[url]).runs, p.at, p.downloaded, p.validators) for url in sorted(piles)
        )
        self._db.executemany(_MERGE, rows)
        self._spilled += len(piles)

    def _take(self, urls: list[str]) -> dict[str, _Pile]:
        """Remove these URLs' piles from memory and from the database, and return them whole."""
        found = {url: self._piles.pop(url) for url in urls if url in self._piles}
        if self._db and self._spilled:
            query = "SELECT * FROM piles WHERE url IN (SELECT value FROM json_each(?))"
            rows = self._db.execute(query, [msgspec.json.encode(urls).decode()]).fetchall()
            self._db.executemany("DELETE FROM piles WHERE url = ?", (row[:1] for row in rows))
            for url, *rest in rows:
                found[url] = _joined(_Pile(*rest), found.get(url))
        return found

    def _apply(self, piles: dict[str, _Pile]) -> None:
        if piles:
            fobis, tallies = Edits(self._index.fobis, piles), Tallies()
            for url, pile in piles.items():
                fobi = fobis.get(url)
                if fobi is None or fobi.at < pile.at:
                    fobis.put(self._folded(fobi, url, pile))
            fobis.write(tallies)
            tallies.write(self._index)

    def _folded(self, fobi: Fobi | None, url: str, pile: _Pile) -> Fobi:
        """Apply the last download and the last check. Of the rest, only their times matter."""
        # A rebuild that was cut off may have applied the pile's first checks already.
        first = self._run_at(fobi.at) if fobi else 0
        tists = [self._tists[n] for run in pile.runs if (n := ord(run) - _FIRST_RUN) >= first]
        earlier = fobi.confirmed if fobi else ()
        download = Checked(url, 0, Outcome.OK)
        if pile.downloaded > (fobi.at if fobi else 0):
            download = replace(download, validators=_decode_validators(pile.validators))
            if pile.downloaded < pile.at:
                tist = self._tists[self._run_at(pile.downloaded)]
                fobi = updates.checked(fobi, download, pile.downloaded, tist)
        if fobi and fobi.ours.current:
            fobi = replace(fobi, confirmed=with_checks(earlier, tists[:-1]))
        last = download if pile.downloaded == pile.at else Checked(url, 0, Outcome.NOT_MODIFIED)
        return updates.checked(fobi, last, pile.at, tists[-1])

    def _run_at(self, at: int) -> int:
        """Return which of the runs has this position, or -1 if it is before them all."""
        return bisect_right(self._starts, at) - 1


def _as_unchanged(line: bytes) -> _Unchanged | None:
    if not line.startswith(_FETCH):
        return None
    try:
        check = _decode(line)
    except ValueError:
        return None
    return check if _PLAIN_URL.fullmatch(check.url) else None


def _joined(earlier: _Pile, later: _Pile | None) -> _Pile:
    if later is None:
        return earlier
    download = later if later.downloaded else earlier
    return _Pile(earlier.runs + later.runs, later.at, download.downloaded, download.validators)
