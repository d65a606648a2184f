"""An import from start to end: list the files' captures, then read those that are wanted."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from archec.batches import batched
from archec.fetch import page_redirects
from archec.index import tallies
from archec.runs.writer import Writer, writing_run
from archec.scratch import scratch
from archec.warcs import catalogue, containers
from archec.warcs.catalogue import Catalogue, Entry
from archec.warcs.containers import Part
from archec.witness import bodies, warc_plan, warc_scan
from archec.witness.registry import Fate, Registry, Testimony
from archec.witness.results import ImportSummary
from archec.witness.warc_plan import Plan, Task
from archec.witness.warc_reader import Answer, AnswerReader, DamagedRecord
from archec.witness.warc_scan import DamageLog
from archec.workspace import Workspace

_BATCH = 1000
_BATCH_BYTES = 256 * 2**20
_READ_AHEAD = 8
_COUNT = "captures_"


def run(workspace: Workspace, paths: Sequence[Path], stop: Callable[[], bool]) -> ImportSummary:
    files = sorted({path.resolve(): path for path in containers.find(paths)}.values())
    with (
        workspace.writing("import") as connection,
        writing_run(workspace.config, connection, "import", workspace.progress, stop) as writer,
    ):
        if not writer.index.first_snapshot():
            workspace.progress.warn("no URL is known yet. Run `archec gather`, and import again.")
        first_run = writer.store.journals()[-1].sequence
        before = writer.index.tally(tallies.TOTAL)
        _import(writer, files)
    after, totals = writer.index.tally(tallies.TOTAL), writer.report.totals
    fates = {
        k.removeprefix(_COUNT): n for k, n in totals.most_common() if k.startswith(_COUNT) and n
    }
    return ImportSummary(
        runs=tuple(range(first_run, writer.store.journals()[-1].sequence + 1)),
        files=len(files),
        captures=totals["captures"],
        taken=fates.pop(Fate.TAKEN, 0),
        known=fates.pop(Fate.KNOWN, 0),
        versions=after.get("file_versions", 0) - before.get("file_versions", 0),
        rescued=after.get("rescued", 0) - before.get("rescued", 0),
        passed_over=fates,
        damaged=totals["damaged"],
        bytes_stored=totals["bytes"],
        ending=writer.report.ending,
        attention=writer.report.attention,
    )


def _import(writer: Writer, files: Sequence[Path]) -> None:
    report, damage = writer.report, DamageLog(writer)
    with scratch(catalogue.SCHEMA + warc_plan.SCHEMA, writer.store.tmp) as db:
        listed = Catalogue(db)
        plan = Plan(db, listed)
        try:
            parts = warc_scan.scan(writer, files, listed, damage)
            plan.want_fobis(writer.index)
            with closing(_Importer(writer, parts, listed, plan, damage)) as importer:
                report.progress.stage("Importing")
                while plan.waiting:
                    importer.read_round()
        finally:
            damage.alert()
            report.counts["captures"] += listed.count + listed.undated
            report.counts[_COUNT + Fate.MISDATED] += listed.undated
            fates = plan.fates()
            report.counts.update({_COUNT + fate: n for fate, n in fates.items()})
            # Under these names, `archec runs` shows them as it shows a gathering's.
            report.counts.update(files_new=fates[Fate.TAKEN], files_unchanged=fates[Fate.KNOWN])
    if listed.undated:
        report.progress.warn(
            f"records without a readable date are passed over: {listed.undated:,}."
        )


class _Importer:
    """Reads the planned records, and hands them to the registry in batches."""

    def __init__(
        self, writer: Writer, parts: list[Part], listed: Catalogue, plan: Plan, damage: DamageLog
    ) -> None:
        self._writer, self._parts, self._catalogue = writer, parts, listed
        self._plan, self._damage = plan, damage
        self._registry, self._reader = Registry(writer), AnswerReader(writer, parts)
        self._batch: list[tuple[Task, Testimony]] = []
        self._batch_bytes = 0
        self._placeholders: set[str] = set()

    def close(self) -> None:
        self._reader.close()

    def read_round(self) -> None:
        if self._plan.postpone_shared():
            self._placeholders |= self._plan.placeholders(self._writer.index)
        ahead: deque[tuple[Answer, list[Task]]] = deque()
        by_record = itertools.groupby(self._plan.next_round(), lambda task: task.source)
        for tasks in (tasks for _, group in by_record for tasks in batched(group, _BATCH)):
            self._writer.check()
            if answer := self._read(tasks[0].source, tasks):
                ahead.append((answer, tasks))
            if len(ahead) > _READ_AHEAD:
                self._add(*ahead.popleft())
            if len(self._batch) >= _BATCH or self._batch_bytes >= _BATCH_BYTES:
                self._flush()
        while ahead:
            self._add(*ahead.popleft())
        self._flush()

    def _read(self, source: Entry, tasks: list[Task]) -> Answer | None:
        """Read one record for all the tasks that need it, or settle them if it gives nothing."""
        try:
            if answer := self._reader.read(source):
                return answer
            fate = warc_plan.NO_ORIGINAL
        except bodies.TooLarge as error:
            self._writer.report.progress.detail(f"{source.url}: {error}")
            fate = warc_plan.TOO_LARGE
        except DamagedRecord as error:
            self._damage.add(self._parts[source.part], source.member or source.offset, str(error))
            self._catalogue.drop(source)
            fate = warc_plan.DAMAGED
        for task in tasks:
            if fate == warc_plan.DAMAGED and task.chain[-1].id != source.id:
                self._plan.add(task)  # A revisit may find the same payload in another record.
            else:
                self._plan.fail(task, fate)
        self._writer.report.progress.advance(len(tasks))
        return None

    def _add(self, answer: Answer, tasks: list[Task]) -> None:
        body = answer.body()
        self._writer.report.progress.advance(len(tasks), body.size if body else 0)
        if body and (onward := page_redirects.as_redirect(answer.hop, body)):
            os.unlink(body.path)
            for task in tasks:
                self._plan.redirect(task, replace(answer.hop, url=task.chain[-1].url), onward)
            return
        self._batch += [(task, self._testimony(task, answer)) for task in tasks]
        self._batch_bytes += body.size if body else 0

    def _testimony(self, task: Task, answer: Answer) -> Testimony:
        own, name = task.chain[0], self._parts[task.chain[0].part].path.name
        return Testimony(
            url=task.url,
            tist=task.tist,
            witness=f"{own.witness[:120]}, by way of {name}" if own.witness else name,
            hops=(*task.hops, replace(answer.hop, url=task.chain[-1].url)),
            body=answer.body(),
            cut=answer.cut,
            is_placeholder=task.source.payload in self._placeholders,
            lead=task.leads[0] if task.leads else None,
        )

    def _flush(self) -> None:
        batch, self._batch, self._batch_bytes = self._batch, [], 0
        rulings = self._registry.take([testimony for _, testimony in batch])
        for (task, _), ruling in zip(batch, rulings, strict=True):
            if ruling.accepted:
                self._plan.settle(task, ruling.fate)
            elif ruling.is_refuted:
                self._plan.settle(task, ruling.fate)
                self._plan.search((*ruling.onward, *task.leads[1:]))
            elif not (ruling.fate is Fate.CUT and self._plan.retarget(task)):
                self._plan.fail(task, ruling.fate)
        # A URL that a page leads to is a fobi from now on, so all its captures are wanted.
        for (task, _), ruling in zip(batch, rulings, strict=True):
            if task.leads and (ruling.accepted or task.leads[0].declared):
                self._plan.want(task.url)
            for leads in ruling.searches:
                self._plan.search(leads)
                if leads[0].declared and not self._catalogue.nearest(leads[0].url, leads[0].tist):
                    self._plan.want(leads[0].url)
        if self._writer.is_long:
            self._writer.roll_over()
