"""A snapshot's second pass: journal how its source files differ from those before its tist."""

import sqlite3
from collections.abc import Iterable, Iterator
from itertools import groupby

import msgspec
from msgspec.structs import replace

from archec.batches import batched
from archec.errors import SourceError
from archec.formats import registry
from archec.gather.snapshot.parser import Parser, Task
from archec.gather.snapshot.source_files import decode_member, source_names
from archec.index.documents import SourceFile
from archec.model.events import FileSeen, Member, Remarked, Scope, Sighting, Snapshot
from archec.model.timeline import at, covers, needs_restating
from archec.runs.writer import Writer
from archec.sources.tree import Tree, key_of
from archec.store.object_batch import Content

SCHEMA = """
CREATE TABLE known (file);
CREATE TABLE changed (file PRIMARY KEY, missing, following, following_missing) WITHOUT ROWID;
CREATE TABLE members (object, file, path, sha256, mtime);
CREATE TABLE affected (handle, file);
"""

_MAX_LOOSE_FILES = 1000
_decode_remark = msgspec.msgpack.Decoder(Remarked).decode

_Row = tuple[str, str | None, bytes | None, int, str]


def scopes(tree: Tree, db: sqlite3.Connection) -> tuple[Scope, Scope]:
    """The scope of a tree that was read, and its scope as a partial snapshot."""
    archives: set[str] = set()
    loose: set[str] = set()
    has_metadata = False
    for (file,) in db.execute("SELECT file FROM seen"):
        archive, _, rest = file.partition(":")[2].partition("/")
        metadata = not (archive and has_metadata) and registry.is_metadata(rest)
        has_metadata |= metadata
        if archive or metadata or len(loose) == _MAX_LOOSE_FILES:
            archives.add(archive)
        else:
            loose.add("/" + rest)
    if not has_metadata:
        raise SourceError(f"{tree.origin} holds no metadata file (such as *.rdf).")
    gaps = {key_of(path) for path in tree.unread}
    # An unread folder outside any archive may hold whole archives.
    blind = any(gap.startswith("/") and gap.endswith("/") for gap in gaps)
    holds = Scope(False, frozenset(archives), frozenset(loose), tuple(sorted(gaps)))
    if tree.only:
        return Scope(files=frozenset(map(key_of, tree.only)), unread=holds.unread), holds
    return holds if tree.partial or blind else Scope(True, unread=holds.unread), holds


def files_in(writer: Writer, snapshot: Snapshot) -> Iterator[str]:
    """The ids of all source files ever seen within a snapshot's scope."""
    scope, source = snapshot.scope, snapshot.source
    for start in [""] if scope.whole else [f"{archive}/" for archive in sorted(scope.archives)]:
        ids = writer.index.file_ids(f"{source}:{start}")
        yield from (id for id in ids if covers(scope, id)) if scope.unread else ids
    yield from (id for key in sorted(scope.files) if covers(scope, id := f"{source}:{key}"))


class Sighter:
    def __init__(
        self, writer: Writer, snapshot: Snapshot, db: sqlite3.Connection, parser: Parser
    ) -> None:
        self._writer, self._snapshot = writer, snapshot
        self._db, self._parser = db, parser
        self._snapshots = writer.index.snapshots()

    def sight_all(self) -> None:
        db, writer = self._db, self._writer
        db.executemany("INSERT INTO known VALUES (?)", zip(files_in(writer, self._snapshot)))
        db.executescript(
            """
            CREATE INDEX seen_file ON seen (file);
            CREATE TABLE differing AS
                SELECT file FROM seen GROUP BY file
                    HAVING NOT min(same) OR count(*) != max(expected) OR max(fingerprint) != ''
                UNION SELECT file FROM known WHERE file NOT IN (SELECT file FROM seen);
            """
        )
        done = 0
        while rows := db.execute(
            "SELECT differing.file, path, member, parsed, fingerprint FROM differing "
            "LEFT JOIN seen USING (file) "
            "WHERE differing.rowid BETWEEN ? AND ? ORDER BY differing.rowid, path",
            (done + 1, done := done + 2000),
        ).fetchall():
            self._sight(rows)
            writer.check()
        while not self._parser.wait(0.2):
            writer.check()
        writer.report.counts["templates_read"] += self._parser.templates
        self._remark()

    def _sight(self, rows: list[_Row]) -> None:
        files = self._writer.index.files.many(row[0] for row in rows)
        tasks, existing = [], []
        for id, group in groupby(rows, lambda row: row[0]):
            # With one of a file's paths unread, the file is outside the scope.
            if not covers(self._snapshot.scope, id):
                continue
            file = files.get(id) or SourceFile(id)
            found = [
                (decode_member(member) if member else file.sightings[-1].members[0], parsed, mark)
                for _, path, member, parsed, mark in group
                if path
            ]
            new = Sighting(self._snapshot.tist, tuple([member for member, _, _ in found]))
            added = self._observe(file, new)
            mark = found[0][2] if found else ""
            if added or mark:
                self._writer.record(FileSeen(id, added, mark))
            if added:
                tasks += [Task(id, new.tist, member) for member, parsed, _ in found if not parsed]
                existing += [id] if id in files else []
        self._writer.write()
        self._parser.submit(tasks)
        for ids in batched(existing, 500):
            pairs = self._writer.index.copies_in(ids)
            self._db.executemany("INSERT INTO affected VALUES (?, ?)", pairs)

    def _observe(self, file: SourceFile, new: Sighting) -> tuple[Sighting, ...]:
        old = at(file.sightings, new.tist) or Sighting(0)
        if old.members == new.members:
            return ()
        added: tuple[Sighting, ...] = (new,)
        later = next(self._snapshots.covering(file.id, new.tist + 1), None)
        following, following_missing = None, False
        if later:
            following = later.tist
            following_missing = not (at(file.sightings, following) or old).members
            if old.content != new.content and needs_restating(file.sightings, new.tist, following):
                added += (Sighting(following, tuple(self._restated(old.members, following))),)
        self._db.execute(
            "INSERT INTO changed VALUES (?, ?, ?, ?)",
            (file.id, int(not new.members), following, int(following_missing)),
        )
        self._db.executemany(
            "INSERT INTO members VALUES (?, ?, ?, ?, ?)",
            [(m.object, file.id, m.path, m.sha256, m.mtime) for m in new.members],
        )
        return added

    def _restated(self, members: Iterable[Member], tist: int) -> Iterator[Member]:
        for member in members:
            path = self._writer.run.staging.put(
                source_names(self._snapshot.source, member.path, tist, member.sha256),
                Content(member.sha256, member.size),
                member.object,
            )
            yield replace(member, object=path or member.object)

    def _remark(self) -> None:
        writer = self._writer
        rows = self._db.execute("SELECT event FROM remarks JOIN members USING (object)")
        for batch in batched(rows, 200):
            for (encoded,) in batch:
                event = _decode_remark(encoded)
                writer.record(event)
                writer.report.counts["problems"] += len(event.problems)
                for problem in event.problems:
                    writer.report.progress.detail(f"{event.path}:{problem.line}: {problem.message}")
            writer.write()
