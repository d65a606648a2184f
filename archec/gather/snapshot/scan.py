"""The scan, in the main process: read a tree, and hand its new source files to the workers."""

import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import partial

import msgspec
from msgspec.structs import replace

from archec import tists
from archec.batches import SIZE
from archec.errors import SourceError
from archec.gather.snapshot.inventory import Found, Inventory
from archec.gather.snapshot.shuffle import Shuffle
from archec.gather.snapshot.source_files import Job, NewFile, Stored, store_and_parse
from archec.gather.snapshot.tasks import Tasks
from archec.index.documents import SourceFile
from archec.model.events import Member
from archec.model.timeline import at
from archec.runs.writer import Writer
from archec.sources.tree import Entry, Tree, Unreadable, key_of
from archec.store.object_batch import Content
from archec.store.stop import Stoppable
from archec.units import DAY

_BATCH_BYTES = 16 * 2**20
_TASK_BYTES = 4 * 2**20


class _Read(msgspec.Struct, frozen=True, gc=False):
    """An entry of the tree. A stream's comes with its bytes, which cannot be had later."""

    id: str
    entry: Entry
    content: Content | None


class _Waiting(msgspec.Struct, frozen=True, gc=False):
    """A new file that is not stored yet, with what the inventory is to say of it."""

    file: NewFile
    found: Found


class Scanner:
    """Notes every file of a tree in an inventory. Only new bytes go to the workers."""

    def __init__(
        self, writer: Writer, job: Job, tasks: Tasks, shuffle: Shuffle, db: sqlite3.Connection
    ) -> None:
        self._writer, self._job, self._tasks, self._shuffle = writer, job, tasks, shuffle
        self._inventory = Inventory(db)
        self._next_task: dict[str, _Waiting] = {}
        self._next_task_size = 0
        self._in_flight: dict[str, Content] = {}
        """By path, the files whose tasks have not ended."""
        self._orphans: dict[str, list[Entry]] = {}
        """By their target, the hard links whose target was not among the entries."""
        self.files = 0
        self.file_days: Counter[int] = Counter()
        """How many files were modified on each day after the snapshot's tist."""
        self.oldest = tists.NEVER
        """The earliest time of a file, of those that are evidence."""

    def scan(self, tree: Tree, rescan: bool) -> Inventory:
        """Read `tree` to its end. With `rescan`, no file is trusted to be as it was."""
        self._tree, writer = tree, self._writer
        progress = Stoppable(writer.report.progress, writer.stop)
        progress.stage(f"Reading {tree.origin}", size=tree.size)
        # The index has only the latest fingerprints, so they serve only the latest snapshot.
        known = writer.index.snapshots().of(tree.source)
        trusting = not rescan and bool(known) and known[-1].tist < self._job.tist
        try:
            self._take(tree.entries(progress), trusting)
            self._take(tree.link_targets(self._orphans, progress), trusting=False)
        except SourceError:
            self._dispatch()  # What was read before a tarball broke off is kept.
            raise
        self._dispatch()
        self._tasks.finish()
        return self._inventory

    def _take(self, entries: Iterable[Entry], trusting: bool) -> None:
        for batch in self._batches(entries):
            touched = self._touched(batch) if trusting else batch
            files = self._writer.index.files.many(item.id for item in touched)
            for item in touched:
                if content := item.content or self._content(item.entry):
                    self._compare(item.id, item.entry, content, files.get(item.id))
            self.files += len(batch)
            times = (self._evidence(item.entry) or tists.NEVER for item in batch)
            self.oldest = min([self.oldest, *times])
            self._writer.report.progress.advance(len(batch))
            self._writer.check()

    def _batches(self, entries: Iterable[Entry]) -> Iterator[list[_Read]]:
        batch: list[_Read] = []
        size, receive = 0, self._writer.run.staging.receive
        try:
            for entry in entries:
                content = None
                if entry.read and entry.fingerprint is None:
                    content = receive(entry.read(), self._writer.check)
                    size += content.size
                batch.append(_Read(f"{self._job.source}:{key_of(entry.path)}", entry, content))
                if len(batch) >= SIZE or size >= _BATCH_BYTES:
                    yield batch
                    batch, size = [], 0
        except SourceError:
            yield batch
            raise
        yield batch

    def _touched(self, batch: list[_Read]) -> list[_Read]:
        """Note the files whose size, times and inode are as before, and return the others."""
        ids = [item.id for item in batch if item.entry.fingerprint]
        current = self._writer.index.files.values("current", ids)
        untouched, others = [], []
        for item in batch:
            if current.get(item.id) == f"{item.entry.path} {item.entry.fingerprint}":
                untouched.append((item.entry.path, item.id))
            else:
                others.append(item)
        self._inventory.add_untouched(untouched)
        return others

    def _content(self, entry: Entry) -> Content | None:
        """Read a file from the disk, or find the earlier entry that a hard link stands for."""
        if entry.read:
            try:
                return self._writer.run.staging.receive(entry.read(), self._writer.check)
            except Unreadable as error:
                self._tree.unread[entry.path] = str(error)
                return None
        id = f"{self._job.source}:{key_of(entry.link)}"
        target = self._in_flight.get(entry.link) or self._inventory.member(id, entry.link)
        if waiting := self._next_task.get(entry.link):
            target = waiting.file.content
        if target is None:
            self._orphans.setdefault(entry.link, []).append(entry)
            return None
        return Content(target.sha256, target.size)

    def _evidence(self, entry: Entry) -> int:
        """A file's time, or 0 if the file cannot have been written then."""
        return entry.mtime if tists.EARLIEST <= entry.mtime <= self._job.tist else 0

    def _compare(self, id: str, entry: Entry, content: Content, file: SourceFile | None) -> None:
        """Note a file whose bytes are as they were before this tist, and queue any other."""
        if entry.path in self._next_task or entry.path in self._in_flight:
            # Of two members with one path the later counts, so the earlier must be noted first.
            self._dispatch()
            self._tasks.finish()
        tist = self._job.tist
        if entry.mtime > tist:
            self.file_days[entry.mtime // DAY] += 1
        mtime = self._evidence(entry)
        sighting = at(file.sightings, tist) if file else None
        before = sighting.members if sighting else ()
        fingerprint = f"{entry.fingerprint} {content.sha256}" if entry.fingerprint else ""
        if file and file.fingerprint == fingerprint:
            fingerprint = ""
        found = Found(id, entry.path, paths_before=len(before), fingerprint=fingerprint)
        old = next((member for member in before if member.path == entry.path), None)
        if old and old.sha256 == content.sha256:
            content.discard()
            self._inventory.add([_unchanged(found, old, mtime)])
            return
        new = NewFile(id=id, path=entry.path, mtime=mtime, content=content, held="")
        self._next_task[entry.path] = _Waiting(new, found)
        self._next_task_size += content.size
        if len(self._next_task) >= SIZE or self._next_task_size >= _TASK_BYTES:
            self._dispatch()

    def _dispatch(self) -> None:
        """Give the queued files to a worker, each with the stored twin that it can be linked to."""
        waiting, size = list(self._next_task.values()), self._next_task_size
        self._next_task, self._next_task_size = {}, 0
        if not waiting:
            return
        hashes = {item.file.content.sha256 for item in waiting}
        twins = {id: held.path for id, held in self._writer.index.objects.many(hashes).items()}
        twins |= self._inventory.objects(hashes)
        if not (hashes - twins.keys()).isdisjoint(c.sha256 for c in self._in_flight.values()):
            self._tasks.finish()  # A twin is being stored right now.
            twins |= self._inventory.objects(hashes)
        files = [replace(w.file, held=twins.get(w.file.content.sha256, "")) for w in waiting]
        self._in_flight |= {f.path: Content(f.content.sha256, f.content.size) for f in files}
        task = partial(store_and_parse, self._job, self._writer.run.new_intent(), files)
        temporaries = [file.content for file in files if file.content.file]
        found = [item.found for item in waiting]
        self._tasks.submit(task, size, partial(self._note_stored, found, temporaries))

    def _note_stored(self, found: list[Found], temporaries: list[Content], stored: Stored) -> None:
        self._tasks.journal(stored.placed)
        if stored.failure:
            raise stored.failure
        self._shuffle.add(stored.parsed)
        for content in temporaries:
            content.discard()
        noted = []
        for item, member in zip(found, stored.members, strict=True):
            del self._in_flight[item.path]
            if member:
                noted.append(replace(item, member=member, parsed=True))
            else:
                self._tree.unread[item.path] = "it is a hard link to a damaged stored file"
        self._inventory.add(noted)


def _unchanged(found: Found, old: Member, mtime: int) -> Found:
    """A file with its old bytes. It is news only if its time is earlier evidence of them."""
    if 0 < mtime < (old.mtime or tists.NEVER):
        return replace(found, member=replace(old, mtime=mtime))
    return replace(found, member=old, same=True)
