"""A batch of new objects: named and written in `tmp/` first, then moved into place together."""

import hashlib
import itertools
import os
import stat
from collections.abc import Callable, Iterable

import msgspec

from archec.errors import StoreError
from archec.model.events import Kept, Symlinked
from archec.store import disk
from archec.store.store import MARKER, Store

INTENT = "intent.json"
"""In `tmp/`, the paths that the open batch is about to take. Recovery looks at no others."""

MAX_IN_MEMORY = 4 * 2**20

_serial = itertools.count()


class Content(msgspec.Struct, frozen=True, gc=False):
    """Bytes to keep: in memory, in a temporary file that is ours to move, or held already."""

    sha256: str
    size: int
    data: bytes | None = None
    file: str = ""

    def discard(self) -> None:
        if self.file:
            os.unlink(self.file)


class Occupancy:
    """Which paths are free: on the disk, and among those that a batch is about to take."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.folds_case = (store.root / MARKER.upper()).exists()
        self._taken: dict[str, str] = {}
        self._folders: set[str] = set()

    def take(self, path: str, sha256: str) -> None:
        self._taken[self._key(path)] = sha256

    def occupant(self, path: str) -> str | None:
        """The SHA-256 of the file at `path`; "" if something else is in the way; None if free.

        The folder of a free path exists when this returns.
        """
        if (taken := self._taken.get(self._key(path))) is not None:
            return taken
        location = self._store.locate(path)
        try:
            if not self._make_folder(path.rpartition("/")[0]):
                return ""
            mode = os.lstat(location).st_mode
        except FileNotFoundError:
            return None
        except OSError as error:
            if error.errno not in disk.BAD_NAME:
                raise
            return ""
        return (disk.sha256_of(location) or "") if stat.S_ISREG(mode) else ""

    def _make_folder(self, folder: str) -> bool:
        """Make a folder, unless the batch wants a file in its place or in a parent's."""
        if folder not in self._folders:
            parents = itertools.accumulate(folder.split("/"), "{}/{}".format)
            if any(self._key(parent) in self._taken for parent in parents):
                return False
            os.makedirs(self._store.locate(folder), exist_ok=True)
            self._folders.add(folder)
        return True

    def _key(self, path: str) -> str:
        return path.casefold() if self.folds_case else path


class Staging:
    """The main process's own batch. Nothing of it is in the store before `place`."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._occupancy = Occupancy(store)
        self.folds_case = self._occupancy.folds_case
        self._moves: list[tuple[str, Kept | Symlinked]] = []
        self._files: dict[str, str] = {}
        """By SHA-256, the staged temporary files, which later twins are linked to."""
        self.unsound: list[str] = []
        """Held files that turned out missing or damaged when they were needed."""

    def receive(self, chunks: Iterable[bytes], check: Callable[[], None]) -> Content:
        """Hash bytes, and hold them in memory or, calling `check` on the way, in `tmp/`."""
        rest = iter(chunks)
        data = b""
        for chunk in rest:
            data += chunk
            if len(data) > MAX_IN_MEMORY:
                break
        else:
            return Content(hashlib.sha256(data).hexdigest(), len(data), data)
        digest, path = hashlib.sha256(), self._temporary()
        with open(path, "xb") as file:
            for chunk in itertools.chain([data], rest):
                check()
                digest.update(chunk)
                file.write(chunk)
            os.chmod(path, disk.READ_ONLY)
            return Content(digest.hexdigest(), file.tell(), file=path)

    def put(
        self, choices: Iterable[str], content: Content, held: str = "", tobi: bool = False
    ) -> str | None:
        """Keep `content` at the first of `choices` that is free or has these bytes already.

        `held` is where the same bytes are said to be, to link to. Returns the path, or None if
        there was nothing to store but a link to a file that is unsound.
        """
        for path in choices:
            occupant = self._occupancy.occupant(path)
            if occupant == content.sha256:
                content.discard()
                return path
            if occupant is None:
                return path if self._stage(path, content, held, tobi) else None
        raise StoreError(f"every name for {path} is taken by other bytes. Run `archec verify`.")

    def symlink(self, path: str, target: str) -> None:
        """Point `path` to `target` in the same directory, if its name is free."""
        if self._occupancy.occupant(path) is None:
            temporary = self._temporary()
            os.symlink(target, temporary)
            self._occupancy.take(path, "")
            self._moves.append((temporary, Symlinked(path, target)))

    def is_sound(self, path: str, sha256: str) -> bool:
        """Check a held file against its hash, and remember it in `unsound` if that fails."""
        if disk.sha256_of(self._store.locate(path)) == sha256:
            return True
        self.unsound.append(path)
        return False

    def place(self) -> list[Kept | Symlinked]:
        """Move the batch into place, durably, and return the events that account for it."""
        moves, root = self._moves, self._store.root
        self._moves, self._files, self._occupancy = [], {}, Occupancy(self._store)
        if moves:
            intent = self._temporary()
            disk.write_new(intent, msgspec.json.encode([event.path for _, event in moves]))
            os.rename(intent, self._store.tmp / INTENT)
            disk.sync(root)
            for temporary, event in moves:
                os.rename(temporary, self._store.locate(event.path))
            disk.sync(root)
        return [event for _, event in moves]

    def _stage(self, path: str, content: Content, held: str, tobi: bool) -> bool:
        temporary, linked = self._temporary(), False
        twin = self._files.get(content.sha256)
        if not twin and held and self.is_sound(held, content.sha256):
            twin = self._store.locate(held)
        if twin:
            linked = self._store.link(twin, temporary)
            content.discard()
        elif content.file:
            temporary = content.file
        elif content.data is not None:
            disk.write_new(temporary, content.data)
        else:
            return False
        self._files[content.sha256] = temporary
        self._occupancy.take(path, content.sha256)
        size = content.size or os.stat(temporary).st_size
        self._moves.append((temporary, Kept(path, content.sha256, size, linked, tobi)))
        return True

    def _temporary(self) -> str:
        return f"{self._store.root}/tmp/{next(_serial)}"
