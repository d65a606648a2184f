"""Choose the fobis that are due, and put them in order."""

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import msgspec

from archec import tists
from archec.batches import batched
from archec.fetch.jobs import Job
from archec.fetch.landing.brief import Brief
from archec.formats.landing import rules
from archec.formats.urls import host_of
from archec.gather.files import briefs
from archec.gather.files.briefs import NEXT_NIGHT
from archec.gather.options import Options
from archec.index import doubt_queries
from archec.index.documents import RANKS, Fobi
from archec.index.index import Index
from archec.index.losses import SECOND_LOOK
from archec.model.events import Ending
from archec.model.outcomes import Effect
from archec.model.testimony import DEPOSIT_PREFIX
from archec.runs.clock import SLACK
from archec.store.store import Store
from archec.units import DAY

UNCONDITIONAL_EVERY = 180 * DAY
LONGEST_REST = 64 * DAY

SCHEMA = "CREATE TABLE due (url PRIMARY KEY, host, turn, held, job) WITHOUT ROWID;"

_CUT_OFF = (Ending.CRASHED, Ending.INTERRUPTED, Ending.FAILED)
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(Job).decode


@dataclass(frozen=True)
class Clock:
    """Tells which fobis are due in one gathering."""

    now: int
    since: int
    """What was checked from this tist on has had its turn."""
    recheck_after: int
    future: int = tists.NEVER
    """A check dated after this tist was made by a wrong clock, and postpones nothing."""
    accept_losses: bool = False
    accept_files: tuple[str, ...] = ()

    @classmethod
    def at(cls, index: Index, tist: int, recheck_after: float, options: Options) -> "Clock":
        """Make the clock of a gathering that begins at `tist`."""
        future = tists.now() + SLACK
        return cls(
            now=tist,
            since=tist if tist > future else _start_of_night(index, tist),
            recheck_after=int(recheck_after),
            future=future,
            accept_losses=options.accept_losses,
            accept_files=options.accept_files,
        )

    def is_due(self, fobi: Fobi) -> bool:
        if fobi.id.startswith(DEPOSIT_PREFIX):
            return False
        if fobi.turn < RANKS:  # It is new, its template changed, or our copy is cut.
            return True
        if self._is_accepted(fobi):
            return fobi.checked < self.now
        has_rested = self.now - fobi.checked >= self._rest(fobi) or fobi.checked > self.future
        return fobi.checked < self.since and (has_rested or briefs.needs_look(fobi, self.now))

    def candidates(self, index: Index) -> Iterator[Fobi]:
        """Yield every fobi that is due, and as few others as a query allows."""
        shortest = 0 if self.now > self.future else self.recheck_after
        recheck, retry = (
            min(self.since, self.now - rest + 1) for rest in (shortest, min(shortest, NEXT_NIGHT))
        )
        for batch in index.fobis_checked_before(recheck, retry, rules.VERSION):
            yield from batch
        yield from doubt_queries.awaiting_a_ruling(index, self.accept_losses, self.accept_files)

    def _is_accepted(self, fobi: Fobi) -> bool:
        """Whether a person has ruled on what this URL last gave, so that it is asked again."""
        return (self.accept_losses and fobi.spared) or fobi.placeholder in self.accept_files

    def _rest(self, fobi: Fobi) -> float:
        """How long after its last check a fobi is due. One that fails rests ever longer."""
        if fobi.outcome is None or fobi.outcome.effect is Effect.PRESENT:
            return self.recheck_after
        failing = fobi.checked - fobi.absent_since if fobi.absent_since else 0
        rest = min(failing / 2, max(LONGEST_REST, self.recheck_after)) if failing >= DAY else 0
        until_second_look = fobi.gone_since + SECOND_LOOK - fobi.checked
        if fobi.captures and until_second_look > 0:
            # The look that confirms a loss is not put off.
            rest = min(rest, until_second_look)
        return max(rest, min(self.recheck_after, NEXT_NIGHT))


def _start_of_night(index: Index, tist: int) -> int:
    """Return `tist`, or the start of a gathering that was cut off just before, to go on with it."""
    since, cut_off = tist, False
    for run in index.last_runs(100):
        if run.tist < tist:
            cut_off = run.ending in _CUT_OFF or (cut_off and run.ending is Ending.CONTINUED)
            if not cut_off or run.tist < tist - NEXT_NIGHT:
                break
            since = run.tist
    return since


class Plan:
    """The due fobis, sorted on disk."""

    def __init__(self, db: sqlite3.Connection, index: Index, store: Store) -> None:
        self._db, self._index, self._store = db, index, store

    def fill(self, fobis: Iterable[Fobi], clock: Clock, avoid: Collection[str] = ()) -> int:
        """Take those that are due and not on the hosts to `avoid`. Returns their number."""
        due = (fobi for fobi in fobis if clock.is_due(fobi) and host_of(fobi.id) not in avoid)
        for batch in batched(due):
            ours = [fobi.ours for fobi in batch]
            briefed = briefs.briefs(self._index, self._store, ours)
            jobs = (_encode(_job(fobi, briefed.get(fobi.id), clock.now)) for fobi in ours)
            self._db.executemany(
                "INSERT OR IGNORE INTO due VALUES (?, ?, ?, ?, ?)",
                (
                    (fobi.id, host_of(fobi.id), fobi.turn, bool(fobi.current), job)
                    for fobi, job in zip(ours, jobs, strict=True)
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

    def held_by_host(self) -> Counter[str]:
        """Count the due files that are held."""
        query = "SELECT host, count(*) FROM due WHERE held GROUP BY host"
        return Counter(dict(self._db.execute(query)))

    def jobs(self) -> Iterator[Job]:
        """Yield the jobs host by host, the most urgent and then the busiest first."""
        self._db.execute("CREATE INDEX due_host ON due (host, turn, url)")
        hosts = "SELECT host FROM due GROUP BY host ORDER BY min(turn), count(*) DESC, host"
        for (host,) in self._db.execute(hosts):
            rows = self._db.execute("SELECT job FROM due WHERE host = ? ORDER BY turn, url", [host])
            yield from (_decode(job) for (job,) in rows)


def _job(fobi: Fobi, brief: Brief | None, now: int) -> Job:
    conditional = fobi.current and now - fobi.downloaded < UNCONDITIONAL_EVERY
    validators = fobi.validators if conditional else None
    return Job(
        url=fobi.id,
        validators=validators,
        spaced=fobi.spaced,
        format=fobi.format,
        held=fobi.media,
        link=fobi.link,
        page=fobi.page,
        brief=brief,
    )
