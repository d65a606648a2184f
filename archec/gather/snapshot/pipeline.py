"""Taking one snapshot of a tree. Until its last journal line, it takes no part in answers."""

import sqlite3
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from msgspec.structs import replace

from archec.batches import batched
from archec.formats.code_pages import DEFAULT, Settings, for_all
from archec.gather.snapshot import loss_guard, scope, tasks, templates
from archec.gather.snapshot.copies import MAX_RECORD
from archec.gather.snapshot.loss_guard import Differences
from archec.gather.snapshot.scan import Scanner
from archec.gather.snapshot.shards import Key, Shard
from archec.gather.snapshot.shuffle import Shuffle
from archec.gather.snapshot.sightings import note_sightings
from archec.gather.snapshot.source_files import Job
from archec.gather.snapshot.templates import Prior, Reduced, Reduction
from archec.index import suspended
from archec.model.events import Snapshot, SnapshotRead
from archec.model.timeline import Snapshots, at
from archec.runs.writer import Writer
from archec.scratch import scratch
from archec.sources.tree import Tree
from archec.store.stop import Stoppable
from archec.workers import Workers

_DOCUMENT_SIZE = 500
"""About the bytes of work that a handle's earlier copies add to a shard."""


@dataclass(frozen=True)
class Work:
    """What the steps of one snapshot share."""

    writer: Writer
    job: Job
    tasks: tasks.Tasks
    shuffle: Shuffle
    db: sqlite3.Connection
    start: int
    """The journal's length when the work began."""


@dataclass(frozen=True)
class Taken:
    """A snapshot that is in, and what its contents say about its date."""

    snapshot: Snapshot
    timeline: list[Snapshot]
    """All snapshots of its source, with this one among them."""
    files: int
    file_days: Counter[int]
    created: Counter[tuple[int, int]]


def take(
    writer: Writer, workers: Workers, tree: Tree, snapshot: Snapshot, rescan: bool = False
) -> Taken:
    """Journal `tree` as `snapshot`, whose scope is filled in here. `index` must follow."""
    with working(writer, workers, snapshot) as work:
        scanner = Scanner(writer, work.job, work.tasks, work.shuffle, work.db)
        inventory = scanner.scan(tree, rescan)
        writer.report.progress.stage("Comparing source files")
        scopes = scope.settle(writer.index, tree, snapshot, inventory)
        note_sightings(writer, work.job, scopes.scope, inventory, work.tasks, work.shuffle)
        holds = scopes.holds if snapshot.sha256 else None
        taken, timeline = _bring_into_force(
            work, replace(snapshot, scope=scopes.scope, holds=holds, oldest=scanner.oldest)
        )
    for alert in scopes.alerts:
        writer.report.alert(alert)
    return Taken(
        snapshot=taken,
        timeline=timeline,
        files=scanner.files,
        file_days=scanner.file_days,
        created=work.shuffle.created,
    )


def put_back(writer: Writer, workers: Workers, tree: Tree, snapshot: Snapshot, run: int) -> None:
    """Journal again a snapshot that `run` loaded and that was taken out.

    It keeps its scope, and is read as it was then, so that its versions keep their hashes.
    """
    with working(writer, workers, snapshot, _encodings_of(writer, run)) as work:
        inventory = Scanner(writer, work.job, work.tasks, work.shuffle, work.db).scan(tree, True)
        inventory.note_missing(scope.files_in(writer.index, snapshot.source, snapshot.scope))
        note_sightings(writer, work.job, snapshot.scope, inventory, work.tasks, work.shuffle)
        _bring_into_force(work, snapshot, restores=run)


def amend(writer: Writer, workers: Workers, snapshot: Snapshot, restores: int = 0) -> None:
    """Apply a narrower scope, or a verdict on its losses, to a snapshot that is in."""
    with working(writer, workers, snapshot) as work:
        _bring_into_force(work, snapshot, restores)


def index(writer: Writer) -> None:
    """Index the snapshot that was just journalled. If this is stopped, the next command goes on."""
    writer.report.progress.stage("Indexing")
    writer.commit(Stoppable(writer.report.progress, writer.stop))


def count_unchanged(writer: Writer, snapshot: Snapshot) -> None:
    """Report how many templates an indexed snapshot found as they were."""
    counts = snapshot.counts
    if snapshot.scope.whole:
        snapshots = writer.index.snapshots().of(snapshot.source)
        live = loss_guard.live_before(snapshots)[snapshots.index(snapshot)]
        unchanged = live - counts.changed - counts.lost - counts.spared
    else:
        unchanged = max(0, _live_in_scope(writer, snapshot) - counts.new - counts.changed)
    writer.report.counts["templates_unchanged"] += unchanged


@contextmanager
def working(
    writer: Writer, workers: Workers, snapshot: Snapshot, encodings: Settings | None = None
) -> Iterator[Work]:
    """Set up the working folder and the queue of tasks for one snapshot."""
    writer.write()
    if encodings is None:
        journalled = writer.index.last_encodings()
        encodings = writer.config.encodings or (journalled.settings if journalled else {})
    tmp = writer.store.tmp
    with (
        tempfile.TemporaryDirectory(
            prefix="snapshot-", dir=tmp, ignore_cleanup_errors=True
        ) as name,
        scratch("", tmp) as db,
    ):
        job = Job(
            store=writer.store,
            source=snapshot.source,
            tist=snapshot.tist,
            folder=Path(name),
            encodings=encodings,
        )
        with tasks.running(writer, workers, job.abandoned) as queue:
            yield Work(writer, job, queue, Shuffle(db, job.folder), db, start=writer.run.length)


def reduce(work: Work, before: Snapshots, after: Snapshots) -> list[Snapshot]:
    """Journal what follows for each handle, and return the source's snapshots, judged anew."""
    writer, job, progress = work.writer, work.job, work.writer.report.progress
    work.shuffle.revisit((handle, "") for handle in writer.index.handles_unsettled_at(job.tist))
    shards = {shard.first: shard for shard in work.shuffle.shards()}
    sizes = {first: _prepare(work, shard, before) for first, shard in shards.items()}

    def count(snapshots: Snapshots) -> Differences:
        total: Differences = Counter()
        for first, shard in shards.items():
            task = partial(templates.count_shard, Reduction(job, shard, before, snapshots))
            work.tasks.submit(task, sizes[first], total.update)
            writer.check()
        work.tasks.finish()
        return total

    after = loss_guard.judge(job.source, job.tist, after, count)
    differences: Differences = Counter()

    def note(reduced: Reduced) -> None:
        work.tasks.journal(reduced.placed)
        differences.update(reduced.differences)
        progress.advance(reduced.handles)
        for handle in reduced.too_large:
            writer.report.alert(
                f"the handle {handle} has more than {MAX_RECORD >> 20} MiB of copies and URLs, so "
                "it was not noted. Its source files are kept."
            )

    progress.stage("Noting templates")
    for first, shard in shards.items():
        writer.check()
        reduction = Reduction(job, shard, before, after)
        task = partial(templates.reduce_shard, reduction, writer.run.new_intent())
        work.tasks.submit(task, sizes[first], note)
    work.tasks.finish()
    return loss_guard.recounted(after.of(job.source), differences)


def report_guards(writer: Writer, old: list[Snapshot], new: list[Snapshot], tist: int) -> None:
    """Keep the report's list of guarded snapshots true, after a change at `tist`."""
    was_guarded, judged = {s.tist for s in old if s.guarded}, writer.report.judged
    for s in new:
        if not s.guarded:
            judged.pop((s.source, s.tist), None)
        elif s.tist == tist or s.tist not in was_guarded or (s.source, s.tist) in judged:
            judged[s.source, s.tist] = loss_guard.guard_message(s, new)


def _encodings_of(writer: Writer, run: int) -> Settings:
    """The code pages in which a run read its files. Format 1 knew only the default one."""
    (journal,) = (each for each in writer.store.journals() if each.sequence == run)
    if journal.header().format == 1:
        return for_all(DEFAULT)
    then = [entry for entry in suspended.all_encodings(writer.index) if entry.run <= run]
    return max(then, key=lambda entry: entry.run).decision.settings if then else {}


def _prepare(work: Work, shard: Shard, before: Snapshots) -> int:
    """Hand over what the index has of a shard's handles, and return the shard's size with it."""
    handles = (key.handle for key in shard.read(Key)) if before.all else ()
    tobis = work.writer.index.tobis.many(handles)
    ids = (
        (copy.file for tobi in tobis.values() for copy in tobi.copies) if work.job.removing else ()
    )
    sightings = {id: file.sightings for id, file in work.writer.index.files.many(ids).items()}
    templates.write_prior(work.job, shard, Prior(tobis=tobis, sightings=sightings))
    work.writer.check()
    return shard.size + len(tobis) * _DOCUMENT_SIZE


def _bring_into_force(
    work: Work, snapshot: Snapshot, restores: int = 0
) -> tuple[Snapshot, list[Snapshot]]:
    """Reduce, and write the last line. Returns the snapshot as judged, and all of its source."""
    writer, before = work.writer, work.writer.index.snapshots()
    old = before.of(snapshot.source)
    counted = reduce(work, before, before.replacing(snapshot))
    (taken,) = (s for s in counted if s.tist == snapshot.tist)
    unchanged = set(old)
    others = [s for s in counted if s is not taken and s not in unchanged]
    writer.record(SnapshotRead(work.start, (taken, *others), restores=restores))
    writer.write()
    writer.report.snapshots.append(taken.tist)
    report_guards(writer, old, counted, taken.tist)
    for name in ("new", "changed", "lost"):
        more = getattr(taken.counts, name) - getattr(snapshot.counts, name)
        writer.report.counts[f"templates_{name}"] += max(0, more)
    return taken, counted


def _live_in_scope(writer: Writer, snapshot: Snapshot) -> int:
    """Count the handles that a partial snapshot's files have."""
    index = writer.index
    schema = "CREATE TABLE files (file); CREATE TABLE live (handle PRIMARY KEY) WITHOUT ROWID;"
    with scratch(schema, writer.store.tmp) as db:
        ids = scope.files_in(index, snapshot.source, snapshot.scope)
        db.executemany("INSERT INTO files VALUES (?)", zip(ids))
        for files in batched((row[0] for row in db.execute("SELECT file FROM files")), 500):
            for pairs in batched(index.copies_in(files)):
                tobis = index.tobis.many(handle for handle, _ in pairs)
                for handle, file in pairs:
                    copy = at([c for c in tobis[handle].copies if c.file == file], snapshot.tist)
                    if copy and copy.sha256:
                        db.execute("INSERT OR IGNORE INTO live VALUES (?)", [handle])
        return int(db.execute("SELECT count(*) FROM live").fetchone()[0])
