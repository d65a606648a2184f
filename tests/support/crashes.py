"""Copying a store and its index before each write, and putting such a copy back."""

import os
import shutil
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

from tests.support.recycling import empty, filled
from tests.support.stores import copy_tree
from tests.support.writes import before_each_write


@dataclass(frozen=True)
class Image:
    store: Path
    index: dict = field(repr=False)
    torn: int = 0
    """The length to which the open journal is cut."""


def open_journal(store):
    return next(store.glob("journal/*.jsonl"), None)


def film(folder, database, monkeypatch, command):
    """Each state that a kill could leave. Folders and work in tmp/ make no new one."""
    store, images, seen = folder.store, [], []

    def take(_):
        names = filled(database, database.list_collection_names())
        index = {name: list(database[name].find()) for name in names}
        files = [p for p in folder.store.rglob("*") if "tmp" not in p.parts[len(store.parts) :]]
        files += [*store.glob("tmp/intent.json"), *store.glob("tmp/intents-*/*.json")]
        state = index, {p: (p.lstat().st_ino, p.lstat().st_size) for p in files if not p.is_dir()}
        if store.exists() and state not in seen[-1:]:
            seen.append(state)
            copy = folder.root / f"image-{len(seen)}"
            # Fetchers may remove their temporary files meanwhile.
            subprocess.run(["cp", "-a", store, copy], stderr=subprocess.DEVNULL)
            before, now = images and open_journal(images[-1].store), open_journal(copy)
            if before and now and (old := before.stat().st_size) < (new := now.stat().st_size):
                images.append(Image(copy, images[-1].index, torn=(old + new) // 2))
            images.append(Image(copy, index))

    with before_each_write(store, monkeypatch, take):
        command()
    return images


def put_back(folder, database, image):
    shutil.rmtree(folder.store)
    copy_tree(image.store, folder.store)
    if image.torn:
        os.truncate(open_journal(folder.store), image.torn)
    empty(database, database.list_collection_names())
    for name, documents in image.index.items():
        database[name].insert_many(documents)
