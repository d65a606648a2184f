"""Decides which journals a replica is to get. Its chain must be the start of ours."""

from collections.abc import Sequence
from dataclasses import dataclass

from archec.custody.audit.inventory import Inventory
from archec.errors import StoreError
from archec.progress import Progress
from archec.store import audit
from archec.store.chain import Break, Link, breaks, read_link, seals_known_to
from archec.store.journal import Journal
from archec.store.store import Store


@dataclass(frozen=True)
class Plan:
    """What one replication has to copy."""

    last: Link | None
    """The replica's newest journal."""
    links: Sequence[Link]
    """Ours that follow it, as far as they are sealed and sound."""
    breaks: Sequence[Break]


def plan(store: Store, replica: Store, inventory: Inventory, progress: Progress) -> Plan:
    """Check the journals that the replica lacks, and list their files in `inventory`."""
    known_seals = audit.known_seals(store)
    ours, last = store.journals(), _newest(replica)
    have = last.sequence if last else 0
    new = [journal for journal in ours if journal.sequence > have]
    progress.stage("Checking journals", len(new))
    links = [inventory.read(store, journal, progress) for journal in new]
    if last:
        _refuse_unless_start(store, replica, last, ours, links)
    broken = breaks(links, known_seals, first=have + 1)
    end = broken[0].sequence if broken else have + len(links) + 1
    if links and not links[-1].journal.packed:
        links.pop()  # Even if it has its seal by now, its writer is about to replace the file.
    return Plan(last, [link for link in links if link.sequence < end], broken)


def _newest(replica: Store) -> Link | None:
    """Read the replica's newest journal, and refuse a replica whose chain is broken."""
    journals = replica.journals()
    if not journals:
        return None
    last = read_link(replica, journals[-1])
    if [journal.sequence for journal in journals] != list(range(1, len(journals) + 1)):
        fault = "its journals have a gap"
    elif last.seal:
        return last
    else:
        fault = f"{last.path} is unsound: {last.fault or 'it has no seal'}"
    raise StoreError(
        f"the replica {replica.root} is damaged: {fault}. Nothing was copied. Mend it with "
        f"`archec verify --conf {replica.root} --repair-from STORE`."
    )


def _refuse_unless_start(
    store: Store, replica: Store, last: Link, ours: Sequence[Journal], later: Sequence[Link]
) -> None:
    """Refuse a replica whose history is not the start of ours.

    Its newest hash covers all before it, so that one is enough. Our next journal names it; if there
    is no next one, we hash our own.
    """
    if vouching := [seal for seal in seals_known_to(later) if seal.sequence == last.sequence]:
        fault = "" if vouching[0].accepts(last) else "differs from ours"
    elif own := next((j for j in ours if j.sequence == last.sequence), None):
        link = read_link(store, own)
        fault = "is damaged or unsealed here" if not link.seal else "differs from ours"
        fault = "" if link.seal == last.seal else fault
    else:
        fault = "is not in this store"
    if fault:
        raise StoreError(
            f"the chain of {replica.root} is not the start of ours: its journal {last.sequence} "
            f"{fault}. Nothing was copied. If this store lost journals, run `archec verify "
            f"--repair-from {replica.root}`. If both copies have gathered, keep that one as it "
            "is and replicate to a new folder."
        )
