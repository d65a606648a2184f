"""What a mirroring did."""

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum, auto

from archec.fetch.response import printable
from archec.mirror import limits


class ProblemKind(StrEnum):
    UNREACHABLE = "unreachable"
    LISTING = "listing"
    FILE = "file"
    LAYOUT = "layout"
    MALFORMED = "malformed"
    HARVEST = "harvest"
    LIMIT = "limit"
    REFUSED = "refused"
    LOCAL = "local"


class Change(StrEnum):
    DOWNLOADED = auto()
    UNCHANGED = auto()
    REMOVED = auto()
    FAILED = auto()


@dataclass(frozen=True, slots=True)
class MirrorProblem:
    archive: str
    """Its three-letter code, or nothing if the problem is the whole source's."""
    kind: ProblemKind
    message: str


@dataclass(frozen=True, slots=True)
class SourceSummary:
    name: str
    downloaded: int
    """Files that are new in the tree, or have new bytes."""
    unchanged: int
    removed: int
    failed: int
    problems: tuple[MirrorProblem, ...]


@dataclass(frozen=True, slots=True)
class MirrorSummary:
    sources: tuple[SourceSummary, ...]
    attention: tuple[str, ...]
    """What needs a person. A dead archive among many does not."""
    stopped: bool = False
    """The pass was ended early. The next one does first what this one left."""


@dataclass(frozen=True, slots=True)
class MirroredFile:
    source: str
    path: str
    """Within the source's tree."""


class Trouble(Exception):
    """Ends the work on one archive or listing for this pass. Nothing of it is removed."""

    def __init__(self, kind: ProblemKind, message: str) -> None:
        super().__init__(message)
        self.kind = kind
        self.is_known_outage = False
        """It is an outage of a URL that has worked, or whose failure was reported before."""


class Tally:
    """One source's summary while it grows."""

    def __init__(self, name: str, patient: bool = False) -> None:
        self.name = name
        self.patient = patient
        """A known outage needs no person yet, since the morning report watches over it."""
        self.changes: Counter[Change] = Counter()
        self.attention: list[str] = []
        self._problems: list[MirrorProblem] = []
        self._counts: Counter[tuple[str, ProblemKind]] = Counter()

    def problem(
        self, archive: str, kind: ProblemKind, message: str, needs_person: bool = False
    ) -> None:
        """Note a problem. Past a limit, those of one kind and archive are only counted."""
        message = printable(message, 600)
        self._counts[archive, kind] += 1
        if self._counts[archive, kind] <= limits.PROBLEMS:
            self._problems.append(MirrorProblem(archive=archive, kind=kind, message=message))
        if needs_person and len(self.attention) < limits.PROBLEMS:
            self.attention.append(f"source {self.name}: {message}")

    def summary(self) -> SourceSummary:
        more = [
            MirrorProblem(archive, kind, f"and {count - limits.PROBLEMS:,} more of this kind")
            for (archive, kind), count in self._counts.items()
            if count > limits.PROBLEMS
        ]
        problems = sorted(self._problems + more, key=lambda p: (p.archive, p.kind))
        counts = {change.value: self.changes[change] for change in Change}
        return SourceSummary(name=self.name, problems=tuple(problems), **counts)


def problem_lines(source: SourceSummary) -> list[str]:
    """Format a source's problems for the log."""
    return [f"{source.name} {p.archive}: {p.kind}: {p.message}" for p in source.problems]
