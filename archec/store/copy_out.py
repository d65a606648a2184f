"""Copies stored files out of the store, and checks each against its hash as it is written."""

import errno
import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from archec import paths
from archec.store import disk

Order = tuple[str, str, int, str]
"""A stored file's location and SHA-256, and its copy's time and name."""


class ImpossibleName(Exception):
    """The destination's file system accepts none of the names that a copy could have."""


def copy_out(
    place: str, sha256: str, mtime: int, dest: str, names: Callable[[bytes], Iterable[str]]
) -> tuple[str, int | None]:
    """Copy the stored file at `place` into `dest`, under the first free one of `names`.

    `names` gets the file's first bytes, to choose an extension. Returns the name and the size. The
    size is None if the bytes did not match `sha256`, and no copy is left then.
    """
    chunks = _readable(place)
    chunk = next(chunks, b"")
    name, descriptor = _create(dest, names(chunk[:4096]))
    digest, size = hashlib.sha256(), 0
    with _removed_if_cut(dest, name, descriptor):
        while chunk:
            digest.update(chunk)
            size += len(chunk)
            disk.write_all(descriptor, chunk)
            chunk = next(chunks, b"")
        os.utime(descriptor, (mtime, mtime))
    if digest.hexdigest() == sha256:
        return name, size
    os.unlink(f"{dest}/{paths.to_os(name)}")
    return name, None


def copy_all(dest: str, orders: Sequence[Order]) -> list[int]:
    """Copy a batch of files, in a worker process. Returns the positions of those that failed."""

    def works(place: str, sha256: str, mtime: int, name: str) -> bool:
        try:
            return copy_out(place, sha256, mtime, dest, lambda _: [name])[1] is not None
        except ImpossibleName:
            return False

    return [position for position, order in enumerate(orders) if not works(*order)]


def write_out(dest: str, name: str, data: bytes) -> None:
    """Write bytes that are no stored file into `dest`, with the same care."""
    name, descriptor = _create(dest, [name])
    with _removed_if_cut(dest, name, descriptor):
        disk.write_all(descriptor, data)


@contextmanager
def _removed_if_cut(dest: str, name: str, descriptor: int) -> Iterator[None]:
    """Close a new file, and remove it if writing failed. A cut file would pass for the document."""
    try:
        try:
            yield
        finally:
            os.close(descriptor)  # A network file system may report a full disk only now.
    except BaseException:
        os.unlink(f"{dest}/{paths.to_os(name)}")
        raise


def _create(dest: str, names: Iterable[str]) -> tuple[str, int]:
    """Create the first of `names` that is not taken, and return it with its descriptor."""
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
    for name in names:
        if not paths.is_inside(name):
            break
        target = f"{dest}/{paths.to_os(name)}"
        try:
            try:
                return name, os.open(target, flags, 0o666)
            except FileNotFoundError:
                os.makedirs(os.path.dirname(target), exist_ok=True)
                return name, os.open(target, flags, 0o666)
        except OSError as error:
            if error.errno not in disk.BAD_NAME:
                raise
            if error.errno != errno.EEXIST:
                break
    raise ImpossibleName(name)


def _readable(path: str) -> Iterator[bytes]:
    """Yield as much of a file as can be read. The hash then tells whether that was all."""
    try:
        yield from disk.chunks(path)
    except OSError:
        return
