"""Checks the hash chain: each journal matches its seal, and the next one names its hash."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from archec.store.journal import DamagedJournal, Journal, Seal
from archec.store.store import Store

_MAX_GAP = 1000
"""The most missing journals to list in a row. A misnamed file could imply millions."""


@dataclass(frozen=True)
class Link:
    """What reading one journal to its end showed. With neither `seal` nor `fault`, it is open."""

    journal: Journal
    previous: str | None = None
    """The hash that it names for the journal before."""
    seal: Seal | None = None
    fault: str = ""

    @property
    def sequence(self) -> int:
        return self.journal.sequence

    @property
    def path(self) -> str:
        return f"journal/{self.journal.path.name}"

    def has(self, sha256: str) -> bool:
        """Whether this is one of the journal's two hashes: with its seal line, or without."""
        return self.seal is not None and sha256 in (self.seal.whole, self.seal.lines)


@dataclass(frozen=True)
class KnownSeal:
    """A journal's hash as something else remembers it: the next journal, an audit or the index.

    The chain alone cannot show that its newest journals were removed or rewritten.
    """

    who: str
    """What remembers it, in words for a message."""
    sequence: int
    sha256: str
    """Empty if the journal was open then."""

    def accepts(self, link: Link) -> bool:
        """Whether the journal is still the one that was remembered."""
        return not self.sha256 or link.has(self.sha256)


@dataclass(frozen=True)
class Break:
    """A journal that is missing, damaged or not the one that the chain names."""

    sequence: int
    path: str
    fault: str


def read_link(store: Store, journal: Journal, take: Callable[[bytes], object] = len) -> Link:
    """Read a journal and check it against its seal. `take` gets each block of lines on the way."""
    try:
        seal = journal.seal(take)
        header = journal.header()
    except DamagedJournal as error:
        return Link(journal, fault=error.fault)
    except OSError as error:
        return Link(journal, fault=f"it cannot be read ({error.strerror})")
    if header.store != store.id:
        return Link(journal, fault="it names another store than archec.json does")
    if (header.previous is None) != (journal.sequence == 1):
        return Link(journal, fault="its first line does not fit its place in the chain")
    return Link(journal, header.previous, seal)


def seals_known_to(links: Sequence[Link]) -> list[KnownSeal]:
    """Collect what each of these journals says of the one before it."""
    return [
        KnownSeal(f"journal {link.sequence}", link.sequence - 1, link.previous)
        for link in links
        if link.previous
    ]


def breaks(links: Sequence[Link], known_seals: Sequence[KnownSeal], first: int = 1) -> list[Break]:
    """List all that is wrong with a store's journals, from number `first` on."""
    seen: dict[int, list[KnownSeal]] = {}
    for known in (*seals_known_to(links), *known_seals):
        seen.setdefault(known.sequence, []).append(known)
    found: list[Break] = []
    following = first
    for link in links:
        found += _missing(following, link.sequence, "the chain has a gap")
        doubters = [k.who for k in seen.get(link.sequence, ()) if not k.accepts(link)]
        fault = link.fault
        if link.sequence < following:
            fault = "another journal has the same number"
        elif not (fault or link.seal) and (doubters or link is not links[-1]):
            fault = "its seal is missing"
        elif doubters and not fault:
            fault = f"its hash is not the one known to {' and '.join(doubters)}"
        if fault:
            found.append(Break(link.sequence, link.path, fault))
        following = link.sequence + 1
    if last := max(known_seals, key=lambda known: known.sequence, default=None):
        found += _missing(following, last.sequence + 1, f"{last.who} knows journal {last.sequence}")
    return found


def _missing(start: int, end: int, why: str) -> Iterator[Break]:
    for sequence in range(start, min(end, start + _MAX_GAP)):
        yield Break(sequence, f"journal/{sequence:08}-*", f"it is missing: {why}")
