"""Collects an audit's findings on disk, and traces each to the handles that it affects."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

from archec.custody.results import Fault, Finding
from archec.model import events as e
from archec.model.testimony import deposit_id
from archec.progress import Progress
from archec.scratch import scratch
from archec.store.journal import DamagedJournal, Journal

MAX_HANDLES = 100
_MAX_ASKED = 1000

_SCHEMA = """
CREATE TABLE findings (fault, path, detail, repair, subject);
CREATE INDEX by_subject ON findings (subject);
CREATE TABLE urls (url, subject, PRIMARY KEY (url, subject)) WITHOUT ROWID;
CREATE TABLE links (link, page, PRIMARY KEY (link, page)) WITHOUT ROWID;
CREATE TABLE handles (subject, handle, PRIMARY KEY (subject, handle)) WITHOUT ROWID;
"""
_PAGES = """
WITH RECURSIVE behind (url, subject) AS (
    SELECT url, subject FROM urls UNION SELECT page, subject FROM behind JOIN links ON link = url
) INSERT OR IGNORE INTO urls SELECT * FROM behind
"""


class Findings:
    """The findings of one audit. A failed disk can give millions, so they are kept in SQLite."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.problems = self.repaired = 0
        self.faults: Counter[Fault] = Counter()
        """The findings that are not repaired, by kind."""

    def add(self, finding: Finding, subject: str | None = None) -> None:
        """Note a finding. `subject` is the stored file whose handles it affects."""
        detail = finding.detail.encode(errors="backslashreplace").decode()
        row = finding.fault.value, finding.path, detail, finding.repair, subject
        self._db.execute("INSERT INTO findings VALUES (?, ?, ?, ?, ?)", row)
        if finding.repair:
            self.repaired += 1
        else:
            self.problems += 1
            self.faults[finding.fault] += 1

    def __iter__(self) -> Iterator[Finding]:
        """Yield the findings with their handles, those that are not repaired first."""
        rows = self._db.execute("SELECT * FROM findings ORDER BY repair IS NOT NULL, rowid")
        query = f"SELECT handle FROM handles WHERE subject = ? LIMIT {MAX_HANDLES}"
        for fault, path, detail, repair, subject in rows:
            handles = tuple(handle for (handle,) in self._db.execute(query, [subject]))
            yield Finding(Fault(fault), path, detail, handles, repair)

    def trace(self, journals: Sequence[Journal], progress: Progress) -> None:
        """Find the handles that the damaged files belong to.

        This reads the journals, since the index may be as damaged as the store: first from files to
        the URLs that gave them, then from URLs and files to templates.
        """
        db = self._db
        if not db.execute("SELECT 1 FROM findings WHERE subject NOT NULL").fetchone():
            return
        progress.stage("Tracing the damage to handles")
        for events in _events(journals, "fetch", progress):
            fetches = [event for event in events if isinstance(event, e.Checked)]
            kept = ((f.url, held.path) for f in fetches if (held := f.capture or f.suspect))
            self._note("urls SELECT ?, subject FROM findings WHERE subject = ?", kept)
            self._note("links VALUES (?, ?)", ((f.link, f.url) for f in fetches if f.link))
            found = ((link.url, f.url) for f in fetches if f.search for link in f.search.links)
            self._note("links VALUES (?, ?)", found)
        for events in _events(journals, "testimony", progress):
            told = [event for event in events if isinstance(event, e.Testified)]
            kept = ((t.url, held.path) for t in told if (held := t.capture or t.suspect))
            self._note("urls SELECT ?, subject FROM findings WHERE subject = ?", kept)
            self._note("links VALUES (?, ?)", ((t.link, t.url) for t in told if t.link))
        db.execute(_PAGES)
        for events in _events(journals, "tobi", progress):
            tobis = [event for event in events if isinstance(event, e.TobiSeen)]
            files = [(t.handle, state.path) for t in tobis for state in t.states]
            files += [(t.handle, copy.object) for t in tobis for copy in t.copies]
            self._note("handles SELECT subject, ? FROM findings WHERE subject = ?", files)
            urls = ((t.handle, r.url) for t in tobis for copy in t.copies for r in copy.refipos)
            self._note("handles SELECT subject, ? FROM urls WHERE url = ?", urls)
            deposits = ((t.handle, deposit_id(t.handle)) for t in tobis)
            self._note("handles SELECT subject, ? FROM urls WHERE url = ?", deposits)

    def trace_by(self, handles_of: Callable[[str], Iterable[str]]) -> None:
        """Ask for the handles of the first findings, where there was no time to `trace` them."""
        query = f"SELECT subject FROM findings WHERE subject NOT NULL LIMIT {_MAX_ASKED}"
        for (subject,) in self._db.execute(query).fetchall():
            self._note("handles VALUES (?, ?)", ((subject, h) for h in handles_of(subject)))

    def _note(self, into: str, rows: Iterable[tuple[str, str]]) -> None:
        self._db.executemany(f"INSERT OR IGNORE INTO {into}", rows)


@contextmanager
def temporary_findings() -> Iterator[Findings]:
    with scratch(_SCHEMA) as db:
        yield Findings(db)


def _events(
    journals: Sequence[Journal], kind: str, progress: Progress
) -> Iterator[list[e.AnyEvent]]:
    for journal in journals:
        with suppress(DamagedJournal):
            for block in journal.blocks():
                yield journal.pick(block, kind)
                progress.advance(0, len(block))
