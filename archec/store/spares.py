"""Keeps a second copy of each sealed journal in `spare/`, so that damage to one costs nothing.

A spare is a true copy, never a hard link. `Journal` reads whichever of the two is sound.
"""

import os
from pathlib import Path

from archec.progress import Progress
from archec.store import disk
from archec.store.chain import Break, Link, read_link
from archec.store.journal import Journal
from archec.store.store import Store

_STAGED = ".new"


def stage(journal: Journal, source: Path) -> None:
    """Copy a journal's packed bytes next to its spare's place, for `publish`.

    This comes before the journal is published, so that an audit can tell a spare that is on its
    way from one that was lost.
    """
    staged = staged_path(journal)
    staged.parent.mkdir(exist_ok=True)
    staged.unlink(missing_ok=True)
    descriptor = os.open(staged, os.O_WRONLY | os.O_CREAT | os.O_EXCL, disk.READ_ONLY)
    try:
        for chunk in disk.chunks(source):
            disk.write_all(descriptor, chunk)
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def publish(journal: Journal) -> None:
    """Give a staged spare its name."""
    os.rename(staged_path(journal), journal.spare)


def staged_path(journal: Journal) -> Path:
    return journal.spare.with_name(journal.spare.name + _STAGED)


def add_missing(store: Store, progress: Progress) -> list[Break]:
    """Make the spares that an earlier release or a crash left out. The caller holds the store.

    Returns the journals that got none, because they are damaged themselves.
    """
    present = set(os.listdir(store.spare_folder)) if store.spare_folder.is_dir() else set()
    lacking = [j for j in store.journals() if j.packed and j.name not in present]
    if not lacking:
        return []
    store.raise_format()  # Format 1 has no `spare/`, and would call it a stray.
    progress.stage("Making spares of the journals", len(lacking))
    damaged = []
    for journal in lacking:
        link = read_link(store, journal)
        if link.seal:
            stage(journal, journal.gzipped)
            publish(journal)
        else:
            damaged.append(Break(journal.sequence, link.path, link.fault))
        progress.advance()
    disk.sync(store.root)
    return damaged


def faulty_copies(store: Store, link: Link, needs_spare: bool = True) -> list[Break]:
    """List what is wrong with either copy of a journal that could be read.

    Two copies with the same bytes are not unpacked again.
    """
    journal = link.journal
    if not (journal.packed and link.seal):
        return []
    # In this order, a spare that is published meanwhile cannot seem to be missing.
    needs_spare = needs_spare and not staged_path(journal).exists()
    present = [file for file in (journal.gzipped, journal.spare) if os.path.lexists(file)]
    if len(present) == 2 and disk.same_bytes(*present):
        return []
    faults = {}
    for file in (journal.gzipped, journal.spare):
        if file not in present:
            if file == journal.gzipped or needs_spare:
                faults[file] = "it is missing"
        elif len(present) == 2:
            copy = read_link(store, journal.in_file(file))
            if copy.seal != link.seal:
                faults[file] = copy.fault or "it is not the journal that the chain names"
    return [
        Break(journal.sequence, store.path_of(file), f"{fault}; its other copy is sound")
        for file, fault in faults.items()
    ]


def is_staged(name: str) -> bool:
    """Whether a file of this name in `spare/` is a spare on its way."""
    return name.endswith(f".jsonl.gz{_STAGED}")
