"""Divides an audit into parts, and puts the longest unchecked first."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from archec import paths, tists
from archec.custody.audit.inventory import Name
from archec.custody.audit.journal_reader import JournalReader
from archec.store import audit
from archec.store.store import Store

NAMES_IN_A_PART = 256

_DIRECTORY = re.compile(r"[0-9]{3}")


class Kind(IntEnum):
    """What a part checks."""

    OBJECTS = 0
    FOLDER = 1
    """The search for stray files below one second-level directory, such as `032/184`."""
    INDEX = 2


@dataclass(frozen=True)
class Part:
    """A piece of an audit that is done whole, and whose last check is remembered under `key`."""

    kind: Kind
    key: str
    written: int
    """The tist that counts as its check until it gets one."""
    ids: range = range(0)
    sequence: int = 0
    """The journal that has these names."""


class Schedule:
    """The parts of a store, and when each was last checked."""

    def __init__(self, store: Store, reader: JournalReader, is_whole: bool) -> None:
        """`is_whole` says that all journals could be read, so that every file is in some part."""
        now = tists.now()
        self.parts = list(_parts(store, reader, now))
        self.checks = audit.read_checks(store)
        # A check dated in the future comes from a wrong clock, and must not put off the next.
        self.checks.checked = {k: t for k, t in self.checks.checked.items() if t <= now}
        self._unknown_since = None if is_whole else audit.oldest_check(store)

    def in_turn(self) -> list[Part]:
        """List the parts in the order to check them: the suspect first, then the oldest."""
        order = {key: number for number, key in enumerate(self.checks.checked)}
        suspect = self.checks.suspect
        return sorted(
            self.parts,
            key=lambda p: (p.key not in suspect, self._last(p), order.get(p.key, -1), p.kind),
        )

    def suspect(self, ids: range) -> None:
        """Put the parts with these names first, and the index with them."""
        self.checks.suspect.update(
            p.key for p in self.parts if p.kind is Kind.INDEX or (p.ids and p.ids[0] in ids)
        )

    def done(self, part: Part, sound: bool) -> None:
        self.checks.checked.pop(part.key, None)
        self.checks.checked[part.key] = tists.now()
        (self.checks.suspect.discard if sound else self.checks.suspect.add)(part.key)

    def oldest_check(self) -> int | None:
        """Return the tist since which every file has been written or checked."""
        times = [self._last(part) for part in self.parts if part.kind is Kind.OBJECTS]
        return min(filter(None, (*times, self._unknown_since)), default=None)

    def _last(self, part: Part) -> int:
        return self.checks.checked.get(part.key, part.written)


def is_directory(name: str) -> bool:
    """Whether a name at the top of a store starts the directory of a tist."""
    return bool(_DIRECTORY.fullmatch(name))


def part_of(name: Name) -> str:
    """Return the key of the part in which a slice checks this name."""
    sequence, number = name.place
    return _key(sequence, number - number % NAMES_IN_A_PART)


def _key(sequence: int, start: int) -> str:
    return f"objects {sequence} {start}"


def _parts(store: Store, reader: JournalReader, now: int) -> Iterator[Part]:
    journals = [link.journal for link in reader.links]
    for journal in journals:
        ids = reader.ids(journal.sequence)
        for start in range(0, len(ids), NAMES_IN_A_PART):
            yield Part(
                kind=Kind.OBJECTS,
                key=_key(journal.sequence, start),
                written=min(journal.tist, now),
                ids=ids[start : start + NAMES_IN_A_PART],
                sequence=journal.sequence,
            )
    first = min(journals[0].tist, now) if journals else now
    for folder in folders(store):
        yield Part(kind=Kind.FOLDER, key=folder, written=first)
    yield Part(kind=Kind.INDEX, key="index", written=first)


def folders(store: Store) -> Iterator[str]:
    """List all that is directly in the top directories.

    A top directory would be too large a part: runs that cron starts on the minute all fall into a
    few of them, and judging one would mean reading hundreds of journals.
    """
    for top in sorted(filter(is_directory, os.listdir(store.root))):
        try:
            names = sorted(os.listdir(store.root / top))
        except OSError:
            yield top
        else:
            yield from (f"{top}/{paths.from_os(name)}" for name in names)
