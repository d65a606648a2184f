"""Brings files that are already journalled into a store, for a replica or for a repair.

Each is written as a new file and hashed on the way. What stood at its path goes to `set-aside/`.
"""

import hashlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from archec import paths
from archec.store import disk, spares
from archec.store.journal import Journal, is_journal, journals
from archec.store.run import pack
from archec.store.store import ASIDE, Store

_INCOMING = "incoming"
_STAGED = "intake-"


class Intake:
    """A batch of incoming files. They are staged in `tmp/` until `place` moves them all."""

    def __init__(self, store: Store, folder: str) -> None:
        self._store = store
        self._temporaries = (f"{folder}/{number}" for number in itertools.count())
        self._moves: dict[str, str] = {}

    def copy(self, path: str, sha256: str, sources: Iterable[str]) -> str | None:
        """Stage for `path` the first of `sources` that has this hash, and return that source."""
        for source in sources:
            temporary = next(self._temporaries)
            if _copy(source, temporary) == sha256:
                self._moves[path] = temporary
                return source
            os.unlink(temporary)
        return None

    def link(self, path: str, twin: str) -> None:
        """Stage for `path` a hard link to `twin`, a sound or staged file with the same bytes."""
        temporary = next(self._temporaries)
        disk.link_or_copy(self._moves.get(twin) or self._store.locate(twin), temporary)
        self._moves[path] = temporary

    def write(self, path: str, data: bytes) -> None:
        """Stage for `path` bytes that the caller has checked against the journal's hash."""
        self._moves[path] = next(self._temporaries)
        disk.write_new(self._moves[path], data)

    def symlink(self, path: str, target: str) -> None:
        """Stage a symlink for `path`."""
        self._moves[path] = next(self._temporaries)
        os.symlink(target, self._moves[path])

    def place(self) -> dict[str, str]:
        """Move what is staged into place, durably. Returns where each former occupant went."""
        moves, self._moves = self._moves, {}
        aside = {}
        if moves:
            disk.sync(self._store.root)
            for path, temporary in moves.items():
                if former := _replace(self._store, path, temporary):
                    aside[path] = former
            disk.sync(self._store.root)
        return aside


@contextmanager
def open_intake(store: Store) -> Iterator[Intake]:
    """Begin taking files in, and clear what a killed intake left. The caller holds the store."""
    for left in store.tmp.glob(f"{_STAGED}*"):
        shutil.rmtree(left)
    with tempfile.TemporaryDirectory(prefix=_STAGED, dir=store.tmp) as folder:
        yield Intake(store, folder)


def receive_journal(store: Store, journal: Journal) -> Journal:
    """Copy another store's journal into `tmp/`.

    While it waits there, an audit knows that the objects which arrive before it are no strays.
    """
    folder = store.tmp / _INCOMING
    folder.mkdir(exist_ok=True)
    copy = Journal(folder, journal.sequence, journal.tist, journal.packed)
    temporary = folder / "part"
    temporary.unlink(missing_ok=True)
    _copy(str(journal.sound_copy()), str(temporary))
    os.rename(temporary, copy.path)
    return copy


def incoming_journals(store: Store) -> list[Journal]:
    """List the journals that were received and are not yet in the chain."""
    return journals(store.tmp / _INCOMING)


def publish_journal(store: Store, copy: Journal) -> str:
    """Put a received journal into the chain, and its spare beside it.

    Every other file with its number is set aside. Returns where the last of those went, if any.
    """
    store.raise_format()
    journal = Journal(store.journal_folder, copy.sequence, copy.tist, packed=True)
    if not copy.packed:  # Its writer had sealed it, and not yet packed it.
        pack(copy.plain, copy.gzipped)
        copy.plain.unlink()
    spares.stage(journal, copy.gzipped)
    disk.sync(store.root)
    former = ""
    for new, old in ((copy.gzipped, journal.gzipped), (spares.staged_path(journal), journal.spare)):
        if disk.same_bytes(new, old):
            new.unlink()
        else:
            former = _replace(store, store.path_of(old), str(new)) or former
    disk.sync(store.root)
    for folder in (store.journal_folder, store.spare_folder):
        for other in sorted(folder.glob(f"{copy.sequence:08}-*")):
            if other.name != journal.gzipped.name and is_journal(other.name):
                former = store.path_of(store.set_aside(store.path_of(other)))
    return former


def places_aside(store: Store, path: str) -> Iterator[str]:
    """Yield the places in `set-aside/` that hold a former occupant of `path`, newest first."""
    with suppress(OSError):
        for folder in sorted((store.root / ASIDE).iterdir(), reverse=True):
            if os.path.lexists(place := f"{folder}/{paths.to_os(path)}"):
                yield place


def _copy(source: str, target: str) -> str | None:
    """Copy a file and return its SHA-256, or None if it cannot be read. A failed write raises."""
    digest = hashlib.sha256()
    descriptor = os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, disk.READ_ONLY)
    try:
        chunks = disk.chunks(source)
        while True:
            try:
                chunk = next(chunks, None)
                if chunk is None:
                    times = os.stat(source)
                    break
            except OSError:
                return None
            digest.update(chunk)
            disk.write_all(descriptor, chunk)
        os.utime(descriptor, ns=(times.st_atime_ns, times.st_mtime_ns))
    finally:
        os.close(descriptor)
    return digest.hexdigest()


def _replace(store: Store, path: str, temporary: str) -> str:
    """Move `temporary` to `path`. Returns where the former occupant went, if there was one."""
    location, former = store.locate(path), ""
    if os.path.lexists(location):
        aside = store.aside(path)
        try:
            # By a link, so that a crash in between leaves no gap at the path.
            os.link(location, aside, follow_symlinks=False)
        except OSError:
            os.rename(location, aside)
        former = store.path_of(aside)
    try:
        os.rename(temporary, location)
    except (FileNotFoundError, NotADirectoryError):
        # A folder on the way is missing, or a file stands where it should be.
        for parent in itertools.accumulate(path.split("/")[:-1], "{}/{}".format):
            if not os.path.isdir(folder := store.locate(parent)):
                if os.path.lexists(folder):
                    store.set_aside(parent)
                os.mkdir(folder)
        os.rename(temporary, location)
    return former
