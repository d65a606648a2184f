"""What an audit, a replication and a withholding report. These are part of the public API."""

from dataclasses import dataclass
from enum import StrEnum

from archec.query.doubts import Doubtful


class Fault(StrEnum):
    """The kinds of thing that an audit can find wrong."""

    MISSING = "missing"
    """A journalled file or symlink is not there."""
    DAMAGED = "damaged"
    """It is there, but is not what the journal says, or cannot be read."""
    STRAY = "stray"
    """No journal accounts for this file."""
    JOURNAL = "journal"
    """A journal is missing or damaged, or breaks the chain."""
    SEAL = "seal"
    """No journal has the hash that was given."""
    INDEX = "index"
    """The index differs from the journal, or cannot be used."""


@dataclass(frozen=True)
class Finding:
    """One thing that is wrong, with its repair if one was made."""

    fault: Fault
    path: str
    """In the store; or, for the index, a collection and an id."""
    detail: str
    handles: tuple[str, ...] = ()
    """The templates whose text, source file or full text this is. At most 100."""
    repair: str | None = None
    """What was done about it."""


@dataclass(frozen=True)
class VerifySummary:
    """The result of an audit."""

    journals: int
    """Those that were read. A slice of an old store reads only some."""
    seal: str | None
    """The SHA-256 of the newest sealed journal, unpacked, if the chain is sound."""
    checked: int
    """Files and symlinks."""
    bytes_read: int
    waiting: int
    """Files and symlinks that did not get their turn."""
    index_checked: bool
    complete: bool
    """Nothing was left for a later audit."""
    oldest_check: int | None
    problems: int
    """Findings that are not repaired."""
    repaired: int
    findings: tuple[Finding, ...]
    """The first 1,000, with those that are not repaired first. The log has all."""
    log: str | None
    attention: tuple[str, ...]
    gaps: tuple[int, ...] = ()
    """The runs whose journals were lost and have stand-ins. Their files are unattested."""
    doubtful: tuple[Doubtful, ...] = ()
    """The first 1,000 URLs whose latest version is a PDF that came cut. That is no damage."""


@dataclass(frozen=True)
class ReplicateSummary:
    """The result of one replication."""

    journals: int
    """Those that were copied now."""
    files: int
    """Files and symlinks that were made now."""
    bytes_copied: int
    seal: str | None
    """That of the replica's newest journal."""
    complete: bool
    """The replica has every sealed journal, with all its files."""
    attention: tuple[str, ...]
    replica: str = ""
    """Its folder, or its `s3://` address."""
    sequence: int = 0
    """The number of its newest journal."""


@dataclass(frozen=True)
class Withholding:
    """A decision to withhold something, or to lift that."""

    id: str
    """A handle, which also stands for all below it, or a URL."""
    reason: str
    run: int
    """The run that journalled it."""
    tist: int
    attention: tuple[str, ...] = ()
