"""Choosing which of another copy's journals belong in our chain."""

from collections.abc import Sequence

from archec.store.chain import Link, Witness, read_link, witnesses_in
from archec.store.store import Store


class OtherChain:
    """Its journals are read only when they are asked for."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._journals = {journal.sequence: journal for journal in store.journals()}
        self._links: dict[int, Link] = {}

    def replacements(self, links: Sequence[Link], witnesses: Sequence[Witness]) -> list[Link]:
        """In order. Trust goes backwards: from each witness, and from each journal so found."""
        ours = {link.sequence: link for link in links}
        chosen: list[Link] = []
        above: list[Witness] = []
        for sequence in sorted(ours.keys() | self._journals.keys(), reverse=True):
            known = [w for w in (*witnesses, *above) if w.sequence == sequence and w.sha256]
            link = ours.get(sequence)
            if not (link and link.seal and all(w.accepts(link) for w in known)):
                copy = self._copy_of(sequence, link)
                if copy and all(w.accepts(copy) for w in known) and self._fits(copy, ours, known):
                    chosen.append(link := copy)
            above = witnesses_in([link] if link else [])
        return chosen[::-1]

    def with_seal(self, sha256: str) -> int | None:
        """The sequence of the journal that has this hash."""
        copies = map(self._sealed, reversed(self._journals))
        return next((copy.sequence for copy in copies if copy and copy.has(sha256)), None)

    def disagreement(self, links: Sequence[Link]) -> Link | None:
        """Our latest journal that both have sealed, if theirs is another."""
        for link in reversed(links):
            if link.seal and (copy := self._sealed(link.sequence)):
                return None if copy.seal == link.seal else link
        return None

    def _fits(self, copy: Link, ours: dict[int, Link], known: Sequence[Witness]) -> bool:
        """A journal that nothing vouches for must at least lead down to a sound one of ours."""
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
        """Under another tist it is another run, and ours would be lost by taking it."""
        copy = self._sealed(sequence)
        return copy if copy and (own is None or own.journal.tist == copy.journal.tist) else None

    def _sealed(self, sequence: int) -> Link | None:
        if sequence in self._journals and sequence not in self._links:
            self._links[sequence] = read_link(self._store, self._journals[sequence])
        link = self._links.get(sequence)
        return link if link and link.seal else None
