"""An audit's first step: checks the journals, against which all else is checked, and mends them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from archec.custody.audit.inventory import Inventory
from archec.custody.audit.journal_reader import JournalReader
from archec.custody.audit.schedule import folders
from archec.custody.audit.strays import Strays
from archec.custody.repair import Repairer
from archec.custody.results import Fault, Finding
from archec.progress import Progress
from archec.store.chain import Break, KnownSeal, Link, breaks, read_link, seals_known_to
from archec.store.store import Store

MakeStandIns = Callable[[Sequence[int], Iterable[str]], dict[int, str]]
"""Takes the numbers of lost journals and the stray files, and says for each number what it did."""


@dataclass
class Chain:
    """The journals as the audit found them, after any repairs."""

    reader: JournalReader
    findings: list[Finding] = field(default_factory=list)
    mended: list[int] = field(default_factory=list)
    """The numbers of the journals that were replaced or added."""
    is_broken: bool = False
    """A journal is lost or contradicted. One with a sound copy breaks nothing."""

    @property
    def links(self) -> list[Link]:
        return self.reader.links

    @property
    def is_whole(self) -> bool:
        """Whether every journal is known and sound, so that every stored file is accounted for."""
        return not self.is_broken and not any(link.unread for link in self.links)

    @property
    def newest(self) -> Link | None:
        """The newest sealed journal of a whole chain."""
        sealed = (link for link in reversed(self.links) if link.seal)
        return next(sealed, None) if self.is_whole else None

    @property
    def faulty_copies(self) -> list[Break]:
        return [fault for faults in self.reader.faulty_copies.values() for fault in faults]


def check_chain(
    store: Store,
    reader: JournalReader,
    inventory: Inventory,
    known_seals: Sequence[KnownSeal],
    seals: Sequence[str],
    repairer: Repairer | None,
    make_stand_ins: MakeStandIns | None,
) -> Chain:
    """Judge the journals that `reader` knows. The inventory keeps only the sound ones' names."""
    chain = Chain(reader)
    if repairer:
        found = ((repairer.chain.with_seal(seal), seal) for seal in _unmatched(seals, chain.links))
        known_seals = [*known_seals, *(KnownSeal("--seal", n, seal) for n, seal in found if n)]
        _mend_from_own_copies(store, chain, repairer, known_seals)
        _mend_from_other_store(chain, repairer, known_seals)
        if make_stand_ins:
            _close_gaps(store, chain, inventory, repairer, known_seals, make_stand_ins)
    problems = []
    for broken in breaks(chain.links, known_seals):
        inventory.forget(broken.sequence)
        reader.faulty_copies.pop(broken.sequence, None)
        problems.append(Finding(Fault.JOURNAL, broken.path, broken.fault))
    if repairer and (link := repairer.chain.disagreement(chain.links)):
        detail = "the other copy has a different one. With --seal, a published hash can decide"
        problems.append(Finding(Fault.JOURNAL, link.path, detail))
    detail = "no journal has this hash: the chain was cut off or rewritten, or is another store's"
    problems += [Finding(Fault.SEAL, seal, detail) for seal in _unmatched(seals, chain.links)]
    chain.is_broken = bool(problems)
    chain.findings += problems + [finding_of(fault) for fault in chain.faulty_copies]
    inventory.finish()
    return chain


def finding_of(fault: Break) -> Finding:
    return Finding(Fault.JOURNAL, fault.path, fault.fault)


def _mend_from_own_copies(
    store: Store, chain: Chain, repairer: Repairer, known_seals: Sequence[KnownSeal]
) -> None:
    """Where one of a journal's two copies fits the chain, make the other like it."""
    links = chain.links
    broken = {fault.sequence: fault for fault in breaks(links, known_seals)}
    known = [*seals_known_to(links), *known_seals]
    for link in links:
        faults, good = chain.reader.faulty_copies.get(link.sequence, []), link
        if faults and link.sequence in broken:
            # Both are sealed, and only a hash from outside the chain tells which is the true one.
            good = read_link(store, link.journal.in_file(link.journal.spare))
            faults = [broken[link.sequence]]
            accepted = all(k.accepts(good) for k in known if k.sequence == link.sequence)
            if not (good.seal and accepted):
                continue
        if faults:
            repair = repairer.journal(good)
            repairs = {fault.path: repair for fault in faults}
            chain.findings += repairer.logged([finding_of(fault) for fault in faults], repairs)
            chain.reader.read_again([link.sequence])
            chain.mended += [link.sequence] * (good is not link)


def _mend_from_other_store(
    chain: Chain, repairer: Repairer, known_seals: Sequence[KnownSeal]
) -> None:
    """Take the journals that the other copy has in better order, or has and we lack."""
    links, mended = chain.links, []
    faults = {broken.sequence: broken.fault for broken in breaks(links, known_seals)}

    def note(link: Link, repair: str) -> None:
        fault = faults.get(link.sequence, "it is not as the other copy has it")
        finding = Finding(Fault.JOURNAL, link.path, fault)
        chain.findings += repairer.logged([finding], {link.path: repair})
        mended.append(link.sequence)

    for good in repairer.chain.replacements(links, known_seals):
        note(good, repairer.journal(good))
    # A run that was cut off is in no replica, and its damage would stop every later writer.
    if links and links[-1].fault and max(mended, default=0) < (last := links[-1]).sequence:
        was_sealed = any(k.sequence >= last.sequence and k.sha256 for k in known_seals)
        if not was_sealed and (repair := repairer.open_journal(last)):
            note(last, repair)
    chain.reader.read_again(mended)
    chain.mended += mended


def _close_gaps(
    store: Store,
    chain: Chain,
    inventory: Inventory,
    repairer: Repairer,
    known_seals: Sequence[KnownSeal],
    make_stand_ins: MakeStandIns,
) -> None:
    """Make stand-ins for the lost journals, unless the chain has a fault of another kind too."""
    broken = breaks(chain.links, known_seals)
    if not broken or not all(fault.lost for fault in broken):
        return
    sealed = {link.sequence for link in chain.links if link.seal}
    lost = [fault.sequence for fault in broken]
    for sequence in lost:
        inventory.forget(sequence)
    inventory.finish()
    strays = Strays(store, inventory, sealed=max([*lost, *sealed]))
    found = (path for folder in folders(store) for path in strays.below(folder, Progress()))
    repairs = make_stand_ins(lost, found)
    for fault in broken:
        chain.findings += repairer.logged(
            [finding_of(fault)], {fault.path: repairs[fault.sequence]}
        )
    chain.reader.read_again({journal.sequence for journal in store.journals()} - sealed)
    chain.mended += repairs


def _unmatched(seals: Sequence[str], links: Sequence[Link]) -> list[str]:
    """Return those of the hashes given with `--seal` that no journal has."""
    return [seal for seal in seals if not any(link.has(seal) for link in links)]
