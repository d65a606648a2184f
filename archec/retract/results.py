"""What a retraction reports."""

from dataclasses import dataclass

from archec.query.snapshots import SnapshotInfo


@dataclass(frozen=True)
class Holdings:
    """The archive's totals, as `status` has them."""

    templates: int
    lost_templates: int
    template_versions: int
    file_versions: int
    lost_files: int


@dataclass(frozen=True)
class RetractSummary:
    run: int | None
    """The retraction's own run, which can be retracted in turn. None if nothing was journalled."""
    before: Holdings
    after: Holdings
    runs_retracted: tuple[int, ...] = ()
    runs_restored: tuple[int, ...] = ()
    """Those that stand again, since their retraction was retracted."""
    snapshots_retracted: tuple[SnapshotInfo, ...] = ()
    snapshots_restored: tuple[SnapshotInfo, ...] = ()
    files_restated: int = 0
    """The URLs whose history was judged again."""
    attention: tuple[str, ...] = ()
