"""The records in `audit/`: when each part of this copy was checked, and what was found.

They are not journalled, because each replica has audits of its own. Losing one only costs checks.
"""

import hashlib
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec.structs import replace

from archec import locks, tists
from archec.store.chain import KnownSeal
from archec.store.store import Store

CHECKS = "checks.jsonl"
"""A `Head`, then the `Checks`. Without it, everything is due for a check."""
DAMAGE = "damage.jsonl"
"""The known `Damage`, for the next gathering to heal."""
JOURNALS = "journals.jsonl"
"""A `JournalSummary` of each sound journal, so that a slice need not read them all."""
NEWEST = "newest.json"
"""The seal of the last run. No later journal names it, so nothing else would show its loss."""
WANTED = "wanted.json"
"""In a replica, the paths that could not be copied because they were damaged."""

T = TypeVar("T")


class Head(msgspec.Struct, frozen=True, omit_defaults=True):
    """The last audit's result, small enough for `status` to read on every call."""

    oldest_check: int | None = None
    sequence: int = 0
    seal: str = ""
    """The newest seal that an audit saw in a sound chain."""
    problems: int = 0
    """What audits found and nothing has repaired."""
    index_problems: int = 0
    """Those of them that rebuilding the index cures."""
    broken_chain: bool = False
    crc: int | None = None
    """Of the fields above. A flipped bit in the seal would else accuse a sound journal."""

    @property
    def known_seals(self) -> list[KnownSeal]:
        """The seal that the last audit remembered, if it saw a sound chain."""
        return [KnownSeal(f"audit/{CHECKS}", self.sequence, self.seal)] if self.seal else []

    def with_crc(self) -> "Head":
        return replace(self, crc=zlib.crc32(msgspec.json.encode(replace(self, crc=None))))


class Checks(msgspec.Struct):
    """The audit's progress through the store, from which the next slice goes on."""

    checked: dict[str, int] = msgspec.field(default_factory=dict)
    """When each part of the store was last checked, in the order of checking."""
    suspect: set[str] = msgspec.field(default_factory=set)
    """The parts in which something is known or likely to be wrong."""


class Damage(msgspec.Struct, frozen=True, omit_defaults=True):
    """A file that is damaged or missing, and what should be there."""

    path: str
    sha256: str = ""
    """Empty for a symlink, a copy of a journal, and the marker."""
    size: int = 0
    target: str = ""
    part: str = ""
    """The part of the audit that checks it again."""
    after: int = 0
    """The tist of the newest run when it was found."""


class JournalSummary(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a slice must know of a sound journal that it does not read."""

    sequence: int
    stamp: str
    """The names, sizes and times of its two copies. If they change, it is read again."""
    checked: int
    whole: str
    lines: str
    previous: str | None
    names: int
    folders: tuple[str, ...]
    """The second-level directories, such as `032/184`, in which it has names."""
    stand_in: bool = False
    vouches: tuple[KnownSeal, ...] = ()


def read_head(store: Store) -> Head:
    head = _read(store.audit / CHECKS, Head, 0) or Head()
    return head if head.crc is None or head == head.with_crc() else Head()


def note_newest(store: Store, sequence: int, seal: str) -> None:
    """Remember a run that was just sealed. The run stands even if this cannot be written."""
    with suppress(OSError):
        _write_list(store.audit / NEWEST, [KnownSeal(f"audit/{NEWEST}", sequence, seal)])


def known_seals(store: Store) -> list[KnownSeal]:
    """List the seals that these records remember: the last audit's, and a vanished last run's."""
    known, noted = read_head(store).known_seals, _read_list(store.audit / NEWEST, list[KnownSeal])
    newest = max([0, *(j.sequence for j in store.journals()), *(k.sequence for k in known)])
    return known + [seal for seal in noted or () if seal.sequence > newest]


def read_checks(store: Store) -> Checks:
    return _read(store.audit / CHECKS, Checks, 1) or Checks()


def write_checks(store: Store, head: Head, checks: Checks) -> None:
    _write(store.audit / CHECKS, [head.with_crc(), checks])


def read_damage(store: Store) -> list[Damage]:
    return _read_list(store.audit / DAMAGE, list[Damage]) or []


def write_damage(store: Store, damage: list[Damage]) -> None:
    _write_list(store.audit / DAMAGE, damage)


def read_summaries(store: Store) -> list[JournalSummary]:
    return _read_list(store.audit / JOURNALS, list[JournalSummary]) or []


def write_summaries(store: Store, summaries: list[JournalSummary]) -> None:
    _write_list(store.audit / JOURNALS, summaries)


def read_wanted(store: Store) -> set[str]:
    return _read(store.audit / WANTED, set[str], 0) or set()


def write_wanted(store: Store, wanted: set[str]) -> None:
    if wanted:
        _write(store.audit / WANTED, [sorted(wanted)])
    else:
        (store.audit / WANTED).unlink(missing_ok=True)


def note_healed(store: Store, paths: set[str]) -> None:
    """Strike files off the known damage, so that `status` is true before the next audit."""
    with _unless_auditing(store) as is_free:
        if is_free:
            known, head = read_damage(store), read_head(store)
            left = [damage for damage in known if damage.path not in paths]
            problems = max(0, head.problems - len(known) + len(left))
            write_damage(store, left)
            write_checks(store, replace(head, problems=problems), read_checks(store))


def note_index_rebuilt(store: Store) -> None:
    """Strike the index's problems off the count, if it had any and this copy can be written."""
    if read_head(store).index_problems:
        with suppress(OSError), _unless_auditing(store) as is_free:
            if is_free:
                head = read_head(store)
                head = replace(head, problems=head.problems - head.index_problems, index_problems=0)
                write_checks(store, head, read_checks(store))


def oldest_check(store: Store) -> int | None:
    """Return the tist since which every stored file has been written or verified."""
    return read_head(store).oldest_check or next((j.tist for j in store.journals()), None)


class Log:
    """The log of one audit, healing or replication, as JSON Lines. It is only ever appended to."""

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


@contextmanager
def _unless_auditing(store: Store) -> Iterator[bool]:
    """Take the audits' lock if it is free. A running audit will write the records itself."""
    with ExitStack() as stack:
        yield locks.take(stack.enter_context(locks.opened(store.audit)))


def _read(path: Path, kind: type[T], line: int) -> T | None:
    """Decode one line of a file. None if it is missing or damaged."""
    with suppress(OSError, ValueError), path.open("rb") as file:
        for _ in range(line):
            file.readline()
        return msgspec.json.decode(file.readline(), type=kind)
    return None


def _read_list(path: Path, kind: type[T]) -> T | None:
    """Decode what `_write_list` wrote. None unless it still has its hash."""
    with suppress(OSError, ValueError):
        data, sha256 = path.read_bytes().splitlines()
        if hashlib.sha256(data).hexdigest() == msgspec.json.decode(sha256):
            return msgspec.json.decode(data, type=kind)
    return None


def _write_list(path: Path, items: Iterable[object]) -> None:
    """Write a list that repairs rely on, followed by its hash."""
    data = msgspec.json.encode(items)
    _write(path, [msgspec.Raw(data), hashlib.sha256(data).hexdigest()])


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
