"""Catch one PDF that is suddenly sent for many papers, such as "this site is under maintenance".

The first such answer looks like any revision. So a PDF waits here, for an hour at most, before it
becomes a version.
"""

import pickle
import sqlite3
import time
from collections.abc import Collection, Iterable, Iterator

from archec.batches import SIZE
from archec.fetch.jobs import Body, Result
from archec.formats.urls import host_of
from archec.index import doubt_queries
from archec.index.documents import Fobi
from archec.index.index import Index
from archec.model.media import Media

MIN_PAPERS = 5
MAX_WAIT = 3600
"""In seconds. What waits when a run is killed must be downloaded again."""

SCHEMA = """
CREATE TABLE pdfs (url PRIMARY KEY, sha256, paper, former, since, result);
CREATE INDEX pdfs_by_content ON pdfs (sha256);
CREATE INDEX pdfs_waiting ON pdfs (since) WHERE result NOT NULL;
"""


class Placeholders:
    """The PDFs that wait, and what all that ever waited in this gathering shows."""

    def __init__(self, db: sqlite3.Connection, index: Index, accepted: Collection[str]) -> None:
        """A PDF whose SHA-256 is `accepted` is never a placeholder."""
        self._db, self._index, self._accepted = db, index, accepted
        self._waiting = 0
        self._known: set[str] = set()
        self.found: list[str] = []
        """The SHA-256 of each placeholder that no earlier gathering knew."""
        self.watched_hosts: set[str] = set()
        """Hosts on which enough held files are due. There, even a first version waits."""

    def __contains__(self, url: str) -> bool:
        query = "SELECT 1 FROM pdfs WHERE url = ? AND result NOT NULL"
        return bool(self._waiting and self._db.execute(query, [url]).fetchone())

    def recall(self, sha256s: Iterable[str]) -> None:
        """Learn which of these stored files still stand in for a paper, since an earlier night."""
        unruled = (sha256 for sha256 in sha256s if sha256 not in self._accepted)
        self._known |= doubt_queries.placeholders(self._index, unruled)

    def is_known(self, body: Body) -> bool:
        return body.sha256 in self._known

    def hold(self, fobi: Fobi | None, result: Result, body: Body) -> bool:
        """Let a new version wait, or return False if it need not."""
        former = fobi.versions[-1] if fobi and fobi.captures else None
        if body.media is not Media.PDF or body.sha256 in self._accepted:
            return False
        if former is None and host_of(result.url) not in self.watched_hosts:
            return False
        row = {
            "url": result.url,
            "sha256": body.sha256,
            "paper": fobi.handles[0] if fobi and fobi.handles else result.url,
            # Chapters that share one book may each have had a copy with another stamp.
            "former": (former.text or former.sha256) if former else None,
            "since": time.monotonic(),
            "result": pickle.dumps(result),
        }
        self._db.execute(
            "REPLACE INTO pdfs VALUES (:url, :sha256, :paper, :former, :since, :result)", row
        )
        self._waiting += 1
        return True

    def release(self, waited: float) -> Iterator[list[Result]]:
        """Judge the PDFs that have waited for so many seconds, and yield them in batches."""
        query = f"SELECT url FROM pdfs WHERE result NOT NULL AND since <= ? LIMIT {SIZE}"
        latest = time.monotonic() - waited
        while self._waiting and (rows := self._db.execute(query, [latest]).fetchall()):
            yield self.release_urls(url for (url,) in rows)

    def release_urls(self, urls: Iterable[str]) -> list[Result]:
        """Judge and return those of these URLs' PDFs that wait. `is_known` has the verdicts."""
        results = []
        query = "SELECT sha256, result FROM pdfs WHERE url = ? AND result NOT NULL"
        for url in urls:
            for sha256, result in self._db.execute(query, [url]).fetchall():
                self._judge(sha256)
                self._db.execute("UPDATE pdfs SET result = NULL WHERE url = ?", [url])
                self._waiting -= 1
                results.append(pickle.loads(result))
        return results

    def urls_that_gave(self, sha256: str) -> Iterator[str]:
        rows = self._db.execute("SELECT url FROM pdfs WHERE sha256 = ?", [sha256])
        return (url for (url,) in rows)

    def _judge(self, sha256: str) -> None:
        if sha256 in self._known:
            return
        papers, different = self._db.execute(
            "SELECT count(DISTINCT paper), count(DISTINCT former) FROM pdfs "
            "WHERE sha256 = ? AND former NOT NULL",
            [sha256],
        ).fetchone()
        if min(papers, different) >= MIN_PAPERS:
            self._known.add(sha256)
            self.found.append(sha256)
