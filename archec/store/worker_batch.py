"""Storing objects from worker processes, side by side, while one process writes the journal.

A worker first writes the list of the paths that it is about to take, its *intent*, and then the
files themselves. The main process journals them and deletes the list. So after a crash, the lists
that are left name every file that the journal may lack, and recovery sets those aside.
"""

import fcntl
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import msgspec

from archec.errors import StoreError
from archec.model.events import Kept
from archec.store import disk
from archec.store.object_batch import Content, Occupancy
from archec.store.store import Store

INTENTS = "intents-"
"""Starts the name of the folder in `tmp/` that has the open run's intents."""


class Wanted(msgspec.Struct, frozen=True):
    """Bytes to keep, at the first of `choices` that is free or has these bytes already."""

    choices: Iterator[str]
    content: Content
    held: str = ""
    """Where the same bytes are said to be, to link to."""
    tobi: bool = False


@dataclass(frozen=True)
class Placed:
    """What a worker hands to the main process for the journal."""

    intent: Path
    lines: bytes
    names: int
    size: int
    """Of the bytes that were new to the store."""
    unsound: list[str]
    """Held files that turned out missing or damaged when they were needed."""


class WorkerBatch:
    """The objects of one task. `intent` is that task's own file in the run's folder of intents."""

    def __init__(self, store: Store, intent: Path) -> None:
        self._store, self._intent = store, intent
        self._kept: list[Kept] = []
        self._unsound: list[str] = []
        self._locations: dict[str, str] = {}
        # A cluster gives a dead worker's task to another. Nothing of the first try is journalled.
        for path in read_intent(intent):
            if os.path.lexists(store.locate(path)):
                store.set_aside(path)

    def keep(self, wanted: Sequence[Wanted]) -> list[str | None]:
        """Store each item, and return its path; None if it only had a link to an unsound file."""
        paths: list[str | None] = [None] * len(wanted)
        waiting = list(range(len(wanted)))
        with _locked(self._intent.parent, fcntl.LOCK_SH) as folder:
            while waiting:
                free = self._choose(wanted, waiting, paths)
                if free:
                    self._declare(folder, list(free.values()))
                # Another worker may take a path meanwhile. The item then tries its next choice.
                waiting = []
                for position, path in free.items():
                    try:
                        paths[position] = self._create(path, wanted[position])
                    except OSError as error:
                        if error.errno not in disk.BAD_NAME:
                            raise
                        waiting.append(position)
        return paths

    def placed(self, events: Sequence[object] = ()) -> Placed:
        """The journal's lines for all that was kept, followed by `events`."""
        return Placed(
            intent=self._intent,
            lines=msgspec.json.Encoder(order="deterministic").encode_lines([*self._kept, *events]),
            names=len(self._kept),
            size=sum(kept.size for kept in self._kept if not kept.linked),
            unsound=self._unsound,
        )

    def _choose(
        self, wanted: Sequence[Wanted], positions: list[int], paths: list[str | None]
    ) -> dict[int, str]:
        """Pick a free path for each item, but note in `paths` those that are there already."""
        occupancy, free = Occupancy(self._store), {}
        for position in positions:
            item = wanted[position]
            for path in item.choices:
                occupant = occupancy.occupant(path)
                if occupant is None:
                    occupancy.take(path, item.content.sha256)
                    free[position] = path
                    break
                if occupant == item.content.sha256:
                    paths[position] = path
                    break
            else:
                raise StoreError(
                    f"every name for the bytes {item.content.sha256} is taken by other bytes. "
                    "Run `archec verify`."
                )
        return free

    def _declare(self, folder: int, paths: list[str]) -> None:
        """Make the intent durable, whole or not at all, before any of its files exists."""
        part = self._intent.with_suffix(".part")
        with part.open("wb") as file:
            file.write(msgspec.json.encode([*(kept.path for kept in self._kept), *paths]))
            file.flush()
            os.fsync(file.fileno())
        os.rename(part, self._intent)
        os.fsync(folder)

    def _create(self, path: str, item: Wanted) -> str | None:
        content, location, linked = item.content, self._store.locate(path), False
        if twin := self._locations.get(content.sha256) or self._sound(item):
            linked = self._store.link(twin, location)
        elif content.file:
            disk.link_or_copy(content.file, location)
        elif content.data is not None:
            disk.write_new(location, content.data)
        else:
            return None
        self._locations[content.sha256] = location
        size = content.size or os.stat(location).st_size
        self._kept.append(Kept(path, content.sha256, size, linked=linked, tobi=item.tobi))
        return path

    def _sound(self, item: Wanted) -> str:
        """The location of the held copy of an item's bytes, if it still has them."""
        if item.held:
            location = self._store.locate(item.held)
            if disk.sha256_of(location) == item.content.sha256:
                return location
            self._unsound.append(item.held)
        return ""


def read_intent(file: Path) -> list[str]:
    """The paths in one list. Nothing goes into place before its list is whole."""
    try:
        return msgspec.json.decode(file.read_bytes(), type=list[str])
    except (FileNotFoundError, msgspec.DecodeError):
        return []


def intent_files(store: Store) -> list[Path]:
    """The lists of all workers."""
    return list(store.tmp.glob(f"{INTENTS}*/*.json"))


@contextmanager
def workers_shut_out(store: Store) -> Iterator[None]:
    """Wait until no worker is storing objects, and let none begin."""
    with ExitStack() as stack:
        for folder in store.tmp.glob(f"{INTENTS}*"):
            stack.enter_context(_locked(folder, fcntl.LOCK_EX))
        yield


@contextmanager
def _locked(folder: Path, how: int) -> Iterator[int]:
    """Lock a folder of intents. Recovery deletes it, so a crashed run's worker goes no further."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(descriptor, how)
        yield descriptor
    finally:
        os.close(descriptor)
