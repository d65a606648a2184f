"""A snapshot that was taken out, as a tree that can be read again from the store."""

import hashlib
from collections.abc import Iterator
from functools import partial

from archec.errors import StoreError
from archec.model.events import Listed, Member, line_start
from archec.model.retractions import Load
from archec.progress import Progress
from archec.sources.tree import Entry, Tree
from archec.store import disk
from archec.store.store import Store


class StoredTree(Tree):
    """The files that the journal listed when `load` was taken out."""

    def __init__(self, store: Store, load: Load) -> None:
        super().__init__(load.loaded.source, load.loaded.origin)
        assert load.removal
        self._store, self._removal = store, load.removal

    def entries(self, progress: Progress) -> Iterator[Entry]:
        removal = self._removal
        (journal,) = (j for j in self._store.journals() if j.sequence == removal.run)
        for end, line in journal.raw_lines(removal.event.start):
            if end >= removal.end:
                return
            if line.startswith(line_start(Listed)):
                event = journal.decode(end, line)
                assert isinstance(event, Listed)
                for member in event.members:
                    yield Entry(member.path, member.mtime, partial(self._read, member))

    def _read(self, member: Member) -> Iterator[bytes]:
        digest = hashlib.sha256()
        try:
            for chunk in disk.chunks(self._store.locate(member.object)):
                digest.update(chunk)
                yield chunk
        except OSError:
            digest.update(b"unreadable")
        if digest.hexdigest() != member.sha256:
            raise StoreError(
                f"{self.origin} cannot be put back, since its stored file {member.object} is "
                "missing or damaged. Mend it with `archec verify --repair-from REPLICA`, and rerun."
            )
