"""A working folder's memory of its store, so that a wrong path begins no second archive."""

import json
import os
from contextlib import suppress
from pathlib import Path

from archec.config import Config
from archec.errors import StoreError
from archec.store.store import MARKER, OWN_NAMES, Store

FILE = "store.json"


def remember(config: Config, store: Store) -> None:
    """Note in `data/` which store this folder writes to, and where that is."""
    if config.data.is_relative_to(store.root):  # A store without a working folder.
        return
    # Within the working folder the path is relative, so that the folder can be moved.
    inside = store.root.is_relative_to(config.folder)
    where = store.root.relative_to(config.folder) if inside else store.root
    _write(config, {"id": store.id, "path": str(where)})


def remember_none(config: Config) -> None:
    """Note that there has been no store, before a dry run makes an index that would suggest one."""
    if not os.path.exists(config.data / FILE):
        _write(config, {"id": None, "path": None})


def open_store(config: Config) -> Store:
    """Open this folder's store. If it is missing, the error says where it last was."""
    if not os.path.exists(config.store / MARKER):
        refuse_if_missing(config)
    return Store.open(config.store)


def refuse_if_missing(config: Config) -> None:
    """Raise `StoreError` if this folder has had a store, and there is now nothing in its place."""
    root = config.store
    if not _is_missing_or_empty(root) or (former := _former_store(config)) is None:
        return
    state = "is empty" if root.is_dir() else "does not exist"
    if former == root:
        history = "this working folder has had a store"
    elif os.path.exists(former / MARKER):
        history = f"this working folder's store is at {former}"
    else:
        history = f"this working folder's store was at {former}"
    raise StoreError(
        f"there is no store at {root}, which {state}, but {history}. Is object_store mistyped, "
        "or is its disk unmounted? If the store was moved, set object_store to its new place. "
        "To begin a new store on purpose, run `archec init` with the same configuration."
    )


def _write(config: Config, note: dict[str, str | None]) -> None:
    content = json.dumps(note) + "\n"
    path = config.data / FILE
    with suppress(OSError):
        if path.read_bytes() == content.encode():
            return
    with suppress(OSError):  # Only the guard is lost, which is no reason to stop a gathering.
        config.data.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{FILE}.{os.getpid()}")
        draft.write_text(content)
        draft.replace(path)


def _is_missing_or_empty(root: Path) -> bool:
    try:
        has_journals = (root / "journal").is_dir() and any((root / "journal").iterdir())
        return not has_journals and set(os.listdir(root)) <= OWN_NAMES - {MARKER}
    except FileNotFoundError:
        return True
    except OSError:  # Making a store there fails too, and says why.
        return False


def _former_store(config: Config) -> Path | None:
    """Find where this folder's store last was, or return None if it never had one."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        where = json.loads((config.data / FILE).read_bytes())["path"]
        return None if where is None else config.folder / str(where)
    # Release 1 kept no such note, but its store or its index may show.
    if os.path.exists(config.folder / "archive" / MARKER):
        return config.folder / "archive"
    traces = (config.data / FILE, config.data / "index" / "db")
    return config.store if any(map(os.path.exists, traces)) else None
