"""Taking one snapshot of a tree. Until its last journal line, it takes no part in answers."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from msgspec.structs import replace

from archec import tists
from archec.batches import batched
from archec.gather.snapshot import parser as parsing
from archec.gather.snapshot import sightings, source_files, templates
from archec.gather.snapshot.copies import Observed, observe
from archec.gather.snapshot.loss_guard import Recount, judge, live_before
from archec.model.events import Snapshot, SnapshotRead
from archec.model.timeline import at
from archec.runs.writer import Writer
from archec.scratch import scratch
from archec.sources.tree import Tree
from archec.store.stop import Stoppable
from archec.units import show_count


def take(writer: Writer, tree: Tree, snapshot: Snapshot, rescan: bool = False) -> None:
    """Read `tree` as `snapshot`, whose scope is filled in here."""
    with _scratch(writer) as db:
        with ExitStack() as stack:
            parser = parsing.Parser(writer.store, db, writer.config.workers, stack)
            source_files.Keeper(writer, tree, snapshot.tist, db, parser).keep_all(rescan)
            scope, holds = sightings.scopes(tree, db)
            snapshot = replace(snapshot, scope=scope, holds=holds if snapshot.sha256 else None)
            start = writer.run.length
            writer.report.progress.stage("Comparing source files")
            sightings.Sighter(writer, snapshot, db, parser).sight_all()
        taken = _settle(writer, snapshot, start, db)
        for path, reason in tree.unread.items():
            writer.report.alert(
                f"cannot read {path} in {tree.origin}: {reason}. Nothing in it was marked lost."
            )
        writer.report.counts.update(
            templates_new=taken.counts.new,
            templates_changed=taken.counts.changed,
            templates_lost=taken.counts.lost,
        )
        _index(writer)
        _count(writer, taken, db)


def amend(writer: Writer, snapshot: Snapshot) -> None:
    """Apply a narrower scope, or the acceptance of losses, to a snapshot that is in."""
    with _scratch(writer) as db:
        amended = _settle(writer, snapshot, writer.run.length, db)
    writer.report.counts["templates_lost"] += max(0, amended.counts.lost - snapshot.counts.lost)
    _index(writer)


def guard_message(snapshot: Snapshot, snapshots: list[Snapshot]) -> str:
    live = live_before(snapshots)[snapshots.index(snapshot)]
    return (
        f"{snapshot.origin} ({tists.show(snapshot.tist)}) lacks {snapshot.counts.spared:,} of the "
        f"{show_count(live, 'template')} before it, so none was marked lost. Gather it again with "
        "--partial if it holds only some archives, or with --accept-losses if they are gone."
    )


@contextmanager
def _scratch(writer: Writer) -> Iterator[sqlite3.Connection]:
    schema = source_files.SCHEMA + parsing.SCHEMA + sightings.SCHEMA + templates.SCHEMA
    with scratch(schema, writer.store.tmp) as db:
        yield db


def _settle(writer: Writer, snapshot: Snapshot, start: int, db: sqlite3.Connection) -> Snapshot:
    """Work out what follows for each handle, journal it, and bring the snapshot into force."""
    index, tist, progress = writer.index, snapshot.tist, writer.report.progress
    db.executemany("INSERT INTO affected VALUES (?, NULL)", zip(index.handles_unsettled_at(tist)))

    def observed() -> Iterator[Observed]:
        for batch in observe(index, db, tist):
            writer.check()
            yield from batch

    before = writer.index.snapshots()
    after = judge(snapshot, before, observed)
    progress.stage("Noting templates")
    recount = Recount(snapshot.source, before, after)
    versioner = templates.Versioner(writer, tist, db)
    for batch in batched(observed()):
        for item in batch:
            versioner.note(item, recount.replay(item))
        writer.write()
        progress.advance(len(batch))
    counted, old = recount.snapshots(), {s.tist: s for s in before.of(snapshot.source)}
    revised = [s for s in counted if s.tist == tist or s != old[s.tist]]
    writer.record(SnapshotRead(start, tuple(revised)))
    writer.report.snapshots.append(tist)
    for s in revised:
        if not s.guarded:
            writer.report.judged.pop((s.source, s.tist), None)
        elif (
            s.tist == tist or not old[s.tist].guarded or (s.source, s.tist) in writer.report.judged
        ):
            writer.report.judged[s.source, s.tist] = guard_message(s, counted)
    writer.write()
    return revised[0]


def _index(writer: Writer) -> None:
    """The snapshot is in by now. If this is stopped, the next command takes it up."""
    writer.report.progress.stage("Indexing")
    writer.commit(Stoppable(writer.report.progress, writer.stop))


def _count(writer: Writer, snapshot: Snapshot, db: sqlite3.Connection) -> None:
    counts = snapshot.counts
    if snapshot.scope.whole:
        snapshots = writer.index.snapshots().of(snapshot.source)
        live = live_before(snapshots)[snapshots.index(snapshot)]
        unchanged = live - counts.changed - counts.lost - counts.spared
    else:
        unchanged = max(0, _live_in_scope(writer, snapshot, db) - counts.new - counts.changed)
    writer.report.counts["templates_unchanged"] += unchanged


def _live_in_scope(writer: Writer, snapshot: Snapshot, db: sqlite3.Connection) -> int:
    index = writer.index
    db.execute("CREATE TABLE live (handle PRIMARY KEY) WITHOUT ROWID")
    db.execute("DELETE FROM known")
    db.executemany("INSERT INTO known VALUES (?)", zip(sightings.files_in(writer, snapshot)))
    for files in batched((row[0] for row in db.execute("SELECT file FROM known")), 500):
        for pairs in batched(index.copies_in(files)):
            tobis = index.tobis.many(handle for handle, _ in pairs)
            for handle, file in pairs:
                copy = at([c for c in tobis[handle].copies if c.file == file], snapshot.tist)
                if copy and copy.sha256:
                    db.execute("INSERT OR IGNORE INTO live VALUES (?)", [handle])
    return int(db.execute("SELECT count(*) FROM live").fetchone()[0])
