"""Chooses which of another copy's journals may replace or extend ours."""

from collections.abc import Callable, Iterable, Sequence

from archec.store.chain import KnownSeal, Link, read_link, seals_known_to
from archec.store.store import Store


class OtherChain:
    """The journals of the copy that a repair draws on. Each is read only when it is needed."""

    def __init__(self, sequences: Iterable[int], read: Callable[[int], Link]) -> None:
        self._sequences = dict.fromkeys(sequences)
        self._read = read
        self._links: dict[int, Link] = {}

    @classmethod
    def of(cls, store: Store) -> "OtherChain":
        journals = {journal.sequence: journal for journal in store.journals()}
        return cls(journals, lambda sequence: read_link(store, journals[sequence]))

    def replacements(self, links: Sequence[Link], known_seals: Sequence[KnownSeal]) -> list[Link]:
        """List the other copy's journals that we should take, in order.

        The search goes from the newest to the oldest, because each journal that is trusted gives
        the hash of the one before it.
        """
        ours = {link.sequence: link for link in links}
        chosen: list[Link] = []
        above: list[KnownSeal] = []
        vouched = [seal for seal in seals_known_to(links) if seal.of_stand_in]
        known_seals = [*known_seals, *vouched]
        for sequence in sorted(ours.keys() | self._sequences.keys(), reverse=True):
            known = [
                seal for seal in (*known_seals, *above) if seal.sequence == sequence and seal.sha256
            ]
            link = ours.get(sequence)
            if link and link.stand_in and (real := self._lost_one(sequence, known)):
                chosen.append(link := real)
            elif not (link and link.seal and all(seal.accepts(link) for seal in known)):
                copy = self._copy_of(sequence, link)
                if (
                    copy
                    and all(seal.accepts(copy) for seal in known)
                    and self._fits(copy, ours, known)
                ):
                    chosen.append(link := copy)
            above = seals_known_to([link] if link else [])
        return chosen[::-1]

    def with_seal(self, sha256: str) -> int | None:
        """Find the number of the journal that has this hash."""
        copies = map(self._sealed, reversed(self._sequences))
        return next((copy.sequence for copy in copies if copy and copy.has(sha256)), None)

    def disagreement(self, links: Sequence[Link]) -> Link | None:
        """Return the newest journal that both copies have sealed, if the two differ in it."""
        for link in reversed(links):
            copy = self._sealed(link.sequence) if link.seal and not link.stand_in else None
            if copy and not copy.stand_in:
                return None if copy.seal == link.seal else link
        return None

    def _lost_one(self, sequence: int, known: Sequence[KnownSeal]) -> Link | None:
        """Return the very journal for which we have only a stand-in, if the other copy has it."""
        copy = self._sealed(sequence)
        hashes = [seal.sha256 for seal in known if not seal.of_stand_in]
        return copy if copy and not copy.stand_in and any(map(copy.has, hashes)) else None

    def _fits(self, copy: Link, ours: dict[int, Link], known: Sequence[KnownSeal]) -> bool:
        """Whether a copy is of our history: a known seal names it, or it descends from ours."""
        while copy.previous and not known:
            own = ours.get(copy.sequence - 1)
            if own and own.seal:
                return own.has(copy.previous)
            below = self._copy_of(copy.sequence - 1, own)
            if not (below and below.has(copy.previous)):
                return False
            copy = below
        return True

    def _copy_of(self, sequence: int, own: Link | None) -> Link | None:
        """Return the other copy's journal with this number, if it is of the same run as ours.

        Under another tist it is another run, and taking it would lose our own.
        """
        copy = self._sealed(sequence)
        is_same_run = copy and (own is None or own.journal.tist == copy.journal.tist)
        return copy if is_same_run else None

    def _sealed(self, sequence: int) -> Link | None:
        if sequence in self._sequences and sequence not in self._links:
            self._links[sequence] = self._read(sequence)
        link = self._links.get(sequence)
        return link if link and link.seal else None
