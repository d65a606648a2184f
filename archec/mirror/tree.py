"""A source's tree. Only this module changes it, and a reader never sees half a file."""

import errno
import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path

from archec.config import Config
from archec.errors import StoreError, UsageError
from archec.mirror.results import Change
from archec.mirror.state import State

_SAMPLE = 20


def state_folder(config: Config) -> Path:
    """Return `data/mirror`, where the mirror keeps all that is not a source's own."""
    folder = config.data / "mirror"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(f"cannot make {folder}: {error.strerror}.") from None
    return folder


def chunks(path: str | Path) -> Iterator[bytes]:
    with open(path, "rb") as file:
        yield from iter(partial(file.read, 2**18), b"")


def walk(folder: Path) -> Iterator[Path]:
    """Yield everything below `folder` that is no folder."""
    with suppress(FileNotFoundError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                yield from walk(Path(entry.path))
            else:
                yield Path(entry.path)


class Tree:
    """The folder of a source's files, with the state that describes them."""

    def __init__(self, root: Path, state: State) -> None:
        self.root, self.state = root, state

    def size(self, path: str) -> int | None:
        try:
            return (self.root / path).stat().st_size
        except OSError:
            return None

    def place(self, source: Path, path: str, modified: int | None, *, sync: bool = False) -> Change:
        """Move a finished file into the tree, unless the same bytes are there.

        A power cut can empty a file that was not synced. Where it replaces another, a gathering
        would take that for a loss. A new one needs `sync` only if no later pass would mend it.
        """
        target = self.root / path
        sync = sync or target.exists()
        if self.size(path) == source.stat().st_size and all(
            a == b for a, b in zip(chunks(source), chunks(target), strict=False)
        ):
            return Change.UNCHANGED
        source.chmod(0o644)
        if modified is not None and 0 < modified < time.time():
            os.utime(source, (modified, modified))
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            _replace(source, target, sync)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            # The tree is on another disk, so the copy is finished beside it.
            with tempfile.TemporaryDirectory(prefix=".archec-", dir=self.root.parent) as beside:
                _replace(Path(shutil.copy2(source, beside)), target, sync)
        return Change.DOWNLOADED

    def remove(self, path: str) -> bool:
        """Remove a file and the folders that this leaves empty. Return whether it was there."""
        held = (self.root / path).is_file()
        if held:
            (self.root / path).unlink()
            with suppress(OSError):
                for folder in Path(path).parents[:-1]:
                    (self.root / folder).rmdir()
        self.state.forget(path)
        return held


@contextmanager
def open_tree(config: Config, source: str) -> Iterator[Tree]:
    """Open a source's tree, if it is empty or the mirror made it. Else raise `UsageError`."""
    root, home = Path(os.path.realpath(config.tree(source))), config.folder.resolve()
    with open(state_folder(config) / f"{source}.lock", "a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with closing(State(state_folder(config) / f"{source}.sqlite")) as state:
            # Within the working folder the mark is relative, so that the folder can be moved.
            mark = str(root.relative_to(home) if root.is_relative_to(home) else root)
            if not _is_ours(root, state, mark):
                raise UsageError(
                    f"{root} holds files that the mirror did not put there, and is left alone. "
                    "Move it away, or give the source an empty folder."
                )
            root.mkdir(parents=True, exist_ok=True)
            state.note("tree", mark)
            fcntl.flock(lock, fcntl.LOCK_UN)
            yield Tree(root, state)


def _is_ours(root: Path, state: State, mark: str) -> bool:
    """Tell whether a tree is empty, or is the one that `state` describes."""
    if root.exists() and not root.is_dir():
        return False
    # The mark alone would also fit another tree that was put in the same place.
    sample = [path.relative_to(root).as_posix() for path in islice(walk(root), _SAMPLE)]
    known = sum(path.isprintable() and bool(state.namesakes(path)) for path in sample)
    return not sample or (state.recall("tree") == mark and 2 * known >= len(sample))


def _replace(source: Path, target: Path, sync: bool) -> None:
    if sync:
        with source.open("rb") as file:
            os.fsync(file.fileno())
    source.replace(target)
