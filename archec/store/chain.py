"""Checks the hash chain: each journal matches its seal, and the next one names its hash.

A stand-in for a lost journal cannot have the hash that the next one names. The run that made it
records its hash instead, and so brings it under the chain.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from archec.model.events import Gap
from archec.store.journal import DamagedJournal, Journal, Seal
from archec.store.store import Store

STAND_IN = "stand-in"
"""The command in a stand-in's first line."""
REPAIR = "repair"
"""The command of a run that records stand-ins."""

MAX_GAP = 1000
"""The most missing journals to list in a row. A misnamed file could imply millions."""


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
    of_stand_in: bool = False

    def accepts(self, link: "Link") -> bool:
        """Whether nothing here speaks against the journal.

        A lost journal's hash says nothing about its stand-in, nor the other way round.
        """
        return not self.sha256 or link.stand_in != self.of_stand_in or link.has(self.sha256)


@dataclass(frozen=True)
class Link:
    """What reading one journal to its end showed. With neither `seal` nor `fault`, it is open."""

    journal: Journal
    previous: str | None = None
    """The hash that it names for the journal before."""
    seal: Seal | None = None
    fault: str = ""
    lost: bool = False
    """Its fault is damage to its bytes, which another try or another setting will not cure."""
    stand_in: bool = False
    vouches: tuple[KnownSeal, ...] = ()
    """The hashes of the stand-ins that this run made."""
    unread: bool = False
    """An audit slice had no time for it, so nothing is known but that it is there."""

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
class Break:
    """A journal that is missing, damaged or not the one that the chain names."""

    sequence: int
    path: str
    fault: str
    lost: bool = False
    """No copy of it can be read, so that only another store or a stand-in can help."""


def read_link(store: Store, journal: Journal, take: Callable[[bytes], object] = len) -> Link:
    """Read a journal and check it against its seal. `take` gets each block of lines on the way."""
    try:
        chosen = journal.in_file(journal.sound_copy()) if journal.packed else journal
        seal = chosen.seal(take)
        header = chosen.header()
        vouches = tuple(_vouches(chosen)) if header.command == REPAIR else ()
    except DamagedJournal as error:
        return Link(journal, fault=error.fault, lost=True)
    except OSError as error:
        return Link(journal, fault=f"it cannot be read ({error.strerror})")
    if header.store != store.id:
        return Link(journal, fault="it names another store than archec.json does")
    if (header.previous is None) != (journal.sequence == 1):
        return Link(journal, fault="its first line does not fit its place in the chain")
    return Link(
        journal,
        previous=header.previous,
        seal=seal,
        stand_in=header.command == STAND_IN,
        vouches=vouches,
    )


def seals_known_to(links: Sequence[Link]) -> list[KnownSeal]:
    """Collect what these journals say of earlier ones.

    A stand-in is no evidence, and of two stand-ins for one run only the later counts.
    """
    previous = [
        KnownSeal(f"journal {link.sequence}", link.sequence - 1, link.previous)
        for link in links
        if link.previous and not link.stand_in
    ]
    latest = {known.sequence: known for link in links for known in link.vouches}
    return [*previous, *latest.values()]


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
        if link.sequence < following:
            found.append(Break(link.sequence, link.path, "another journal has the same number"))
        elif link.unread:
            pass
        elif link.fault:
            found.append(Break(link.sequence, link.path, link.fault, lost=link.lost))
        elif not link.seal and (doubters or link is not links[-1]):
            found.append(Break(link.sequence, link.path, "its seal is missing", lost=True))
        elif doubters:
            fault = f"its hash is not the one known to {' and '.join(doubters)}"
            found.append(Break(link.sequence, link.path, fault))
        following = link.sequence + 1
    if last := max(known_seals, key=lambda known: known.sequence, default=None):
        found += _missing(following, last.sequence + 1, f"{last.who} knows journal {last.sequence}")
    return found


def _vouches(journal: Journal) -> Iterator[KnownSeal]:
    for _, event in journal.events():
        if isinstance(event, Gap) and event.stand_in:
            who = f"journal {journal.sequence}"
            yield KnownSeal(who, event.sequence, event.stand_in, of_stand_in=True)


def _missing(start: int, end: int, why: str) -> Iterator[Break]:
    for sequence in range(start, min(end, start + MAX_GAP)):
        path = f"journal/{sequence:08}-*"
        yield Break(sequence, path, f"it is missing: {why}", lost=end - start <= MAX_GAP)
