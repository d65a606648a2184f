"""Which fobis are due, and in what order."""

import sqlite3
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import msgspec

from archec.fetch.jobs import Job
from archec.formats.urls import host_of
from archec.index.documents import RANKS, Fobi
from archec.index.index import Index
from archec.model.events import Ending
from archec.model.outcomes import Effect
from archec.units import DAY

UNCONDITIONAL_EVERY = 180 * DAY
LONGEST_REST = 64 * DAY
NEXT_NIGHT = 20 * 3600

SCHEMA = "CREATE TABLE due (url PRIMARY KEY, host, turn, job) WITHOUT ROWID;"

_CUT_OFF = (Ending.CRASHED, Ending.INTERRUPTED, Ending.FAILED)
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Job).decode


@dataclass(frozen=True)
class Clock:
    now: int
    since: int
    """What was checked from this tist on has had its turn."""
    recheck_after: int

    @classmethod
    def at(cls, index: Index, tist: int, recheck_after: float) -> "Clock":
        """A gathering that follows soon on one that was cut off goes on from there."""
        since, cut_off = tist, False
        for run in index.last_runs(100):
            if run.tist < tist:
                cut_off = run.ending in _CUT_OFF or (cut_off and run.ending is Ending.CONTINUED)
                if not cut_off or run.tist < tist - NEXT_NIGHT:
                    break
                since = run.tist
        return cls(tist, since, int(recheck_after))

    def is_due(self, fobi: Fobi) -> bool:
        if fobi.turn < RANKS:
            return True
        return fobi.checked < self.since and self.now - fobi.checked >= self._rest(fobi)

    def candidates(self, index: Index) -> Iterator[Fobi]:
        recheck, retry = (
            min(self.since, self.now - rest + 1)
            for rest in (self.recheck_after, min(self.recheck_after, NEXT_NIGHT))
        )
        for batch in index.fobis_checked_before(recheck, retry):
            yield from batch

    def _rest(self, fobi: Fobi) -> float:
        """A URL that fails rests for half as long as it has been failing."""
        if fobi.outcome is None or fobi.outcome.effect is Effect.PRESENT:
            return self.recheck_after
        failing = fobi.checked - fobi.absent_since if fobi.absent_since else 0
        rest = min(failing / 2, max(LONGEST_REST, self.recheck_after)) if failing >= DAY else 0
        return max(rest, min(self.recheck_after, NEXT_NIGHT))


class Plan:
    """The due fobis, sorted on disk."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def fill(self, fobis: Iterable[Fobi], clock: Clock, avoid: Collection[str] = ()) -> int:
        """Take those that are due and not on the hosts to `avoid`. Returns their number."""
        self._db.executemany(
            "INSERT OR IGNORE INTO due VALUES (?, ?, ?, ?)",
            (
                (fobi.id, host, fobi.turn, _encode(_job(fobi.ours, clock.now)))
                for fobi in fobis
                if clock.is_due(fobi) and (host := host_of(fobi.id)) not in avoid
            ),
        )
        return int(self._db.execute("SELECT count(*) FROM due").fetchone()[0])

    def cut(self, limit: int) -> None:
        """Keep the most urgent. Among equals the hosts take turns."""
        self._db.execute(
            "DELETE FROM due WHERE url NOT IN (SELECT url FROM due ORDER BY turn, "
            "row_number() OVER (PARTITION BY host, turn ORDER BY url) LIMIT ?)",
            [limit],
        )

    def hosts(self) -> int:
        return int(self._db.execute("SELECT count(DISTINCT host) FROM due").fetchone()[0])

    def jobs(self) -> Iterator[Job]:
        """Host by host, the most urgent and then the busiest first."""
        self._db.execute("CREATE INDEX due_host ON due (host, turn, url)")
        hosts = "SELECT host FROM due GROUP BY host ORDER BY min(turn), count(*) DESC, host"
        for (host,) in self._db.execute(hosts):
            rows = self._db.execute("SELECT job FROM due WHERE host = ? ORDER BY turn, url", [host])
            yield from (_decode(job) for (job,) in rows)


def _job(fobi: Fobi, now: int) -> Job:
    conditional = fobi.current and now - fobi.downloaded < UNCONDITIONAL_EVERY
    validators = fobi.validators if conditional else None
    return Job(fobi.id, validators, fobi.spaced, fobi.format, fobi.media, fobi.link, fobi.page)
