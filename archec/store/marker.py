"""`archec.json`, which marks a folder as a store and gives its format and id.

Every journal's first line says the same, so a store outlives damage to this file.
"""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from archec.errors import StoreError
from archec.store.journal import DamagedJournal, Journal, journals

MARKER = "archec.json"


@dataclass(frozen=True)
class Marker:
    """What the file says, or would say if it were not `damaged`."""

    format: int
    id: str
    damaged: bool = False

    def encode(self) -> bytes:
        return json.dumps({"format": self.format, "id": self.id}).encode() + b"\n"


def read(root: Path) -> Marker:
    """Read a store's marker. If it is damaged, take what the newest sound journal says."""
    written = _parse((root / MARKER).read_bytes())
    for journal in reversed(journals(root / "journal")):
        with suppress(DamagedJournal, OSError):
            return _checked(written, journal)
    if written is None:
        raise StoreError(f"{root / MARKER} is damaged. Copy it from a replica.")
    return written


def _parse(data: bytes) -> Marker | None:
    with suppress(ValueError, KeyError, TypeError, OverflowError):
        fields = json.loads(data)
        if int(fields["format"]) > 0:
            return Marker(format=int(fields["format"]), id=str(fields["id"]))
    return None


def _checked(written: Marker | None, journal: Journal) -> Marker:
    header = journal.header()
    if written and not _is_garbled(written.id, header.store):
        return written
    journal.seal()  # The damage might as well be in the journal.
    return Marker(format=header.format, id=header.store, damaged=True)


def _is_garbled(id: str, true_id: str) -> bool:
    """Whether two ids differ as by rot. Those of two stores differ nearly everywhere."""
    wrong = sum(a != b for a, b in zip(id, true_id, strict=False)) + abs(len(id) - len(true_id))
    return 0 < wrong <= len(true_id) // 4
