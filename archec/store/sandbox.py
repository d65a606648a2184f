"""A throw-away store in front of the real one, for a dry run."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from archec.store.journal import Journal, journals
from archec.store.store import FOLDERS, Store


@dataclass(frozen=True)
class Sandbox(Store):
    """All that is new goes under `root`. What it lacks is read from the `real` store."""

    real: Store | None = None
    earlier: tuple[Journal, ...] = ()
    """The real store's journals, as they were when the dry run began."""

    @property
    def is_sandbox(self) -> bool:
        return True

    def journals(self) -> list[Journal]:
        return [*self.earlier, *journals(self.journal_folder)]

    def locate(self, path: str) -> str:
        """Where a file is. A path that nothing has yet lies in the sandbox."""
        own = super().locate(path)
        if (
            self.real
            and not os.path.lexists(own)
            and os.path.isfile(real := self.real.locate(path))
        ):
            return real
        return own

    def link(self, source: str, target: str) -> bool:
        """Copy where the real store would link, so that none of its files is touched."""
        shutil.copyfile(source, target)
        return True

    def raise_format(self, format: int = 0) -> None:
        """It has no marker, since no later command opens it."""


@contextmanager
def sandbox(real: Store | None, parent: Path | None) -> Iterator[Sandbox]:
    """A sandbox in a new folder under `parent`, or else under the system's temporary one."""
    with tempfile.TemporaryDirectory(prefix="dry-run-", dir=parent) as name:
        for folder in FOLDERS:
            Path(name, folder).mkdir()
        earlier = tuple(real.journals()) if real else ()
        yield Sandbox(
            root=Path(name), id=real.id if real else "dry-run", real=real, earlier=earlier
        )
