"""Opens or makes a store, and locks it for its one writer."""

import json
import os
import shutil
import socket
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from archec import locks, paths, tists
from archec.errors import BusyError, StoreError
from archec.model.events import FORMAT
from archec.store import disk, marker
from archec.store.journal import SPARE, Journal, journals
from archec.store.marker import MARKER as MARKER
from archec.store.marker import Marker

LOCK = "lock"
ASIDE = "set-aside"
FOLDERS = ("journal", "audit", "tmp", ASIDE)
OWN_NAMES = frozenset((MARKER, LOCK, "README.txt", *FOLDERS, SPARE, "lost+found", ".gitkeep"))
"""What stands at the top of a store besides the directories of objects."""

UPDATE = "update"
"""The command that gathers requested files. Other writers wait for it, or cron would skip."""
_UPDATE_WAIT = 3600


@dataclass(frozen=True)
class Store:
    """The folder `archive/`. Its `id` is shared by all its replicas."""

    root: Path
    id: str

    @classmethod
    def open(cls, root: Path) -> "Store":
        """Open the store at `root` without changing anything."""
        try:
            found = marker.read(root)
        except (FileNotFoundError, NotADirectoryError):
            raise StoreError(
                f"there is no store at {root}. Change to the working folder, or name its "
                "configuration with --conf. `archec init` makes a new one."
            ) from None
        if found.format > FORMAT:
            raise StoreError(
                f"the store {root} has format {found.format}, and needs a newer ArchEc. If no "
                f"newer one has written to it, {MARKER} is damaged: set its format to {FORMAT}."
            )
        return cls(root, found.id)

    @classmethod
    def open_or_make(cls, root: Path, id: str = "") -> "Store":
        """Open the store at `root`, or make one where there is nothing. A replica gives its id."""
        if not (root / MARKER).exists():
            with _writable(root):
                root.mkdir(parents=True, exist_ok=True)
                _refuse_if_occupied(root)
                with _locked(root, "a new store"):
                    if not (root / MARKER).exists():
                        _make(root, id or str(uuid.uuid4()))
        return cls.open(root)

    @property
    def tmp(self) -> Path:
        return self.root / "tmp"

    @property
    def audit(self) -> Path:
        return self.root / "audit"

    @property
    def journal_folder(self) -> Path:
        return self.root / "journal"

    @property
    def spare_folder(self) -> Path:
        return self.journal_folder.with_name(SPARE)

    @property
    def is_sandbox(self) -> bool:
        """Whether this is a dry run's throw-away store."""
        return False

    def link(self, source: str, target: str) -> bool:
        """Give stored bytes another name. Returns whether it is a hard link, and not a copy."""
        return disk.link_or_copy(source, target)

    def journals(self) -> list[Journal]:
        return journals(self.journal_folder)

    def locate(self, path: str) -> str:
        """Turn a path as the journal gives it into a location on this machine."""
        if not paths.is_inside(path):
            raise StoreError(f"the path {path!r} leads out of the store. Run `archec verify`.")
        return f"{self.root}/{paths.to_os(path)}"

    def path_of(self, location: Path) -> str:
        """Turn a location in the store into a path as the journal gives it."""
        return paths.from_os(str(location.relative_to(self.root)))

    def free_space(self) -> int:
        return shutil.disk_usage(self.root).free

    @contextmanager
    def writing(self, command: str) -> Iterator[None]:
        """Hold the store as its only writer, or raise `BusyError`."""
        with _locked(self.root, command):
            with _writable(self.root):
                for folder in FOLDERS:
                    (self.root / folder).mkdir(exist_ok=True)
            yield

    def raise_format(self, format: int = FORMAT) -> None:
        """Mark the store as having `format`, before a journal of that format comes into it.

        An older release then refuses the store clearly, where it would stumble on a new event.
        A damaged marker is set aside and written anew. The README follows the format.
        """
        former = marker.read(self.root)
        if former.format < format or former.damaged:
            temporary = self.tmp / MARKER
            temporary.unlink(missing_ok=True)
            disk.write_new(temporary, Marker(max(format, former.format), self.id).encode())
            if former.damaged:
                disk.link_or_copy(self.root / MARKER, self.aside(MARKER))
            readme = self.tmp / "README.txt"
            readme.unlink(missing_ok=True)
            disk.write_new(readme, resources.files(__package__).joinpath(readme.name).read_bytes())
            disk.sync(self.root)
            os.rename(readme, self.root / readme.name)
            os.rename(temporary, self.root / MARKER)
            disk.sync(self.root)

    def renamed_if_blank(self, id: str) -> "Store":
        """Give a store that has never held anything another id, so that it can take in a copy."""
        with self.writing("replicate"):
            if self.journals() or not set(os.listdir(self.root)) <= OWN_NAMES:
                return self
            temporary = self.tmp / MARKER
            temporary.unlink(missing_ok=True)
            disk.write_new(temporary, Marker(format=FORMAT, id=id).encode())
            disk.sync(self.root)
            os.rename(temporary, self.root / MARKER)
        return Store(root=self.root, id=id)

    def set_aside(self, path: str) -> Path:
        """Move a damaged or unjournalled file out of the way. It is never deleted."""
        target = self.aside(path)
        os.rename(self.locate(path), target)
        return target

    def aside(self, path: str) -> Path:
        """Return a free place under `set-aside/` for the file at `path`."""
        tist = tists.now()
        while os.path.lexists(target := self.root / ASIDE / str(tist) / paths.to_os(path)):
            tist += 1
        target.parent.mkdir(parents=True, exist_ok=True)
        return target


@contextmanager
def _writable(root: Path) -> Iterator[None]:
    """Turn a failure to write into an error that says what to check."""
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"cannot write to the store {root}: {error.strerror}. "
            "Check its permissions and free space, or set object_store."
        ) from error


@contextmanager
def _locked(root: Path, command: str) -> Iterator[None]:
    """Hold the writer's lock, and leave our name in it for whoever finds it taken."""
    with _writable(root):
        descriptor = os.open(root / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        patience = time.monotonic() + _UPDATE_WAIT
        while not locks.take(descriptor):
            holder = os.pread(descriptor, 500, 0).decode(errors="replace").strip()
            if holder.startswith(UPDATE) and command != UPDATE and time.monotonic() < patience:
                time.sleep(0.1)
                continue
            raise BusyError(
                f"another writer holds the store {root}: {holder or 'it is just starting'}. "
                "Try again when it has ended."
            )
        who = f"{command}, process {os.getpid()} on {socket.gethostname()}"
        with _writable(root):
            os.pwrite(descriptor, f"{who}, since {tists.show(tists.now())}".ljust(500).encode(), 0)
        yield
    finally:
        os.close(descriptor)


def _refuse_if_occupied(root: Path) -> None:
    """Refuse to make a new store in a folder that holds anything else."""
    if (root / MARKER).exists():
        return
    if held := journals(root / "journal"):
        content = json.dumps({"format": FORMAT, "id": held[0].header().store})
        raise StoreError(f"{root / MARKER} is missing. Write it again, with the line {content}")
    if others := sorted(set(os.listdir(root)) - OWN_NAMES):
        raise StoreError(
            f"{root} is not a store, and is not empty (it has {others[0]!r}). "
            "Name a new or empty folder."
        )


def _make(root: Path, id: str) -> None:
    """Write a new store's files. The marker comes last, so a half-made store is made again."""
    for folder in FOLDERS:
        (root / folder).mkdir(exist_ok=True)
    files = {
        "README.txt": resources.files(__package__).joinpath("README.txt").read_bytes(),
        MARKER: Marker(FORMAT, id).encode(),
    }
    with tempfile.TemporaryDirectory(dir=root / "tmp") as temporary:
        for name, data in files.items():
            disk.write_new(Path(temporary, name), data)
        try:
            os.symlink(MARKER, Path(temporary, "symlink"))
            os.link(Path(temporary, MARKER), Path(temporary, "link"))
        except OSError as error:
            raise StoreError(
                f"the file system of {root} has no symlinks or no hard links ({error.strerror}). "
                "Put the store on one that has both, such as ext4, XFS or ZFS."
            ) from error
        disk.sync(root)
        for name in files:
            os.rename(Path(temporary, name), root / name)
    disk.sync(root)
