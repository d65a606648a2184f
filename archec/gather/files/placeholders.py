"""Catch one PDF that is suddenly sent for many papers, such as "this site is under maintenance".

The first such answer looks like any revision. So a PDF waits here, for an hour at most, before it
becomes a version. Its `name` is its SHA-256, or that of the first of its `lookalikes`.
"""

import pickle
import sqlite3
import time
from collections.abc import Collection, Iterable, Iterator

from archec.batches import SIZE, batched
from archec.fetch.jobs import Body, Result
from archec.formats.urls import host_of
from archec.gather.files import lookalikes
from archec.index import doubt_queries
from archec.index.documents import Fobi
from archec.model.events import Capture
from archec.model.media import Media
from archec.model.outcomes import PAPERS_FOR_PLACEHOLDER
from archec.runs.writer import Writer
from archec.units import DAY

MAX_WAIT = 3600
"""In seconds. What waits when a run is killed must be downloaded again."""
SUDDEN = 30 * DAY
"""What earlier gatherings got within this time counts too."""

SCHEMA = f"""
CREATE TABLE pdfs (url PRIMARY KEY, name, paper, former, since, result);
CREATE INDEX pdfs_by_name ON pdfs (name);
CREATE INDEX pdfs_waiting ON pdfs (since) WHERE result NOT NULL;
{lookalikes.SCHEMA}
"""

_MAX_EARLIER = 1000


class Placeholders:
    """The PDFs that wait, and what all that ever waited in this gathering shows."""

    def __init__(self, db: sqlite3.Connection, writer: Writer, accepted: Collection[str]) -> None:
        """A PDF whose SHA-256 is `accepted` is never a placeholder, and nor are its lookalikes."""
        self._db, self._writer, self._accepted = db, writer, accepted
        self._lookalikes = lookalikes.Lookalikes(db)
        self._waiting = 0
        self._known: dict[str, int] = {}
        """By name, each placeholder's size."""
        self.found: list[str] = []
        """The name of each placeholder that no earlier gathering knew."""
        self.watched_hosts: set[str] = set()
        """Hosts on which enough held files are due. There, even a first version waits."""

    def __contains__(self, url: str) -> bool:
        query = "SELECT 1 FROM pdfs WHERE url = ? AND result NOT NULL"
        return bool(self._waiting and self._db.execute(query, [url]).fetchone())

    def recall(self) -> None:
        """Learn which PDFs still stand in for a paper since an earlier night, or are accepted."""
        index, store = self._writer.index, self._writer.store
        names = [*self._accepted, *doubt_queries.placeholders(index)]
        for name, held in index.objects.many(names).items():
            self._lookalikes.add(store.locate(held.path), name, held.size)
            if name not in self._accepted:
                self._known[name] = held.size

    def recognize(self, body: Body) -> str:
        """Return the name of the placeholder that these bytes are, or ""."""
        if body.media is not Media.PDF or not self._known:
            return ""
        if any(lookalikes.may_look_alike(size, body.size) for size in self._known.values()):
            self._lookalikes.add(body.path, body.sha256, body.size)
        name = self._lookalikes.first_like(body.sha256)
        return name if name in self._known else ""

    def is_shared(self, body: Body) -> bool:
        """Whether these bytes came for more than one paper that had a different file."""
        return self.count_papers(self._lookalikes.first_like(body.sha256)) > 1

    def hold(self, fobi: Fobi | None, result: Result, body: Body) -> bool:
        """Let a new version wait, or return False if it need not."""
        former = fobi.versions[-1] if fobi and fobi.captures else None
        if body.media is not Media.PDF or self.recognize(body):
            return False
        if former is None and host_of(result.url) not in self.watched_hosts:
            return False
        name = self._lookalikes.add(body.path, body.sha256, body.size) if former else body.sha256
        if name in self._accepted:
            return False
        row = {
            "url": result.url,
            "name": name,
            "paper": _paper(fobi) if fobi else result.url,
            "former": self._name_of(former, by_look=name != body.sha256) if former else None,
            "since": time.monotonic(),
            "result": pickle.dumps(result),
        }
        self._db.execute(
            "REPLACE INTO pdfs VALUES (:url, :name, :paper, :former, :since, :result)", row
        )
        self._waiting += 1
        if former:
            self._judge(name, body.size)
        return True

    def release(self, waited: float) -> Iterator[list[Result]]:
        """Yield, in batches, the PDFs that have waited for so many seconds."""
        query = f"SELECT url FROM pdfs WHERE result NOT NULL AND since <= ? LIMIT {SIZE}"
        latest = time.monotonic() - waited
        while self._waiting and (rows := self._db.execute(query, [latest]).fetchall()):
            yield self.release_urls(url for (url,) in rows)

    def release_urls(self, urls: Iterable[str]) -> list[Result]:
        """Return those of these URLs' PDFs that wait. `recognize` has the verdicts."""
        results = []
        query = "SELECT result FROM pdfs WHERE url = ? AND result NOT NULL"
        for url in urls:
            for (result,) in self._db.execute(query, [url]).fetchall():
                self._db.execute("UPDATE pdfs SET result = NULL WHERE url = ?", [url])
                self._waiting -= 1
                results.append(pickle.loads(result))
        return results

    def taken_as_versions(self, name: str) -> Iterator[tuple[str, Capture]]:
        """Yield each URL for which a placeholder became a version before it was found out."""
        rows = self._db.execute("SELECT url FROM pdfs WHERE name = ?", [name])
        for urls in batched(url for (url,) in rows):
            for fobi in self._writer.index.fobis.many(urls).values():
                if fobi.current and self._lookalikes.first_like(fobi.current.sha256) == name:
                    yield fobi.id, fobi.current

    def count_papers(self, name: str) -> int:
        """Count the papers that gave this PDF, and had different files before."""
        papers, files = self._db.execute(
            "SELECT count(DISTINCT paper), count(DISTINCT former) FROM pdfs "
            "WHERE name = ? AND former NOT NULL",
            [name],
        ).fetchone()
        return int(min(papers, files))

    def _judge(self, name: str, size: int) -> None:
        """Take a PDF for a placeholder if it has now come for enough papers."""
        (comings,) = self._db.execute(
            "SELECT count(*) FROM pdfs WHERE name = ? AND former NOT NULL", [name]
        ).fetchone()
        if comings == 1:
            self._add_earlier_comings(name)
        if self.count_papers(name) >= PAPERS_FOR_PLACEHOLDER:
            self._known[name] = size
            self.found.append(name)

    def _add_earlier_comings(self, name: str) -> None:
        """Note the papers for which recent gatherings got this PDF, as each may try only a few."""
        earliest = self._writer.first_tist - SUDDEN
        fobis = doubt_queries.replaced_by(self._writer.index, name, _MAX_EARLIER)
        if sum(fobi.ours.versions[-1].sha256 == name for fobi in fobis) >= PAPERS_FOR_PLACEHOLDER:
            return  # They share a book, or a person has accepted it for them.
        for fobi in fobis:
            *others, last = fobi.ours.versions
            is_version = last.sha256 == name
            if (last.tist if is_version else fobi.checked) >= earliest:
                former = self._name_of(others[-1] if is_version and others else last)
                self._db.execute(
                    "INSERT OR IGNORE INTO pdfs (url, name, paper, former) VALUES (?, ?, ?, ?)",
                    [fobi.id, name, _paper(fobi), former],
                )

    def _name_of(self, version: Capture, by_look: bool = False) -> str:
        """Name a held file so that the copies of one book are one, whatever their stamps."""
        if version.text or not by_look or version.media is not Media.PDF:
            return version.text or version.sha256
        location = self._writer.store.locate(version.path)
        return self._lookalikes.add(location, version.sha256, version.size)


def _paper(fobi: Fobi) -> str:
    return fobi.handles[0] if fobi.handles else fobi.id
