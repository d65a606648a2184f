"""What a writer checks of the chain before it adds to it.

This runs every night, so it reads no old journal: it looks at the folder's listing, at the journals
that it has just used, and at what the last audit found.
"""

import os
import shlex

from archec.errors import StoreError
from archec.index import gaps, sync
from archec.index.connection import Connection
from archec.index.index import Index
from archec.progress import Progress
from archec.store import audit, disk, spares
from archec.store.chain import read_link
from archec.store.store import Store

_SHOWN = 5


def catch_up_and_check(connection: Connection, progress: Progress) -> list[str]:
    """Bring the index level, and return what a person must know of the chain.

    Raises `StoreError` where a new run would do harm. The caller holds the store and the index.
    """
    store, position = connection.store, sync.position_of(connection.index)
    _refuse_if_the_end_is_lost(store)
    connection.catch_up(progress)
    _refuse_if_runs_were_skipped(store, connection.index)
    return _alerts(store, position.sequence if position else 0, progress)


def _refuse_if_the_end_is_lost(store: Store) -> None:
    """A new run would take a lost one's number, and part this store from its replicas for good."""
    newest = next((journal.sequence for journal in reversed(store.journals())), 0)
    for known in audit.known_seals(store):
        if known.sequence > newest:
            raise StoreError(
                f"{known.who} knows journal {known.sequence}, which {store.journal_folder} lacks. "
                f"{_advice(store)}"
            )


def _refuse_if_runs_were_skipped(store: Store, index: Index) -> None:
    """A run notes only what differs from the index, so it would note old things as new."""
    if lost := [str(entry.sequence) for entry in gaps.skipped(index)]:
        raise StoreError(
            f"the chain of journals has a gap at run {', '.join(lost[:_SHOWN])}, so nothing was "
            f"written. {_advice(store)}"
        )


def _alerts(store: Store, read_from: int, progress: Progress) -> list[str]:
    """Make any missing spares, and list what a person must know of the journals.

    Those from number `read_from` on were just read, and their two copies are compared.
    """
    lost = [fault.sequence for fault in spares.add_missing(store, progress)]
    journals = store.journals()
    present = {journal.sequence for journal in journals}
    newest = max(present, default=0)
    lost += [n + 1 for n in (0, *present) if n < newest and n + 1 not in present]
    found = []
    if lost:
        numbers = ", ".join(map(str, sorted(lost)[:_SHOWN]))
        found.append(f"journal {numbers} is missing or damaged. {_advice(store)}")
    elif audit.read_head(store).broken_chain:
        found.append(f"the last audit found the chain of journals broken. {_advice(store)}")
    # What an audit has listed is about to be healed, or else is reported by the next audit.
    known = {damage.path for damage in audit.read_damage(store) if not damage.sha256}
    names = set(os.listdir(store.journal_folder))
    for journal in (journal for journal in journals if journal.packed):
        differs = journal.sequence >= read_from and not disk.same_bytes(
            journal.gzipped, journal.spare
        )
        if differs or journal.name not in names:
            for fault in spares.faulty_copies(store, read_link(store, journal)):
                if fault.path not in known:
                    found.append(f"{fault.path}: {fault.fault}. Run {_self_repair(store)}.")
    return found


def _advice(store: Store) -> str:
    return (
        "Get it back with `archec verify --repair-from REPLICA`. If no replica has it, "
        f"{_self_repair(store)} takes that run's files up again and goes on without it."
    )


def _self_repair(store: Store) -> str:
    return f"`archec verify --repair-from {shlex.quote(str(store.root))}`"
