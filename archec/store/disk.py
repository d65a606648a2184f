"""Low-level file operations: syncing, writing without overwriting, linking and hashing."""

import ctypes
import errno
import hashlib
import itertools
import os
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from isal import isal_zlib

CHUNK = 2**20
READ_ONLY = 0o444
BAD_NAME = (errno.EEXIST, errno.ENOTDIR, errno.ENAMETOOLONG, errno.EILSEQ, errno.EINVAL)
"""The errors with which a file system refuses a path, where another path might do."""
GzipError = cast(type[Exception], isal_zlib.error)

_syncfs = getattr(ctypes.CDLL(None, use_errno=True), "syncfs", None)


def sync(folder: Path) -> None:
    """Make all writes to this file system durable: one call for a batch, not one for each file."""
    if _syncfs is None:
        os.sync()
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        if _syncfs(descriptor):
            code = ctypes.get_errno()
            raise OSError(code, os.strerror(code), str(folder))
    finally:
        os.close(descriptor)


def write_new(path: str | Path, data: bytes, mode: int = READ_ONLY) -> None:
    """Write a file that must not exist yet."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    try:
        write_all(descriptor, data)
    finally:
        os.close(descriptor)


def write_all(descriptor: int, data: bytes) -> None:
    """Write all of `data`, since one system call may take only part of it."""
    while data:
        data = data[os.write(descriptor, data) :]


def link_or_copy(source: str | Path, target: str | Path) -> bool:
    """Make a hard link, or a copy where the file system refuses one. True if it is a link."""
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in (errno.EMLINK, errno.EXDEV, errno.EPERM):
            raise
        shutil.copyfile(source, target)
        os.chmod(target, READ_ONLY)
        return False
    return True


def chunks(path: str | Path) -> Iterator[bytes]:
    """Yield a regular file's bytes. A symlink is not followed, and a pipe or device is refused."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    try:
        if not stat.S_ISREG(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, "Not a regular file", str(path))
        while chunk := os.read(descriptor, CHUNK):
            yield chunk
    finally:
        os.close(descriptor)


def sha256_of(path: str | Path) -> str | None:
    """Hash a file. Returns None if it is missing or cannot be read."""
    digest = hashlib.sha256()
    try:
        for chunk in chunks(path):
            digest.update(chunk)
    except OSError:
        return None
    return digest.hexdigest()


def same_bytes(one: str | Path, other: str | Path) -> bool:
    """Whether two files can be read, and are equal."""
    try:
        return all(a == b for a, b in itertools.zip_longest(chunks(one), chunks(other)))
    except OSError:
        return False
