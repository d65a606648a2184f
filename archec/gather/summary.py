"""What a gathering reports."""

from dataclasses import dataclass, fields

from archec.model.events import Ending
from archec.query.news import News
from archec.query.snapshots import SnapshotCounts
from archec.runs.report import Report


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
class PlannedSnapshot:
    """What a dry run found for one tarball or directory."""

    origin: str
    source: str
    tist: int
    why: str
    """Where that date comes from."""
    counts: SnapshotCounts | None
    """None for a tarball that is in already."""
    guarded: bool


@dataclass(frozen=True)
class DryRun:
    snapshots: tuple[PlannedSnapshot, ...]
    files_due: int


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
    dry_run: DryRun | None = None
    """If this is set, nothing was written, and the counts are what a real run would give."""
    news: tuple[News, ...] = ()
    """What is newly wrong, with the gravest first, and then what has recovered."""


def summarize(tist: int, report: Report) -> GatherSummary:
    """The summary of a gathering that began at `tist`."""
    counts = report.totals
    return GatherSummary(
        tist=tist,
        snapshots=tuple(report.snapshots),
        templates=TemplateCounts(*(counts[f"templates_{f.name}"] for f in fields(TemplateCounts))),
        files=FileCounts(*(counts[f"files_{f.name}"] for f in fields(FileCounts))),
        templates_read=counts["templates_read"],
        problems=counts["problems"],
        postponed=counts["postponed"],
        bytes_stored=counts["bytes"],
        ending=report.ending,
        attention=report.attention,
    )
