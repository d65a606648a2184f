"""Checks stored files and symlinks against the journal. This is what an audit's workers run."""

import os
import stat
from collections.abc import Sequence
from dataclasses import dataclass

from archec.custody.audit.inventory import Name
from archec.custody.results import Fault
from archec.store import disk
from archec.store.store import MARKER, Store


@dataclass(frozen=True)
class Flaw:
    """A file or symlink that is not as journalled."""

    name: Name
    fault: Fault
    detail: str


def check(store: Store, names: Sequence[Name]) -> tuple[list[Flaw], int]:
    """Return the flaws among `names`, and how many bytes were read. Hard links are read once."""
    if not (store.root / MARKER).exists():
        # On a machine that lacks the store, every file would pass for missing.
        raise FileNotFoundError(2, "No store here", str(store.root))
    hashes: dict[tuple[int, int], str | None] = {}
    flaws, size = [], 0
    for name in names:
        location = store.locate(name.path)
        try:
            found = os.lstat(location)
            if name.target:
                detail = _check_symlink(location, found, name)
            elif not (detail := _check_shape(found, name)):
                inode = found.st_dev, found.st_ino
                if inode not in hashes:
                    hashes[inode] = disk.sha256_of(location)
                    size += name.size
                detail = _check_hash(hashes[inode], name)
        except (FileNotFoundError, NotADirectoryError):
            flaws.append(Flaw(name, Fault.MISSING, "it is not there"))
            continue
        except OSError as error:
            detail = f"it cannot be read: {error.strerror}"
        if detail:
            flaws.append(Flaw(name, Fault.DAMAGED, detail))
    return flaws, size


def is_sound(store: Store, name: Name) -> bool:
    return os.path.lexists(store.locate(name.path)) and not check(store, [name])[0]


def _check_symlink(location: str, found: os.stat_result, name: Name) -> str:
    if not stat.S_ISLNK(found.st_mode):
        return "it is not a symlink"
    return "" if os.readlink(location) == name.target else f"it does not point to {name.target}"


def _check_shape(found: os.stat_result, name: Name) -> str:
    if not stat.S_ISREG(found.st_mode):
        return "it is not a regular file"
    return (
        "" if found.st_size == name.size else f"it has {found.st_size:,} bytes, not {name.size:,}"
    )


def _check_hash(sha256: str | None, name: Name) -> str:
    if sha256 is None:
        return "it cannot be read; check its permissions and the disk"
    return "" if sha256 == name.sha256 else "its bytes do not match their SHA-256"
