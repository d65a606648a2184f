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


class BadNights:
    """Counts the answers about held files by host, and keeps those that say "gone"."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._waiting = 0
        self.tried: Counter[str] = Counter()
        self.gone: Counter[str] = Counter()

    def __contains__(self, url: str) -> bool:
        query = "SELECT 1 FROM gone WHERE url = ?"
        return bool(self._waiting and self._db.execute(query, [url]).fetchone())

    def count(self, result: Result) -> None:
        """Count an answer about a held file."""
        for host in _hosts(result):
            self.tried[host] += 1
            self.gone[host] += result.outcome.effect is Effect.GONE

    def hold(self, result: Result) -> None:
        self._db.execute("INSERT INTO gone VALUES (?, ?)", [result.url, pickle.dumps(result)])
        self._waiting += 1

    def forget(self, url: str) -> None:
        """Take back a "gone", since the file has come in another way."""
        (stored,) = self._db.execute("SELECT result FROM gone WHERE url = ?", [url]).fetchone()
        self._db.execute("DELETE FROM gone WHERE url = ?", [url])
        self._waiting -= 1
        for host in _hosts(pickle.loads(stored)):
            self.tried[host] -= 1
            self.gone[host] -= 1

    def release(self) -> Iterator[list[Result]]:
        """Yield all that waits, in batches."""
        self._waiting = 0
        for rows in batched(self._db.execute("SELECT result FROM gone")):
            yield [pickle.loads(result) for (result,) in rows]
        self._db.execute("DELETE FROM gone")

    def culprit(self, result: Result) -> str:
        """Name the host whose bad night explains this "gone", or return "" if none has one."""
        for host in _hosts(result):
            if self.gone[host] > MAX_GONE and 2 * self.gone[host] > self.tried[host]:
                return host
        return ""


def _hosts(result: Result) -> list[str]:
    """The URL's own host, and the one that answered in the end, as behind a DOI."""
    urls = result.url, *(hop.url for hop in result.hops[-1:])
    return list(dict.fromkeys(map(host_of, urls)))
