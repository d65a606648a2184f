"""An audit's first step: checks the journals, against which all else is checked."""

from collections.abc import Sequence
from dataclasses import dataclass

from archec.custody.audit.inventory import Inventory
from archec.custody.repair import Repairer
from archec.custody.results import Fault, Finding
from archec.progress import Progress
from archec.store.chain import KnownSeal, Link, breaks
from archec.store.store import Store


@dataclass(frozen=True)
class Chain:
    """The journals as the audit found them, after any repairs."""

    links: Sequence[Link]
    findings: Sequence[Finding]
    mended: Sequence[int]
    """The sequences of the journals that were repaired."""

    @property
    def is_sound(self) -> bool:
        return all(finding.repair for finding in self.findings)

    @property
    def newest(self) -> Link | None:
        """The newest sealed journal of a sound chain."""
        sealed = (link for link in reversed(self.links) if link.seal)
        return next(sealed, None) if self.is_sound else None


def read_chain(
    store: Store,
    inventory: Inventory,
    known_seals: Sequence[KnownSeal],
    seals: Sequence[str],
    repairer: Repairer | None,
    progress: Progress,
) -> Chain:
    """Check and mend the chain. The inventory gets the names of the journals that are sound."""
    journals = store.journals()
    progress.stage("Checking journals", len(journals))
    links = [inventory.read(store, journal, progress) for journal in journals]
    findings: list[Finding] = []
    mended: list[int] = []
    if repairer:
        found = ((repairer.chain.with_seal(seal), seal) for seal in _unmatched(seals, links))
        known_seals = [*known_seals, *(KnownSeal("--seal", n, seal) for n, seal in found if n)]
        repairs = _mend(repairer, links, known_seals)
        mended, findings = list(repairs), list(repairs.values())
        for sequence in mended:
            inventory.forget(sequence)
        again = [
            inventory.read(store, j, progress) for j in store.journals() if j.sequence in mended
        ]
        links = [link for link in links if link.sequence not in mended]
        links = sorted([*links, *again], key=lambda link: link.sequence)
    for broken in breaks(links, known_seals):
        inventory.forget(broken.sequence)
        findings.append(Finding(Fault.JOURNAL, broken.path, broken.fault))
    if repairer and (link := repairer.chain.disagreement(links)):
        detail = "the other copy has a different one. With --seal, a published hash can decide"
        findings.append(Finding(Fault.JOURNAL, link.path, detail))
    detail = "no journal has this hash: the chain was cut off or rewritten, or is another store's"
    findings += [Finding(Fault.SEAL, seal, detail) for seal in _unmatched(seals, links)]
    inventory.finish()
    return Chain(links, findings, mended)


def _mend(
    repairer: Repairer, links: Sequence[Link], known_seals: Sequence[KnownSeal]
) -> dict[int, Finding]:
    """Replace the journals that the other copy has in better order. The result is by number."""
    faults = {broken.sequence: broken.fault for broken in breaks(links, known_seals)}
    repairs: dict[int, Finding] = {}

    def note(link: Link, repair: str) -> None:
        fault = faults.get(link.sequence, "it is not as the other copy has it")
        finding = Finding(Fault.JOURNAL, link.path, fault)
        (repairs[link.sequence],) = repairer.logged([finding], {link.path: repair})

    for good in repairer.chain.replacements(links, known_seals):
        note(good, repairer.journal(good))
    # A run that was cut off is in no replica, and its damage would stop every later writer.
    if links and links[-1].fault and max(repairs, default=0) < (last := links[-1]).sequence:
        was_sealed = any(seal.sequence >= last.sequence and seal.sha256 for seal in known_seals)
        if not was_sealed and (repair := repairer.open_journal(last)):
            note(last, repair)
    return repairs


def _unmatched(seals: Sequence[str], links: Sequence[Link]) -> list[str]:
    """Return those of the hashes given with `--seal` that no journal has."""
    return [seal for seal in seals if not any(link.has(seal) for link in links)]
