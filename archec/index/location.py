"""Where a store's embedded index lies. This module does without MongoDB's driver."""

import hashlib
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

from archec.config import Config
from archec.store.store import Store
from archec.user_cache import user_cache


def lasting_folder(config: Config, store: Store) -> Path | None:
    """Return `data/index` if this user may write there, else a private folder in their cache."""
    private = user_cache() / _digest(f"{store.id}{store.root}")
    for folder in (config.data / "index", private):
        if is_ours_to_write(folder) and not folder.is_relative_to(store.root):
            return folder
    return None


def index_folder(config: Config, store: Store, stack: ExitStack) -> Path:
    """Return the lasting folder, or else a temporary one that goes when `stack` is closed."""
    return lasting_folder(config, store) or Path(
        stack.enter_context(tempfile.TemporaryDirectory(prefix="archec-index-"))
    )


def database_name(config: Config) -> str:
    """Name the database. Stores that share a working folder, such as a replica, each get one."""
    where = os.path.relpath(config.store, config.folder)
    return "archec" if where == "archive" else f"archec_{_digest(where)}"


def is_ours_to_write(folder: Path) -> bool:
    """Tell whether this user can make and fill `folder`, without getting in another's way."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))
    owned_by_another = nearest.stat().st_uid != os.geteuid()
    # Root could write anywhere, but files that it left in a service's index would lock that out.
    if owned_by_another and (nearest == folder or os.geteuid() == 0):
        return False
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]
