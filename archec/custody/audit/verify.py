"""Runs an audit from start to end, and sums it up."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path

from archec import locks, workers
from archec.custody.audit.checks import Audit
from archec.custody.audit.findings import Findings, temporary_findings
from archec.custody.audit.index_check import IndexAudit
from archec.custody.audit.inventory import temporary_inventory
from archec.custody.audit.journal_check import Chain, read_chain
from archec.custody.audit.schedule import Kind, Schedule
from archec.custody.repair import open_repairer
from archec.custody.results import Fault, VerifySummary
from archec.errors import ArchecError, BusyError, StoreError, UsageError
from archec.store import audit as records
from archec.store.stop import Stoppable, Stopped
from archec.store.store import Store
from archec.units import show_count
from archec.workspace import Workspace

MAX_FINDINGS = 1000

_FILES = "Stored files are missing or damaged."
_ADVICE = {
    Fault.JOURNAL: "The journal is damaged. Gather nothing until it is mended.",
    Fault.SEAL: "The store does not have a seal that was given.",
    Fault.MISSING: _FILES,
    Fault.DAMAGED: _FILES,
    Fault.STRAY: "Some files are in no journal.",
    Fault.INDEX: "The index is wrong or unusable; `archec reindex` rebuilds it.",
}


def verify(
    workspace: Workspace,
    repair_from: Path | None,
    seals: Sequence[str],
    deadline: float | None,
    cluster: str | None,
    stop: Callable[[], bool],
) -> VerifySummary:
    """Check the store until `deadline`, and mend it from `repair_from` if that is given."""
    seals = [_seal(text) for text in seals]
    store, progress = Store.open(workspace.config.store), workspace.progress
    log, watched = records.Log(store, "verify"), Stoppable(progress, stop)
    with (
        _auditing(store),
        workers.available(workspace.config.workers, cluster) as available,
        temporary_inventory() as inventory,
        temporary_findings() as findings,
        open_repairer(store, repair_from, inventory, log) as repairer,
    ):
        head, index = records.read_head(store), IndexAudit(workspace, store)
        known_seals = head.known_seals + index.known_seals(after=head.sequence)
        chain = read_chain(store, inventory, known_seals, seals, repairer, watched)
        for finding in chain.findings:
            findings.add(finding)
        journals = [link.journal for link in chain.links]
        schedule = Schedule(store, journals, inventory, chain.is_sound)
        for sequence in chain.mended:
            schedule.suspect(inventory.ids.get(sequence, range(0)))
        if chain.mended:
            index.start_over()

        def save() -> None:
            with suppress(OSError):  # Then the log fails too, and that is reported.
                now = _head(head, chain, schedule.oldest_check(), findings.problems)
                records.write_checks(store, now, schedule.checks)

        audit = Audit(
            store=store,
            inventory=inventory,
            chain=chain,
            schedule=schedule,
            index=index,
            findings=findings,
            repairer=repairer,
            progress=progress,
            stop=stop,
            deadline=deadline,
            save=save,
        )
        try:
            audit.run(available)
        finally:
            save()
        with suppress(Stopped):
            findings.trace(journals, watched)
        return _report(audit, log)


@contextmanager
def _auditing(store: Store) -> Iterator[None]:
    """Lock out other audits of this copy, and turn low-level errors into ours."""
    with ExitStack() as stack:
        with suppress(OSError):  # A read-only copy has no records to protect.
            store.audit.mkdir(exist_ok=True)
            if not locks.take(stack.enter_context(locks.opened(store.audit))):
                raise BusyError(f"another audit of {store.root} is running. Let it end first.")
        try:
            yield
        except Stopped:
            raise ArchecError("stopped while reading the journals. No file was checked.") from None
        except OSError as error:
            where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
            raise StoreError(
                f"the audit of {store.root} broke off: {where}{error.strerror or error}. "
                "Mend the cause and rerun."
            ) from error


def _seal(text: str) -> str:
    seal = text.strip().lower().removeprefix("sha256:")
    if not re.fullmatch(r"[0-9a-f]{64}", seal):
        raise UsageError(f"--seal: {text!r} is not a SHA-256 of 64 hexadecimal digits.")
    return seal


def _head(former: records.Head, chain: Chain, oldest: int | None, problems: int) -> records.Head:
    if chain.newest and chain.newest.seal:
        return records.Head(oldest, chain.newest.sequence, chain.newest.seal.whole, problems)
    return records.Head(oldest, former.sequence, former.seal, problems)


def _report(audit: Audit, log: records.Log) -> VerifySummary:
    findings, parts, newest = audit.findings, audit.schedule.parts, audit.chain.newest
    names = sum(len(part.ids) for part in parts if part.kind is Kind.OBJECTS)
    summary = VerifySummary(
        journals=len(audit.chain.links),
        seal=newest.seal.whole if newest and newest.seal else None,
        checked=audit.checked,
        bytes_read=audit.bytes_read,
        waiting=max(0, names - audit.checked),
        index_checked=audit.index_checked,
        complete=audit.chain.is_sound and len(audit.done) == len(parts),
        oldest_check=audit.schedule.oldest_check(),
        problems=findings.problems,
        repaired=findings.repaired,
        findings=tuple(islice(findings, MAX_FINDINGS)),
        log=str(log.path),
        attention=_attention(findings, repaired=audit.repairer is not None),
    )
    figures = {k: v for k, v in vars(summary).items() if k not in ("findings", "log", "attention")}
    try:
        log.write("finding", map(asdict, findings))
        log.write("audit", [figures])
    except OSError as error:
        audit.progress.warn(
            f"cannot write to {log.path.parent}: {error.strerror}. This audit is not logged, "
            "and the next one will not go on from it."
        )
        return replace(summary, log=None)
    return summary


def _attention(findings: Findings, repaired: bool) -> tuple[str, ...]:
    if not findings.problems:
        return ()
    words = [show_count(findings.problems, "problem") + (" left." if repaired else ".")]
    words += dict.fromkeys(text for fault, text in _ADVICE.items() if fault in findings.faults)
    if findings.faults - {Fault.INDEX, Fault.STRAY}:
        words.append(
            "Try another copy." if repaired else "Run `archec verify --repair-from REPLICA`."
        )
    elif Fault.STRAY in findings.faults:
        words.append(
            "Move them out of the store."
            if repaired
            else "If a journal was lost, `archec verify --repair-from REPLICA` gets it back; "
            "else it sets them aside."
        )
    return (" ".join(words),)
