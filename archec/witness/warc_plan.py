"""Which records an import reads for which URL: redirects, revisits and links, resolved."""

import itertools
import pickle
import sqlite3
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import itemgetter

from archec.batches import batched
from archec.formats import urls
from archec.index.index import Index
from archec.model import timeline
from archec.model.media import Media
from archec.model.outcomes import PAPERS_FOR_PLACEHOLDER, Hop
from archec.model.testimony import DEPOSIT_PREFIX
from archec.warcs.catalogue import Catalogue, Entry, normal_form
from archec.witness.leads import MAX_TRIES, Lead

MAX_HOPS = 20

UNNAMED = "unnamed"
NO_TARGET = "no-target"
NO_ORIGINAL = "no-original"
TOO_LARGE = "too-large"
DAMAGED = "damaged"
"""Why a capture never reached the registry, which has its own reasons in `Fate`."""

SCHEMA = """
CREATE TABLE planned (url PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE tasks (round, part, member, offset, task, payload, url);
CREATE INDEX by_round ON tasks (round, payload, url);
CREATE TABLE fates (id, url, fate, PRIMARY KEY (id, url)) WITHOUT ROWID;
CREATE TABLE used (id INTEGER PRIMARY KEY);
"""
_SHARED = f"""
SELECT payload FROM tasks WHERE round = ?1
GROUP BY payload HAVING count(DISTINCT url) >= {PAPERS_FOR_PLACEHOLDER}
"""


@dataclass(frozen=True)
class Task:
    """One capture of a wanted URL, and the record that has its bytes."""

    url: str
    chain: tuple[Entry, ...]
    """The URL's own entry, then those that its redirects led to."""
    source: Entry
    """The last of the chain, or that one's original. A revisit whose original is in no file."""
    hops: tuple[Hop, ...] = ()
    """The redirects."""
    leads: tuple[Lead, ...] = ()
    """The link that led here, then those to try if it gives no paper."""
    tried: tuple[str, ...] = ()
    """The payloads that came to nothing, of that link or of the redirect's target."""

    @property
    def tist(self) -> int:
        """When the bytes were seen."""
        return self.chain[0].noted or self.chain[-1].tist


class Plan:
    """Works in rounds. What one round's pages and damage call for is read in the next."""

    def __init__(self, db: sqlite3.Connection, catalogue: Catalogue) -> None:
        self._db, self._catalogue = db, catalogue
        self._round = 0
        self._postponed = 0
        self.waiting = 0

    def want_fobis(self, index: Index) -> None:
        """Plan every capture of every URL that is a fobi."""
        for batch in batched(self._catalogue.urls()):
            for url in index.fobis.values("rank", batch):
                self.want(url)
            # A template's URL loses its spaces, which a crawler escapes.
            joined = [url.replace("%20", "") for url in batch if "%20" in url]
            for url, spaced in index.fobis.values("spaced", joined).items():
                self.want(url, spaced)
            handles = [
                u.removeprefix(DEPOSIT_PREFIX) for u in batch if u.startswith(DEPOSIT_PREFIX)
            ]
            for handle in index.tobis.values("found", handles):
                self.want(DEPOSIT_PREFIX + handle)

    def want(self, url: str, captured_as: str = "") -> None:
        """Plan those captures of a URL that were not yet read for it."""
        key = f"{url} {captured_as}"
        if self._db.execute("INSERT OR IGNORE INTO planned VALUES (?)", [key]).rowcount:
            for entry in self._catalogue.of(captured_as or url):
                settled = "SELECT 1 FROM fates WHERE id = ? AND url = ? AND fate != 'unproven'"
                if not self._db.execute(settled, (entry.id, url)).fetchone():
                    self.add(Task(url=url, chain=(entry,), source=entry))

    def search(self, leads: tuple[Lead, ...], tried: tuple[str, ...] = ()) -> None:
        """Plan the first of these leads that the files have. `tried` is about the first."""
        for place, lead in enumerate(leads):
            if lead.declared:
                entry = self._catalogue.nearest(lead.url, lead.tist)
            else:
                # It must bear the title, so it may be of any time.
                entry = self._catalogue.nearest_unlike(lead.url, lead.tist, tried)
            if entry:
                task = Task(url=lead.url, chain=(entry,), source=entry)
                self.add(replace(task, leads=leads[place:], tried=tried))
                return
            tried = ()

    def add(self, task: Task) -> None:
        """Follow a task's last entry to the record that has its bytes, and plan to read that."""
        last = task.chain[-1]
        source = last
        if last.is_revisit and not last.location and last.status < 400:
            source = self._catalogue.original(last) or last
        self._db.executemany("INSERT OR IGNORE INTO used VALUES (?)", [[last.id], [source.id]])
        if source.location:
            hop = Hop(last.url, source.status, (("Location", source.location[: urls.MAX_LENGTH]),))
            self.redirect(task, hop, source.location)
            return
        planned = pickle.dumps(replace(task, source=source))
        row = self._round, source.part, source.member, source.offset, planned
        self._db.execute(
            "INSERT INTO tasks VALUES (?, ?, ?, ?, ?, ?, ?)", (*row, source.payload, task.url)
        )
        self.waiting += 1

    def redirect(self, task: Task, hop: Hop, location: str) -> None:
        """Go on from a task's last entry, which leads to `location`."""
        last = task.chain[-1]
        url = normal_form(urls.resolve(last.url, location))
        target = self._catalogue.nearest(url, last.tist, (e.id for e in task.chain), last.id)
        if target and len(task.chain) <= MAX_HOPS and self._catalogue.may_lead_to(last, target):
            self.add(replace(task, chain=(*task.chain, target), hops=(*task.hops, hop)))
        else:
            self.fail(task, NO_TARGET)

    def retarget(self, task: Task) -> bool:
        """Plan another capture of a redirect's target, after a cut one. False if there is none."""
        *before, last = task.chain
        tried = (*task.tried, last.payload)
        if not before or task.leads or len(tried) >= MAX_TRIES:
            return False
        other = self._catalogue.nearest_unlike(last.url, before[-1].tist, tried)
        if not (other and self._catalogue.may_lead_to(before[-1], other)) or other in before:
            return False
        self.add(replace(task, chain=(*before, other), tried=tried))
        return True

    def fail(self, task: Task, fate: str) -> None:
        """A task gave nothing sound, so a guess's next capture, or the next lead, has its turn."""
        self.settle(task, fate)
        tried = (*task.tried, task.chain[0].payload)
        if task.leads and not task.leads[0].declared and len(tried) < MAX_TRIES:
            self.search(task.leads, tried)
        else:
            self.search(task.leads[1:])

    def settle(self, task: Task, fate: str) -> None:
        """Count a capture once for its URL, however many pages led to it."""
        self._db.execute(
            "INSERT INTO fates VALUES (?, ?, ?) "
            "ON CONFLICT DO UPDATE SET fate = excluded.fate WHERE fate = 'unproven'",
            (task.chain[0].id, task.url, str(fate)),
        )

    def postpone_shared(self) -> bool:
        """Leave for a later round what many URLs gave alike, unless there is nothing else.

        Whether that is a placeholder depends on what else those URLs gave. Returns True if this
        round is to read such payloads.
        """
        alone = f"SELECT 1 FROM tasks WHERE round = ?1 AND payload NOT IN ({_SHARED})"
        if not self._db.execute(alone, [self._round]).fetchone():
            return True
        later = f"UPDATE tasks SET round = ?1 + 1 WHERE round = ?1 AND payload IN ({_SHARED})"
        self._postponed = self._db.execute(later, [self._round]).rowcount
        return False

    def placeholders(self, index: Index) -> set[str]:
        """Find this round's payloads that came for many papers which had different PDFs before."""
        found = set()
        rows = self._db.execute(
            "SELECT payload, task FROM tasks WHERE round = ? ORDER BY payload", [self._round]
        )
        for payload, group in itertools.groupby(rows, itemgetter(0)):
            formers: dict[str, str] = {}
            for batch in batched(pickle.loads(task) for _, task in group):
                fobis = index.fobis.many(task.url for task in batch)
                for task in (task for task in batch if task.url in fobis):
                    former = timeline.at(fobis[task.url].versions, task.tist - 1)
                    if former and former.media is Media.PDF:
                        formers.setdefault(task.url, former.sha256)
                if len(set(formers.values())) >= PAPERS_FOR_PLACEHOLDER:
                    found.add(payload)
                    break
        return found

    def next_round(self) -> Iterator[Task]:
        """Hand out the waiting tasks in their records' order, so each file is read forwards."""
        self._round, self.waiting = self._round + 1, self._postponed
        self._postponed = 0
        query = "SELECT task FROM tasks WHERE round = ? ORDER BY part, member, offset, rowid"
        return (pickle.loads(task) for (task,) in self._db.execute(query, [self._round - 1]))

    def fates(self) -> Counter[str]:
        """How many captures came to each end."""
        counts = Counter(dict(self._db.execute("SELECT fate, count(*) FROM fates GROUP BY fate")))
        (counts[UNNAMED],) = self._db.execute(
            "SELECT count(*) FROM entries WHERE id NOT IN used"
        ).fetchone()
        return counts
