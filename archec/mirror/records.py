"""The files of a harvest: one for each record, as the repository sent it."""

import hashlib
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from archec import tists
from archec.errors import UsageError
from archec.formats.oai import Record
from archec.formats.registry import OAI_SUFFIX
from archec.mirror.results import Change, ProblemKind
from archec.mirror.session import Session
from archec.mirror.state import File
from archec.mirror.tree import walk


class RecordFiles:
    """One repository's folder in the tree. `archive` is its code, if it is an archive of rclis."""

    def __init__(self, session: Session, archive: str) -> None:
        self._session, self._archive = session, archive
        self._folder = archive or "records"

    def is_empty(self) -> bool:
        return not any(walk(self._session.tree.root / self._folder))

    def path_of(self, record: Record) -> str:
        """Name a record's file: readable, safe on any file system, and in one of 256 folders."""
        digest = hashlib.sha256(record.identifier.encode()).hexdigest()
        readable = re.sub(r"[^A-Za-z0-9]+", "-", record.identifier)[-100:].strip("-")
        name = f"{readable}.{digest[2:26]}{OAI_SUFFIX}".removeprefix(".")
        return f"{self._folder}/{digest[:2]}/{name}"

    def keep(self, record: Record, harvest: str) -> None:
        """Write a record's file. A deleted one stays until `remove_deleted` for that harvest."""
        session, path = self._session, self.path_of(record)
        is_held = bool(session.tree.size(path))
        if record.deleted:
            if session.tree.size(path) is not None:
                session.state.defer_deletion(harvest, path)
            return
        session.state.cancel_deletion(path)
        if is_held and not record.has_metadata:
            message = f"{record.identifier} came empty; its last copy stays"
            session.tally.problem(self._archive, ProblemKind.FILE, message)
            session.count(Change.FAILED)
            return
        session.state.mark_listed([File(path=path, archive=self._archive, url="")])
        descriptor, name = tempfile.mkstemp(dir=session.downloads)
        try:
            with open(descriptor, "wb") as file:
                file.write(record.file)
            # Synced, since no later harvest would ask for this record again.
            change = session.tree.place(Path(name), path, tist_of(record.datestamp), sync=True)
        finally:
            Path(name).unlink(missing_ok=True)
        session.count(change, len(record.file))

    def remove_deleted(self, harvest: str) -> None:
        """Remove the files of the records that a harvest listed as deleted."""
        for path in self._session.state.deferred_deletions(harvest):
            if self._session.tree.remove(path):
                self._session.count(Change.REMOVED)


def tist_of(stamp: str) -> int | None:
    """Read an OAI datestamp. A day means its end: the evidence is no better than that."""
    with suppress(UsageError):
        return tists.parse(stamp)
    return None
