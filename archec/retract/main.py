"""A retraction from start to end."""

import shlex
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

from archec.gather.encodings import settle_encodings
from archec.index import tallies
from archec.index.index import Index
from archec.model import retractions
from archec.model.events import Retracted, RetractionDone
from archec.model.retractions import Verdicts
from archec.query import withheld
from archec.query.snapshots import list_snapshots
from archec.retract import files, objects, snapshots
from archec.retract.request import Request, decision_for
from archec.retract.results import Holdings, RetractSummary
from archec.runs.rehearsal import rehearsing
from archec.runs.writer import Writer, writing_run
from archec.workers import Workers
from archec.workspace import Workspace

COMMAND = "retract"


def retract(
    workspace: Workspace, request: Request, dry_run: bool, stop: Callable[[], bool]
) -> RetractSummary:
    """Journal a retraction and all that follows from it, or finish one that was cut off."""
    # A request that makes no sense is refused before any run begins.
    with workspace.reading() as reader:
        decision = decision_for(reader.index, request, workspace.progress)
        if decision is None and not reader.index.unfinished_retractions():
            held = _holdings(reader.index)
            return RetractSummary(run=None, before=held, after=held)
    if dry_run:
        return _in_run(rehearsing(workspace, COMMAND, stop), decision)
    with workspace.writing(COMMAND) as connection:
        connection.refresh(workspace.progress)
        # Again, since another writer may have come in between.
        decision = decision and decision_for(connection.index, request, workspace.progress)
        config, progress = workspace.config, workspace.progress
        return _in_run(writing_run(config, connection, COMMAND, progress, stop, decision), decision)


def _in_run(run: AbstractContextManager[Writer], decision: Retracted | None) -> RetractSummary:
    with run as writer:
        index = writer.index
        held, done = _holdings(index), index.retraction_done()
        in_force = {(s.source, s.tist) for s in index.snapshots().all}
        were_withheld = {entry.decision.id for entry in withheld.decisions(index)}
        if decision:
            writer.record(decision)
            writer.commit()
        judged = index.verdicts()
        try:
            _carry_out(writer, judged, done)
        finally:
            now_in_force = {(s.source, s.tist) for s in index.snapshots().all}
            after, listed = _holdings(index), list_snapshots(index)
        for warning in _surprises(index, decision, were_withheld):
            writer.report.progress.warn(warning)
    report = writer.report
    return RetractSummary(
        run=None if writer.store.is_sandbox else writer.run.sequence,
        before=held,
        after=after,
        runs_retracted=tuple(sorted(judged.runs.keys() - done.runs)),
        runs_restored=tuple(sorted(set(done.runs) - judged.runs.keys())),
        snapshots_retracted=tuple(
            s for s in listed if s.retracted and (s.source, s.tist) in in_force - now_in_force
        ),
        snapshots_restored=tuple(
            s for s in listed if not s.retracted and (s.source, s.tist) in now_in_force - in_force
        ),
        files_restated=report.totals["files_restated"],
        attention=report.attention,
    )


def _carry_out(writer: Writer, judged: Verdicts, done: RetractionDone) -> None:
    """Make the index agree with the verdicts. Each step sees for itself what is left to do."""
    decisions = writer.index.retraction_decisions()
    changed = _changed_runs(decisions, done)
    snapshots.settle(writer, Workers(writer.config.workers), judged)
    restamped = files.restate(writer, changed, judged.runs)
    own_runs = {run.sequence for run in writer.index.last_runs() if run.command == COMMAND}
    objects.settle(
        writer,
        doubted_runs=own_runs | judged.runs.keys(),
        returned_runs=changed - judged.runs.keys() - own_runs,
        restamped=restamped,
    )
    writer.record(RetractionDone(upto=max(decisions), runs=tuple(sorted(judged.runs))))
    writer.commit()
    settle_encodings(writer)  # Later runs did not repeat a table that a retracted one journalled.
    for _, message in sorted(writer.report.judged.items()):
        writer.report.alert(message, urgent=True)


def _surprises(index: Index, decision: Retracted | None, were_withheld: set[str]) -> Iterator[str]:
    """Say what stays although its run was named, and what may be handed out again."""
    judged = index.verdicts()
    for load in index.loads():
        if decision and load.run in decision.runs and not judged.against(load):
            yield (
                f"{load.loaded.origin} stays, since run {judged.upholder(load)} gathered it too. "
                f"To take it out, run `archec retract --snapshot {load.loaded.tist} --reason TEXT`."
            )
    for id in sorted(were_withheld - {entry.decision.id for entry in withheld.decisions(index)}):
        yield (
            f"this ends the withholding of {id}. To keep it, run "
            f"`archec withhold {shlex.quote(id)} --reason TEXT`."
        )


def _changed_runs(decisions: dict[int, Retracted], done: RetractionDone) -> set[int]:
    """The runs that any decision since the last finished retraction took back or brought back.

    One that was cut off may have done part of its work, although a later one undoes it.
    """
    changed: set[int] = set()
    for last in (run for run in decisions if run > done.upto):
        then = retractions.verdicts({run: d for run, d in decisions.items() if run <= last})
        changed |= then.runs.keys() ^ set(done.runs)
    return changed


def _holdings(index: Index) -> Holdings:
    total = index.tally(tallies.TOTAL)
    return Holdings(
        templates=total.get("templates", 0),
        lost_templates=total.get("lost_templates", 0),
        template_versions=total.get("template_versions", 0),
        file_versions=total.get("file_versions", 0),
        lost_files=total.get("lost", 0),
    )
