"""A snapshot's first pass: keep the bytes of every source file that is new at its tist."""

import sqlite3
from collections.abc import Iterator

import msgspec
from msgspec.structs import replace

from archec import tists
from archec.batches import SIZE
from archec.errors import SourceError
from archec.gather.snapshot.parser import Parser, Task
from archec.index.documents import SourceFile
from archec.model.events import Member
from archec.model.timeline import at
from archec.runs.writer import Writer
from archec.sources.tree import Entry, Tree, Unreadable, key_of
from archec.store import names
from archec.store.object_batch import Content
from archec.store.stop import Stoppable

SCHEMA = """
CREATE TABLE seen (path PRIMARY KEY, file, member, same, parsed, expected, fingerprint)
    WITHOUT ROWID;
"""
"""`same` as the file was before this tist, when it had `expected` paths. A file that was not
read has no `member`."""

_BATCH_BYTES = 32 * 2**20

encode_member = msgspec.msgpack.Encoder().encode
decode_member = msgspec.msgpack.Decoder(Member).decode

_Received = tuple[str, Entry, Content | None]
_Waiting = tuple[str, Entry, Content]


class Keeper:
    def __init__(
        self, writer: Writer, tree: Tree, tist: int, db: sqlite3.Connection, parser: Parser
    ) -> None:
        self._writer, self._tree, self._tist = writer, tree, tist
        self._db, self._parser = db, parser

    def keep_all(self, rescan: bool) -> None:
        self._writer.report.progress.stage(f"Reading {self._tree.origin}", size=self._tree.size)
        known = self._writer.index.snapshots().of(self._tree.source)
        trusting = not rescan and known and known[-1].tist < self._tist
        for batch in self._batches():
            self._keep(self._touched(batch) if trusting else batch)
            self._writer.report.progress.advance(len(batch))
            self._writer.check()

    def _batches(self) -> Iterator[list[_Received]]:
        writer = self._writer
        batch: list[_Received] = []
        size = 0
        try:
            for entry in self._tree.entries(Stoppable(writer.report.progress, writer.stop)):
                content = None
                if entry.read and entry.fingerprint is None:
                    content = writer.run.staging.receive(entry.read(), writer.check)
                    size += content.size
                batch.append((f"{self._tree.source}:{key_of(entry.path)}", entry, content))
                if len(batch) >= SIZE or size >= _BATCH_BYTES:
                    yield batch
                    batch, size = [], 0
        except SourceError:
            yield batch  # What was read before a tarball broke off is kept.
            raise
        yield batch

    def _touched(self, batch: list[_Received]) -> list[_Received]:
        """Note the files whose size, times and inode are as before, and return the others."""
        ids = [id for id, entry, _ in batch if entry.fingerprint]
        current = self._writer.index.files.values("current", ids)
        untouched, others = [], []
        for item in batch:
            id, entry, _ = item
            if current.get(id) == f"{entry.path} {entry.fingerprint}":
                untouched.append((entry.path, id))
            else:
                others.append(item)
        self._db.executemany("INSERT INTO seen VALUES (?, ?, NULL, 1, 0, 1, '')", untouched)
        return others

    def _keep(self, batch: list[_Received]) -> None:
        files = self._writer.index.files.many(id for id, _, _ in batch)
        waiting: dict[str, _Waiting] = {}
        size = 0
        for id, entry, content in batch:
            file = files.get(id)
            if not entry.read:
                content = self._linked(entry, waiting)
            elif content is None:
                content = self._from_disk(entry)
            if content is None:
                continue
            # Of two members with one path the later counts, so the earlier is noted first.
            if size >= _BATCH_BYTES or entry.path in waiting:
                self._store(list(waiting.values()), files)
                waiting, size = {}, 0
            old = next((m for m in self._before(file) if m.path == entry.path), None)
            if old and old.sha256 == content.sha256:
                content.discard()
                self._note(id, entry, old, file, fresh=False)
            else:
                waiting[entry.path] = id, entry, content
                size += content.size
        self._store(list(waiting.values()), files)

    def _store(self, waiting: list[_Waiting], files: dict[str, SourceFile]) -> None:
        if not waiting:
            return
        held = self._writer.index.objects.many(content.sha256 for _, _, content in waiting)
        tasks = []
        for id, entry, content in waiting:
            twin = held.get(content.sha256)
            path = self._writer.run.staging.put(
                source_names(self._tree.source, entry.path, self._tist, content.sha256),
                content,
                twin.path if twin else "",
            )
            if path is None:
                self._tree.unread[entry.path] = "it is a hard link to a damaged stored file"
                continue
            member = Member(entry.path, path, content.sha256, content.size, self._evidence(entry))
            self._note(id, entry, member, files.get(id), fresh=True)
            tasks.append(Task(id, self._tist, member))
        self._writer.commit()
        self._parser.submit(tasks)
        self._writer.check()

    def _note(
        self, id: str, entry: Entry, member: Member, file: SourceFile | None, fresh: bool
    ) -> None:
        mtime = self._evidence(entry)
        older = not fresh and 0 < mtime < (member.mtime or tists.NEVER)
        if older:
            member = replace(member, mtime=mtime)
        mark = f"{entry.fingerprint} {member.sha256}" if entry.fingerprint else ""
        self._db.execute(
            "INSERT OR REPLACE INTO seen VALUES (?, ?, ?, ?, ?, ?, ?)",
            (
                *(entry.path, id, encode_member(member), int(not (fresh or older)), int(fresh)),
                *(len(self._before(file)), "" if file and file.fingerprint == mark else mark),
            ),
        )

    def _from_disk(self, entry: Entry) -> Content | None:
        try:
            assert entry.read
            return self._writer.run.staging.receive(entry.read(), self._writer.check)
        except Unreadable as error:
            self._tree.unread[entry.path] = str(error)
            return None

    def _linked(self, entry: Entry, waiting: dict[str, _Waiting]) -> Content | None:
        if earlier := waiting.get(entry.link):
            return Content(earlier[2].sha256, earlier[2].size)
        row = self._db.execute("SELECT member FROM seen WHERE path = ?", [entry.link]).fetchone()
        if row is None:
            self._writer.report.progress.warn(
                f"{entry.path} is a hard link to {entry.link}, which is no earlier file of "
                f"{self._tree.origin}, and is skipped."
            )
            return None
        member = decode_member(row[0])
        return Content(member.sha256, member.size)

    def _before(self, file: SourceFile | None) -> tuple[Member, ...]:
        sighting = at(file.sightings, self._tist) if file else None
        return sighting.members if sighting else ()

    def _evidence(self, entry: Entry) -> int:
        return entry.mtime if tists.EARLIEST <= entry.mtime <= self._tist else 0


def source_names(source: str, path: str, tist: int, sha256: str) -> Iterator[str]:
    """Where a source file goes; and where, if that is taken or too long for the file system."""
    folder = f"{names.directory(tist)}/{names.SOURCES}"
    yield f"{folder}/{source}/{path}"
    yield f"{folder}/{names.long_name(f'{source}/{path}', sha256)}"
