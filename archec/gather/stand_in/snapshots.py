"""Makes a lost snapshot again, from the source files that it stored.

A snapshot stores only the files that are new or changed. Which ones it lacked was in its journal
alone, so every other file is taken to be as it was before, until a later snapshot says otherwise.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from archec import paths
from archec.errors import SourceError
from archec.gather.snapshot import pipeline
from archec.index.documents import SourceFile
from archec.model import timeline
from archec.model.events import Scope, Snapshot
from archec.progress import Progress
from archec.runs.writer import Writer
from archec.scratch import scratch
from archec.sources.tree import Entry, Tree, key_of
from archec.store import disk, names
from archec.workers import Workers


def take_up(writer: Writer, workers: Workers, tist: int, sequence: int) -> bool:
    """Journal a snapshot for each source that has files under `tist`. True if there was one."""
    folder, made = f"{names.directory(tist)}/{names.SOURCES}", False
    with os.scandir(writer.store.locate(folder)) as entries:
        sources = sorted(entry.name for entry in entries if entry.is_dir(follow_symlinks=False))
    for source in sources:
        if any(snapshot.tist == tist for snapshot in writer.index.snapshots().of(source)):
            continue
        origin = f"the unattested files of run {sequence}, whose journal was lost"
        tree = _StoredTree(writer, source, origin, tist)
        # Files without any metadata among them make no snapshot, and are only accounted for.
        with suppress(SourceError):
            snapshot = Snapshot(source=source, tist=tist, origin=origin, scope=Scope())
            pipeline.take(writer, workers, tree, snapshot)
            pipeline.index(writer)
            made = True
    return made


class _StoredTree(Tree):
    """The source files stored at `tist`, and the rest of their archives as they were before."""

    def __init__(self, writer: Writer, source: str, origin: str, tist: int) -> None:
        super().__init__(source, origin)
        self.partial = True
        self._store, self._index, self._tist = writer.store, writer.index, tist
        self._folder = f"{names.directory(tist)}/{names.SOURCES}/{source}"

    def entries(self, progress: Progress) -> Iterator[Entry]:
        with scratch("CREATE TABLE stored (key PRIMARY KEY) WITHOUT ROWID") as db:
            archives = set()
            for path in self._stored_paths():
                db.execute("INSERT OR IGNORE INTO stored VALUES (?)", [key := key_of(path)])
                archives.add(key.partition("/")[0])
                yield self._entry(path, f"{self._folder}/{path}")
            for archive in sorted(archives):
                for files in self._index.files.scan(f"{self.source}:{archive}/"):
                    for file in files:
                        key = file.id.partition(":")[2]
                        is_new = db.execute("SELECT 1 FROM stored WHERE key = ?", [key]).fetchone()
                        yield from self._unchanged(file, bool(is_new))

    def _stored_paths(self) -> Iterator[str]:
        root = self._store.locate(self._folder)
        for folder, _, files in os.walk(root):
            for name in sorted(files):
                path = paths.from_os(os.path.relpath(f"{folder}/{name}", root))
                if self._is_stored(path):
                    yield path

    def _unchanged(self, file: SourceFile, was_stored: bool) -> Iterator[Entry]:
        """Yield a file under those of its earlier paths that the lost snapshot did not replace."""
        sighting = timeline.at(file.sightings, self._tist)
        members = sighting.members if sighting else ()
        left = [member for member in members if not self._is_stored(member.path)]
        if was_stored and len(left) == len(members):
            return  # It was stored under another path than before, so it has moved.
        for member in left:
            if disk.sha256_of(self._store.locate(member.object)) == member.sha256:
                yield self._entry(member.path, member.object)
            else:
                self.unread[member.path] = "its stored copy is damaged"

    def _is_stored(self, path: str) -> bool:
        location = self._store.locate(f"{self._folder}/{path}")
        return os.path.isfile(location) and not os.path.islink(location)

    def _entry(self, path: str, stored: str) -> Entry:
        # A stored file's own time is when we wrote it, which is no evidence of anything.
        return Entry(path=path, mtime=0, read=partial(disk.chunks, self._store.locate(stored)))
