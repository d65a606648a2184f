"""What `import` and `deposit` report."""

from dataclasses import dataclass

from archec.model.events import Ending


@dataclass(frozen=True)
class ImportSummary:
    runs: tuple[int, ...]
    """The numbers to give to `retract --run`. Only a very long import has more than one."""
    files: int
    captures: int
    """All that the files hold, of any URL."""
    taken: int
    known: int
    """Captures that the store had already."""
    versions: int
    """How many more versions of files there are. A capture of the same bytes makes none."""
    rescued: int
    """How many more full texts are held only thanks to a witness."""
    passed_over: dict[str, int]
    """The other captures, by reason."""
    damaged: int
    """Damaged places, and files that gave nothing."""
    bytes_stored: int
    ending: Ending
    attention: tuple[str, ...]


@dataclass(frozen=True)
class DepositSummary:
    run: int
    id: str
    """The URL under which the copy is held, or `urn:archec:deposit:` and a handle."""
    handles: tuple[str, ...]
    tist: int
    """Of the version that has these bytes."""
    path: str
    sha256: str
    new: bool
    """False if the latest version had these bytes already."""
    doubt: str
    """Why it may not be the paper, or ""."""
    attention: tuple[str, ...]
