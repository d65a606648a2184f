"""Tell a host's bad night, on which most files seem gone, from files that are really lost.

Only the whole night shows which it is. So a held file's "gone" waits here until the fetching ends.
"""

import pickle
import sqlite3
from collections import Counter
from collections.abc import Iterator

from archec.batches import batched
from archec.fetch.jobs import Result
from archec.formats.urls import host_of
from archec.model.outcomes import Effect

MAX_GONE = 20
"""So many of a host's held files may be gone in one night, whatever their share."""

SCHEMA = "CREATE TABLE gone (url PRIMARY KEY, result);"


class GoneCounts:
    """One night's answers about held files, by host."""

    def __init__(self) -> None:
        self.due: Counter[str] = Counter()
        self.tried: Counter[str] = Counter()
        self.gone: Counter[str] = Counter()
        self.present: Counter[str] = Counter()
        self.spared: Counter[str] = Counter()
        """Those that are gone and not lost, by the host that is blamed for it."""

    def count(self, result: Result, sign: int = 1) -> None:
        for host in _hosts(result):
            self.tried[host] += sign
            self.gone[host] += sign * (result.outcome.effect is Effect.GONE)
            self.present[host] += sign * (result.outcome.effect is Effect.PRESENT)

    def untried(self, host: str) -> int:
        """Count a host's held files that are due, and have not had their turn."""
        return max(0, self.due[host] - self.tried[host])

    def is_bad(self, host: str) -> bool:
        return self.gone[host] > MAX_GONE and self._is_mostly_gone(host)

    def may_be_bad(self, host: str) -> bool:
        """Whether a host has a bad night, or was on its way to one when the fetching ended."""
        return self.gone[host] + self.untried(host) > MAX_GONE and self._is_mostly_gone(host)

    def culprit(self, result: Result) -> str:
        """Name the host whose bad night explains this "gone", or return "" if none has one."""
        return next(filter(self.may_be_bad, _hosts(result)), "")

    def _is_mostly_gone(self, host: str) -> bool:
        return 2 * self.gone[host] > self.tried[host]


class GoneFiles:
    """The results that say "gone" about a held file, until the night's counts are complete."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._waiting = 0

    def __contains__(self, url: str) -> bool:
        query = "SELECT 1 FROM gone WHERE url = ?"
        return bool(self._waiting and self._db.execute(query, [url]).fetchone())

    def hold(self, result: Result) -> None:
        self._db.execute("INSERT INTO gone VALUES (?, ?)", [result.url, pickle.dumps(result)])
        self._waiting += 1

    def pop(self, url: str) -> Result:
        """Take back a "gone", since the file has come in another way."""
        (stored,) = self._db.execute("SELECT result FROM gone WHERE url = ?", [url]).fetchone()
        self._db.execute("DELETE FROM gone WHERE url = ?", [url])
        self._waiting -= 1
        result: Result = pickle.loads(stored)
        return result

    def release(self) -> Iterator[list[Result]]:
        """Yield all that waits, in batches."""
        self._waiting = 0
        for rows in batched(self._db.execute("SELECT result FROM gone")):
            yield [pickle.loads(result) for (result,) in rows]
        self._db.execute("DELETE FROM gone")


def _hosts(result: Result) -> list[str]:
    """The URL's own host, and the one that answered in the end, as behind a DOI."""
    urls = result.url, *(hop.url for hop in result.hops[-1:])
    return list(dict.fromkeys(map(host_of, urls)))
