"""A draft of the chain in `tmp/`, in which stand-ins for lost journals are written.

A stand-in must be written against the archive as it was just before the lost run. The draft is the
store with only the journals up to there, so the ordinary writer and index work on it unchanged.
"""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from archec.store import intake
from archec.store.journal import Journal
from archec.store.store import Store


@dataclass(frozen=True)
class Draft(Store):
    """A store whose objects are the real ones, and whose journals lie in `folder`."""

    folder: Path

    @property
    def journal_folder(self) -> Path:
        return self.folder / "journal"

    @property
    def audit(self) -> Path:
        return self.folder / "audit"

    def extend(self, journals: Sequence[Journal]) -> None:
        """Add sound journals of the real store."""
        for journal in journals:
            os.symlink(journal.sound_copy().absolute(), self.journal_folder / journal.gzipped.name)


@contextmanager
def drafting(store: Store) -> Iterator[Draft]:
    """Begin a draft with no journals. The caller holds the store."""
    with tempfile.TemporaryDirectory(prefix="draft-", dir=store.tmp) as folder:
        draft = Draft(root=store.root, id=store.id, folder=Path(folder))
        draft.journal_folder.mkdir()
        yield draft


def publish(store: Store, stand_in: Journal) -> None:
    """Put a draft's stand-in into the real chain. What is left of the lost journal is set aside."""
    intake.publish_journal(store, intake.receive_journal(store, stand_in))
