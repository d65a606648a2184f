"""What a gathering reports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

from archec.model.events import Ending


@dataclass(frozen=True)
class TemplateCounts:
    """By handle, summed over the snapshots."""

    new: int
    changed: int
    unchanged: int
    lost: int


@dataclass(frozen=True)
class FileCounts:
    """By URL."""

    new: int
    changed: int
    unchanged: int
    lost: int
    failed: int


@dataclass(frozen=True)
class GatherSummary:
    tist: int
    snapshots: tuple[int, ...]
    """The tists of the snapshots that were read or amended."""
    templates: TemplateCounts
    files: FileCounts
    templates_read: int
    """In new or changed source files, counting repeats and those without a handle."""
    problems: int
    """Broken templates and URLs in those files."""
    postponed: int
    """Files that were due and did not get their turn."""
    bytes_stored: int
    ending: Ending
    attention: tuple[str, ...]
    """What a person must look at."""


def summarize(
    tist: int,
    snapshots: Sequence[int],
    counts: Mapping[str, int],
    ending: Ending,
    attention: Sequence[str],
) -> GatherSummary:
    return GatherSummary(
        tist,
        tuple(snapshots),
        TemplateCounts(*(counts.get(f"templates_{f.name}", 0) for f in fields(TemplateCounts))),
        FileCounts(*(counts.get(f"files_{f.name}", 0) for f in fields(FileCounts))),
        templates_read=counts.get("templates_read", 0),
        problems=counts.get("problems", 0),
        postponed=counts.get("postponed", 0),
        bytes_stored=counts.get("bytes", 0),
        ending=ending,
        attention=tuple(attention),
    )
