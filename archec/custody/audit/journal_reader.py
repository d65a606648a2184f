"""Reads the journals for an audit: all of them, or for a slice only as many as there is time for.

Ten years of journals take an hour to read. So a summary of each sound one is kept between audits,
and a slice reads just those that are new or changed, those whose turn it is, and those that name
the files it checks.
"""

import os
import time
from collections.abc import Iterable
from contextlib import suppress

from archec import tists
from archec.custody.audit.inventory import Inventory
from archec.progress import Progress
from archec.store import audit, spares
from archec.store.audit import JournalSummary
from archec.store.chain import Break, Link
from archec.store.journal import DamagedJournal, Journal, Seal
from archec.store.store import Store

LEAST_TIME = 1.0
"""Seconds that even the shortest slice may give to journals. A young store's all fit in."""
_SHARE_FOR_NEW = 0.5
_SHARE_FOR_OLD = 0.1


class JournalReader:
    """Knows each journal, from reading it or from its summary, and fills the inventory."""

    def __init__(self, store: Store, inventory: Inventory, progress: Progress) -> None:
        self._store, self._inventory, self._progress = store, inventory, progress
        self._links: dict[tuple[int, int], Link] = {}
        self._summaries: dict[int, JournalSummary] = {}
        self._read: set[int] = set()
        self._needs_spares = False
        self.faulty_copies: dict[int, list[Break]] = {}
        """By number: the damaged copies of journals whose other copy is sound."""

    @property
    def links(self) -> list[Link]:
        return [self._links[key] for key in sorted(self._links)]

    def read_all(self) -> None:
        journals = self._list()
        self._progress.stage("Checking journals", len(journals))
        for journal in journals:
            self.read(journal)

    def read_for_slice(self, deadline: float) -> None:
        """Read the journals without a summary, and then those that were checked the longest ago."""
        start, journals = time.monotonic(), self._list()
        saved = {summary.sequence: summary for summary in audit.read_summaries(self._store)}
        new, old = [], []
        for journal in journals:
            summary = saved.get(journal.sequence)
            if summary and summary.stamp == _stamp(journal):
                self._summaries[journal.sequence] = summary
                self._links[journal.sequence, journal.tist] = _link_of(journal, summary)
                old.append(journal)
            else:
                self._links[journal.sequence, journal.tist] = Link(journal, unread=True)
                new.append(journal)
        now = tists.now()
        # A check dated in the future comes from a wrong clock, and must not put off the next.
        old.sort(key=lambda j: checked if (checked := saved[j.sequence].checked) <= now else 0)
        self._progress.stage("Checking journals")
        for due, share in ((new, _SHARE_FOR_NEW), (old, _SHARE_FOR_OLD)):
            end = time.monotonic() + max(LEAST_TIME, share * (deadline - start))
            for journal in due:
                self.read(journal)
                if time.monotonic() >= end:
                    break

    def read(self, journal: Journal) -> Link:
        """Check both copies of a journal, and put its names into the inventory."""
        sequence, stamp = journal.sequence, _stamp(journal)
        link = self._inventory.read(self._store, journal, self._progress)
        self._links[sequence, journal.tist] = link
        self._read.add(sequence)
        self.faulty_copies[sequence] = spares.faulty_copies(self._store, link, self._needs_spares)
        self._summaries.pop(sequence, None)
        if link.seal and journal.packed and not self.faulty_copies[sequence]:
            self._summaries[sequence] = JournalSummary(
                sequence=sequence,
                stamp=stamp,
                checked=tists.now(),
                whole=link.seal.whole,
                lines=link.seal.lines,
                previous=link.previous,
                names=len(self._inventory.ids[sequence]),
                folders=tuple(sorted(self._inventory.folders[sequence])),
                stand_in=link.stand_in,
                vouches=link.vouches,
            )
        return link

    def read_again(self, sequences: Iterable[int]) -> None:
        """Take up the journals that a repair has replaced or added."""
        wanted = set(sequences)
        self._links = {key: link for key, link in self._links.items() if key[0] not in wanted}
        for journal in self._store.journals():
            if journal.sequence in wanted:
                self._inventory.forget(journal.sequence)
                self.read(journal)

    def is_read(self, sequence: int) -> bool:
        return sequence in self._read

    def ids(self, sequence: int) -> range:
        """Return the ids that a journal's names have in the inventory, or will have."""
        if self.is_read(sequence):
            return self._inventory.ids.get(sequence, range(0))
        summary = self._summaries.get(sequence)
        return Inventory.ids_of(sequence, summary.names if summary else 0)

    def with_names_in(self, folder: str) -> list[int]:
        """List the journals that are yet to be read, and have names in this directory."""
        return [
            sequence
            for sequence, summary in self._summaries.items()
            if folder in summary.folders and not self.is_read(sequence)
        ]

    def save(self) -> None:
        audit.write_summaries(self._store, list(self._summaries.values()))

    def _list(self) -> list[Journal]:
        journals = self._store.journals()
        # A store that only format 1 has written has no spares yet, and that is no fault.
        with suppress(DamagedJournal, OSError):
            self._needs_spares = bool(journals) and journals[-1].header().format > 1
        return journals


def _stamp(journal: Journal) -> str:
    words = [str(journal.tist)]
    for file in (journal.gzipped, journal.spare):
        with suppress(OSError):
            status = os.stat(file)
            words.append(f"{status.st_size} {status.st_mtime_ns}")
    return " ".join(words)


def _link_of(journal: Journal, summary: JournalSummary) -> Link:
    return Link(
        journal,
        previous=summary.previous,
        seal=Seal(whole=summary.whole, lines=summary.lines),
        stand_in=summary.stand_in,
        vouches=summary.vouches,
    )
