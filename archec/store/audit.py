"""The records in `audit/`: when each part of this copy was checked, and what was repaired.

They are not journalled, because each replica has audits of its own.
"""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from archec import tists
from archec.store.chain import KnownSeal
from archec.store.store import Store

CHECKS = "checks.jsonl"
"""A `Head`, then the `Checks`. Without it, everything is due for a check."""
WANTED = "wanted.json"
"""In a replica, the paths that could not be copied because they were damaged."""

T = TypeVar("T")


class Head(msgspec.Struct, frozen=True):
    """The last audit's result, small enough for `status` to read on every call."""

    oldest_check: int | None = None
    sequence: int = 0
    seal: str = ""
    """The newest seal that an audit saw in a sound chain."""
    problems: int = 0
    """What the last audit found and did not repair."""

    @property
    def known_seals(self) -> list[KnownSeal]:
        """The seal that the last audit remembered, if it saw a sound chain."""
        return [KnownSeal(f"audit/{CHECKS}", self.sequence, self.seal)] if self.seal else []


class Checks(msgspec.Struct):
    """The audit's progress through the store, from which the next slice goes on."""

    checked: dict[str, int] = msgspec.field(default_factory=dict)
    """When each part of the store was last checked, in the order of checking."""
    suspect: set[str] = msgspec.field(default_factory=set)
    """The parts in which something is known or likely to be wrong."""


def read_head(store: Store) -> Head:
    return _read(store.audit / CHECKS, Head, 0) or Head()


def read_checks(store: Store) -> Checks:
    return _read(store.audit / CHECKS, Checks, 1) or Checks()


def write_checks(store: Store, head: Head, checks: Checks) -> None:
    _write(store.audit / CHECKS, [head, checks])


def read_wanted(store: Store) -> set[str]:
    return _read(store.audit / WANTED, set[str], 0) or set()


def write_wanted(store: Store, wanted: set[str]) -> None:
    if wanted:
        _write(store.audit / WANTED, [sorted(wanted)])
    else:
        (store.audit / WANTED).unlink(missing_ok=True)


def oldest_check(store: Store) -> int | None:
    """Return the tist since which every stored file has been written or verified."""
    return read_head(store).oldest_check or next((j.tist for j in store.journals()), None)


class Log:
    """The log of one audit or replication, as JSON Lines. It is only ever appended to."""

    def __init__(self, store: Store, command: str) -> None:
        self.path = store.audit / f"{tists.now()}-{command}.jsonl"

    def write(self, event: str, entries: Iterable[Mapping[str, object]]) -> None:
        """Append one line of kind `event` for each entry, durably."""
        head = {"event": event, "tist": tists.now()}
        self.path.parent.mkdir(exist_ok=True)
        with self.path.open("ab") as file:
            file.writelines(msgspec.json.encode({**head, **entry}) + b"\n" for entry in entries)
            file.flush()
            os.fsync(file.fileno())


def _read(path: Path, kind: type[T], line: int) -> T | None:
    """Decode one line of a file. None if it is missing or damaged, which only costs checks."""
    with suppress(OSError, ValueError), path.open("rb") as file:
        for _ in range(line):
            file.readline()
        return msgspec.json.decode(file.readline(), type=kind)
    return None


def _write(path: Path, lines: list[object]) -> None:
    """Replace a file in one step, so that a reader never sees half of it."""
    # Not by way of tmp/, which a gathering may clear at any moment.
    temporary = path.with_suffix(".new")
    path.parent.mkdir(exist_ok=True)
    temporary.unlink(missing_ok=True)
    with temporary.open("xb") as file:
        file.write(msgspec.json.Encoder().encode_lines(lines))
        file.flush()
        os.fsync(file.fileno())
    os.rename(temporary, path)
