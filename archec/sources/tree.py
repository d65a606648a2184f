"""What the gatherer needs of a tree of files, and how its paths are compared."""

import os
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache

import msgspec

from archec.progress import Progress

MAX_PATH = 4096
ANYWHERE = "/"
"""In place of a path in `Tree.doubtful`: any file may be missing."""
VERSION_CONTROL = frozenset((".git", ".hg", ".svn", ".bzr", "CVS", "_darcs"))

_ARCHIVE = re.compile(r"[A-Za-z]{3}")
# A file changed twice within its file system's clock tick keeps its times.
_COARSEST_TICK_NS = 2 * 10**9


class Entry(msgspec.Struct, frozen=True):
    """A regular file. `path` is in the form of `archec.paths`."""

    path: str
    mtime: int
    read: Callable[[], Iterator[bytes]] | None
    """None for a hard link to the earlier entry `link`."""
    link: str = ""
    fingerprint: str | None = None
    """None in a stream, where the file must be read before the next entry is taken."""


class Unreadable(Exception):
    """One file cannot be read. The rest of the tree can."""


class Tree(ABC):
    """A tarball or a directory. Most of its attributes are filled in while it is read."""

    def __init__(self, source: str, origin: str) -> None:
        self.source = source
        self.origin = origin
        self.size: int | None = None
        self.partial = False
        """It speaks only for the archives that it holds."""
        self.only: tuple[str, ...] = ()
        """It speaks only for these paths."""
        self.unread: dict[str, str] = {}
        """Paths that could not be read, with the reason. A folder's ends in `/`."""
        self.folders: set[str] = set()
        """The paths of its folders, each ending in `/`, so that empty ones can be told."""
        self.doubtful: dict[str, str] = {}
        """Paths where files may be missing from this copy alone, such as a symlink, and why."""
        self.damaged: dict[str, str] = {}
        """Files that were read, but look damaged, and how."""

    @abstractmethod
    def entries(self, progress: Progress) -> Iterator[Entry]:
        """Every regular file. Raises `SourceError` if the tree cannot be read to its end."""

    def link_targets(self, links: Mapping[str, list[Entry]], progress: Progress) -> Iterator[Entry]:
        """The hard links whose targets were no entries, as files with those targets' bytes."""
        return iter(())

    def _skip_link(self, path: str) -> None:
        """Note that a link or a special file stands at `path`, where a file or folder may have."""
        self.doubtful |= dict.fromkeys((path, path + "/"), "is a link or a special file")


def key_of(path: str) -> str:
    """`archive/path within it`, whatever lies above. Outside any archive, `/path`."""
    folder, _, name = path.rpartition("/")
    return f"{_folder_key(folder)}/{name}"


@lru_cache(256)
def _folder_key(path: str) -> str:
    folders = path.split("/") if path else []
    lower = [folder.lower() for folder in folders]
    # Archives keep their own programs in `soft/RePEc`.
    top = lower[: lower.index("soft")] if "soft" in lower else lower
    start = next((top.index(mark) + 1 for mark in ("remo", "repec") if mark in top), 0)
    for position in range(start, len(folders)):
        if _ARCHIVE.fullmatch(folders[position]):
            return "/".join([lower[position], *folders[position + 1 :]])
    return "/".join(["", *folders[start:]])


def fingerprint(status: os.stat_result) -> str:
    """Changes whenever the file does. Empty while the file is too fresh to tell."""
    if time.time_ns() - status.st_ctime_ns < _COARSEST_TICK_NS:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"
