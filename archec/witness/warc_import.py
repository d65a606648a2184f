"""An import from start to end: list the files' captures, then read those that are wanted."""

import hashlib
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from msgspec.structs import replace

from archec.errors import NotFoundError
from archec.fetch import page_redirects
from archec.fetch.http.hops import recorded
from archec.fetch.jobs import Body
from archec.fetch.response import header
from archec.index import tallies
from archec.model.outcomes import Hop
from archec.runs.writer import Writer, writing_run
from archec.scratch import scratch
from archec.warcs import catalogue, containers, payloads, records
from archec.warcs.catalogue import Catalogue, Entry
from archec.warcs.containers import Part
from archec.warcs.stream import BrokenGzip, Position, Stream
from archec.witness import bodies, warc_plan, warc_scan
from archec.witness.registry import Fate, Registry, Testimony
from archec.witness.results import ImportSummary
from archec.witness.warc_plan import Plan, Task
from archec.witness.warc_scan import DamageLog
from archec.workspace import Workspace

_BATCH = 1000
_BATCH_BYTES = 256 * 2**20
_COUNT = "captures_"


def run(workspace: Workspace, paths: Sequence[Path], stop: Callable[[], bool]) -> ImportSummary:
    files = sorted({path.resolve(): path for path in containers.find(paths)}.values())
    with workspace.reading() as reader:
        if not reader.index.first_snapshot():
            raise NotFoundError(
                "the archive has no snapshot yet, so it knows no URL to import. "
                "Run `archec gather` first."
            )
    with (
        workspace.writing("import") as connection,
        writing_run(workspace.config, connection, "import", workspace.progress, stop) as writer,
    ):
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
                while plan.waiting:
                    importer.read_round()
        finally:
            damage.alert()
            report.counts["captures"] += listed.count + listed.undated
            report.counts[_COUNT + Fate.MISDATED] += listed.undated
            report.counts.update({_COUNT + fate: n for fate, n in plan.fates().items()})
    if listed.undated:
        report.progress.warn(
            f"records without a readable date are passed over: {listed.undated:,}."
        )


@dataclass(frozen=True)
class _Answer:
    """A record's last hop and its payload."""

    hop: Hop
    body: Body | None = None
    cut: str = ""


class _Importer:
    """Reads the planned records, and hands them to the registry in batches."""

    def __init__(
        self, writer: Writer, parts: list[Part], listed: Catalogue, plan: Plan, damage: DamageLog
    ) -> None:
        self._writer, self._parts, self._catalogue = writer, parts, listed
        self._plan, self._damage = plan, damage
        self._registry = Registry(writer)
        self._stack = ExitStack()
        self._open: tuple[int, Stream] | None = None
        self._batch: list[tuple[Task, Testimony]] = []
        self._batch_bytes = 0

    def close(self) -> None:
        self._open = None
        self._stack.close()

    def read_round(self) -> None:
        self._writer.report.progress.stage("Importing", self._plan.waiting)
        for source, group in itertools.groupby(self._plan.next_round(), lambda task: task.source):
            self._read(source, list(group))
            if len(self._batch) >= _BATCH or self._batch_bytes >= _BATCH_BYTES:
                self._flush()
        self._flush()

    def _read(self, source: Entry, tasks: list[Task]) -> None:
        """Read one record, for all the tasks that need it."""
        self._writer.check()
        plan, part = self._plan, self._parts[source.part]
        try:
            answer = self._answer(source)
        except bodies.TooLarge as error:
            self._writer.report.progress.detail(f"{source.url}: {error}")
            for task in tasks:
                plan.fail(task, "too-large")
            return
        except (records.Malformed, BrokenGzip, _Unreadable) as error:
            self._damage.add(part, source.member or source.offset, str(error))
            self._catalogue.drop(source)
            for task in tasks:
                # A revisit may find the same payload in another record.
                plan.fail(task, "damaged") if task.chain[-1].id == source.id else plan.add(task)
            return
        body = answer.body if answer else None
        onward = page_redirects.as_redirect(answer.hop, body) if answer and body else ""
        for task in tasks:
            if answer is None:
                plan.fail(task, warc_plan.NO_ORIGINAL)
            elif onward:
                plan.redirect(task, replace(answer.hop, url=task.chain[-1].url), onward)
            else:
                self._batch.append((task, self._testimony(task, answer)))
        if body and onward:
            os.unlink(body.path)
        self._batch_bytes += body.size if body else 0
        self._writer.report.progress.advance(len(tasks), body.size if body else 0)

    def _testimony(self, task: Task, answer: _Answer) -> Testimony:
        own, name = task.chain[0], self._parts[task.chain[0].part].path.name
        return Testimony(
            url=task.url,
            tist=task.tist,
            witness=f"{own.witness[:120]}, by way of {name}" if own.witness else name,
            hops=(*task.hops, replace(answer.hop, url=task.chain[-1].url)),
            body=answer.body,
            cut=answer.cut,
            lead=task.leads[0] if task.leads else None,
        )

    def _flush(self) -> None:
        batch, self._batch, self._batch_bytes = self._batch, [], 0
        rulings = self._registry.take([testimony for _, testimony in batch])
        for (task, _), ruling in zip(batch, rulings, strict=True):
            if ruling.accepted:
                self._plan.settle(task, ruling.fate)
            else:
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

    def _answer(self, source: Entry) -> _Answer | None:
        """Read a record. None for a revisit of bytes that are neither in the files nor held."""
        if source.status >= 300 and source.status != 304:
            return _Answer(hop=Hop(source.url, source.status))
        if source.is_revisit:
            body = self._from_store(source)
            return _Answer(hop=Hop(source.url, 0), body=body) if body else None
        with _reading():
            record = records.read_at(
                self._stream(source.part), Position(source.member, source.offset)
            )
        headers = record.headers
        if record.kind == "resource":
            headers = [("Content-Type", record.fields.get("content-type", ""))]
        fields = [(name.encode(), value.encode()) for name, value in headers]
        hop, cuts = recorded(source.url, record.status, fields), []

        def pieces() -> Iterator[bytes]:
            try:
                with _reading():
                    yield from payloads.read(record)
            except payloads.CutShort as error:
                cuts.append(str(error))

        body = bodies.receive(self._writer, pieces(), header(hop, "content-type"))
        return _Answer(hop=hop, body=body, cut="".join(cuts))

    def _from_store(self, revisit: Entry) -> Body | None:
        """Find a revisit's original among the versions that an earlier run stored."""
        algorithm, _, digest = revisit.digest.partition(":")
        fobi = self._writer.index.fobis.get(revisit.refers_url or revisit.url)
        held = [c for c in (*fobi.ours.captures, *fobi.testimonies) if c.path] if fobi else []
        for capture in held:
            if capture.witness and capture.tist == revisit.refers_tist:
                return bodies.copy_of(self._writer, capture)
        for capture in {c.sha256: c for c in held}.values() if digest else ():
            if _digest(self._writer.store.locate(capture.path), algorithm) == digest:
                return bodies.copy_of(self._writer, capture)
        return None

    def _stream(self, part: int) -> Stream:
        if self._open is None or self._open[0] != part:
            self.close()
            self._open = part, self._stack.enter_context(containers.open_stream(self._parts[part]))
        return self._open[1]


class _Unreadable(Exception):
    """Reading an input failed. An `OSError` would pass for a failure to write to the store."""


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except containers.READ_ERRORS as error:
        raise _Unreadable(f"it cannot be read: {error}") from error


@lru_cache(1024)
def _digest(location: str, algorithm: str) -> str:
    with suppress(OSError), open(location, "rb") as file:
        return hashlib.file_digest(file, algorithm).hexdigest()
    return ""
