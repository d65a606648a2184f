"""Runs an audit from start to end, and sums it up."""

import os
import re
import shlex
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path

from archec import locks, store_memory, workers
from archec.config.replicas import Place
from archec.custody.audit.checks import Audit
from archec.custody.audit.cut_pdfs import with_cut_pdfs
from archec.custody.audit.findings import temporary_findings
from archec.custody.audit.index_check import IndexAudit
from archec.custody.audit.inventory import temporary_inventory
from archec.custody.audit.journal_check import MakeStandIns, check_chain
from archec.custody.audit.journal_reader import LEAST_TIME, JournalReader
from archec.custody.audit.known_damage import KnownDamage
from archec.custody.audit.schedule import Kind, Schedule
from archec.custody.repair import open_repairer
from archec.custody.results import Fault, VerifySummary
from archec.errors import ArchecError, BusyError, StoreError, UsageError
from archec.store import audit as records
from archec.store import spares
from archec.store.stop import Stoppable, Stopped
from archec.store.store import Store
from archec.units import show_count
from archec.workspace import Workspace

MAX_FINDINGS = 1000

_FILES = "Stored files are missing or damaged."
_ONE_COPY = "A journal is down to one sound copy."
_ADVICE = {
    Fault.JOURNAL: "The chain of journals is broken.",
    Fault.SEAL: "The store does not have a seal that was given.",
    Fault.MISSING: _FILES,
    Fault.DAMAGED: _FILES,
    Fault.STRAY: "Some files are in no journal.",
    Fault.INDEX: "The index is wrong or unusable; `archec reindex` rebuilds it.",
}


def verify(
    workspace: Workspace,
    repair_from: Place | None,
    seals: Sequence[str],
    deadline: float | None,
    cluster: str | None,
    stop: Callable[[], bool],
    make_stand_ins: MakeStandIns,
) -> VerifySummary:
    """Check the store until `deadline`, and mend it from `repair_from` if that is given."""
    seals = [parse_seal(text) for text in seals]
    store, progress = store_memory.open_store(workspace.config), workspace.progress
    log, watched = records.Log(store, "verify"), Stoppable(progress, stop)
    with (
        _auditing(store),
        workers.available(workspace.config.workers, cluster) as available,
        temporary_inventory() as inventory,
        temporary_findings() as findings,
        open_repairer(workspace, store, repair_from, inventory, log) as repairer,
    ):
        head, index = records.read_head(store), IndexAudit(workspace, store)
        known_seals = records.known_seals(store) + index.known_seals(after=head.sequence)
        reader = JournalReader(store, inventory, watched)
        if repairer:
            spares.add_missing(store, progress)
        if deadline is None or repairer or seals:
            reader.read_all()
        else:
            reader.read_for_slice(deadline)
        # Another copy may still have a lost journal, unless the store is told to mend itself.
        is_last_resort = isinstance(repair_from, Path) and _is_self_repair(workspace, repair_from)
        close_gaps = make_stand_ins if is_last_resort else None
        chain = check_chain(store, reader, inventory, known_seals, seals, repairer, close_gaps)
        schedule = Schedule(store, reader, chain.is_whole)
        for sequence in chain.mended:
            schedule.suspect(reader.ids(sequence))
        if chain.mended:
            index.start_over()
        if repairer and chain.is_whole and index.has_skipped_runs():
            index.rebuild()
        audit: Audit = Audit(
            store=store,
            inventory=inventory,
            chain=chain,
            schedule=schedule,
            index=index,
            findings=findings,
            damage=KnownDamage(store),
            repairer=repairer,
            progress=progress,
            stop=stop,
            deadline=deadline,
            save=lambda: _save(audit, head),
        )
        try:
            audit.run(available)
        finally:
            audit.save()
        _trace(audit)
        return with_cut_pdfs(_report(audit, log), workspace, deadline, stop)


def _is_self_repair(workspace: Workspace, source: Path) -> bool:
    """A replica is left out, since a run of its own would part it from its original."""
    config = workspace.config
    return config.store != config.folder and os.path.samefile(source, config.store)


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


def parse_seal(text: str) -> str:
    seal = text.strip().lower().removeprefix("sha256:")
    if not re.fullmatch(r"[0-9a-f]{64}", seal):
        raise UsageError(f"--seal: {text!r} is not a SHA-256 of 64 hexadecimal digits.")
    return seal


def _save(audit: Audit, former: records.Head) -> None:
    """Write down how far the audit has got and what it found, for `status` and the next one."""
    chain, findings, newest = audit.chain, audit.findings, audit.chain.newest
    for fault in chain.faulty_copies:
        audit.damage.add(records.Damage(path=fault.path))
    keys, is_whole = {part.key for part in audit.schedule.parts}, chain.is_whole

    def waits(part: str) -> bool:
        # A part that a whole chain lacks was a replaced journal's, and will never be checked.
        return part not in audit.done and (part in keys or not is_whole)

    head = records.Head(
        oldest_check=audit.schedule.oldest_check(),
        sequence=newest.sequence if newest else former.sequence,
        seal=newest.seal.whole if newest and newest.seal else former.seal,
        problems=findings.problems + len(audit.damage.unchecked(waits)),
        index_problems=findings.faults[Fault.INDEX],
        broken_chain=findings.faults[Fault.JOURNAL] > len(chain.faulty_copies),
    )
    with suppress(OSError):  # Then the log fails too, and that is reported.
        records.write_checks(audit.store, head, audit.schedule.checks)
        audit.damage.save(waits)
        chain.reader.save()


def _trace(audit: Audit) -> None:
    """Name the handles that the damage affects. A slice that runs out of time asks the index."""
    end = None if audit.deadline is None else max(audit.deadline, time.monotonic()) + LEAST_TIME

    def stop() -> bool:
        return audit.stop() or (end is not None and time.monotonic() > end)

    journals = [link.journal for link in audit.chain.links]
    try:
        audit.findings.trace(journals, Stoppable(audit.progress, stop))
    except Stopped:
        if not audit.stop():
            audit.findings.trace_by(audit.index.handles_of)


def _report(audit: Audit, log: records.Log) -> VerifySummary:
    findings, parts, newest = audit.findings, audit.schedule.parts, audit.chain.newest
    names = sum(len(part.ids) for part in parts if part.kind is Kind.OBJECTS)
    summary = VerifySummary(
        journals=sum(audit.chain.reader.is_read(link.sequence) for link in audit.chain.links),
        seal=newest.seal.whole if newest and newest.seal else None,
        checked=audit.checked,
        bytes_read=audit.bytes_read,
        waiting=max(0, names - audit.checked),
        index_checked=audit.index_checked,
        complete=audit.chain.is_whole and len(audit.done) == len(parts),
        oldest_check=audit.schedule.oldest_check(),
        problems=findings.problems,
        repaired=findings.repaired,
        findings=tuple(islice(findings, MAX_FINDINGS)),
        log=str(log.path),
        attention=_attention(audit),
        gaps=tuple(link.sequence for link in audit.chain.links if link.stand_in),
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


def _attention(audit: Audit) -> tuple[str, ...]:
    """Say what is left unrepaired, and what to do about it."""
    findings, repaired = audit.findings, audit.repairer is not None
    if not findings.problems:
        return ()
    advice = _ADVICE if audit.chain.is_broken else _ADVICE | {Fault.JOURNAL: _ONE_COPY}
    words = [show_count(findings.problems, "problem") + (" left." if repaired else ".")]
    words += dict.fromkeys(text for fault, text in advice.items() if findings.faults[fault])
    faults = set(+findings.faults)
    own = f"`archec verify --repair-from {shlex.quote(str(audit.store.root))}`"
    if faults - {Fault.INDEX, Fault.STRAY}:
        if repaired:
            words.append("Try another copy.")
        elif faults == {Fault.JOURNAL} and not audit.chain.is_broken:
            words.append(f"Run {own}.")
        else:
            words.append("Run `archec verify --repair-from REPLICA`.")
        if audit.chain.is_broken and Fault.JOURNAL in faults:
            words.append(f"If no replica has a lost journal, {own} goes on without it.")
        if faults & {Fault.MISSING, Fault.DAMAGED}:
            words.append("The next gathering also heals what the web or the source tree still has.")
    elif Fault.STRAY in faults:
        words.append(
            "Move them out of the store."
            if repaired
            else "If a journal was lost, `archec verify --repair-from REPLICA` gets it back; "
            "else it sets them aside."
        )
    return (" ".join(words),)
