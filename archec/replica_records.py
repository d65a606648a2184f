"""What the last replication to each replica achieved, and from that how far each is behind.

The records lie in `data/replicas`, so that `status` need not reach a bucket or a far disk.
"""

import hashlib
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from archec import tists
from archec.config import Config
from archec.config.replicas import Place
from archec.store.store import Store


class Record(msgspec.Struct, frozen=True):
    store: str
    sequence: int = 0
    """The number of the replica's newest journal."""
    completed: int | None = None
    """When a replication last left it complete."""
    problem: str = ""
    """Why the last one failed or left something out."""


@dataclass(frozen=True)
class ReplicaStatus:
    """How far one of the configured replicas is behind. This is part of the public API."""

    replica: str
    runs_behind: int
    """The sealed runs that it lacks."""
    seconds_behind: int
    """The time since the first of those began."""
    last_complete: int | None
    """When a replication last left it complete."""
    problem: str | None
    """Why the last replication failed or left something out."""


def standings(config: Config, store: Store) -> tuple[ReplicaStatus, ...]:
    """Say how far each configured replica is behind."""
    found = []
    for place in config.replica_places:
        record = read(config, store, place)
        lacking = [j for j in store.journals() if j.packed and j.sequence > record.sequence]
        found.append(
            ReplicaStatus(
                replica=str(place),
                runs_behind=len(lacking),
                seconds_behind=max(0, tists.now() - lacking[0].tist) if lacking else 0,
                last_complete=record.completed,
                problem=record.problem or None,
            )
        )
    return tuple(found)


def read(config: Config, store: Store, place: Place) -> Record:
    """Read a replica's record. One that is missing, damaged or another store's counts as empty."""
    with suppress(OSError, ValueError):
        record = msgspec.json.decode(_path(config, place).read_bytes(), type=Record)
        if record.store == store.id:
            return record
    return Record(store=store.id)


def write(config: Config, place: Place, record: Record) -> None:
    path = _path(config, place)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_suffix(f".{os.getpid()}")
    temporary.write_bytes(msgspec.json.encode(record))
    temporary.replace(path)


def is_same(one: Place, other: Place) -> bool:
    return _name(one) == _name(other)


def _path(config: Config, place: Place) -> Path:
    digest = hashlib.sha256(os.fsencode(_name(place))).hexdigest()
    return config.data / "replicas" / f"{digest[:16]}.json"


def _name(place: Place) -> str:
    return os.path.abspath(place) if isinstance(place, Path) else str(place)
