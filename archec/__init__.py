"""ArchEc, a dark archive for RePEc.

The names here are the public API. Every module below is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from archec.errors import (
    ArchecError,
    BusyError,
    DatabaseError,
    NotFoundError,
    SourceError,
    StoreError,
    UsageError,
)
from archec.progress import Progress
from archec.version import __version__

if TYPE_CHECKING:
    from archec.api import Archive
    from archec.custody.results import Fault, Finding, ReplicateSummary, VerifySummary, Withholding
    from archec.gather.summary import (
        DryRun,
        FileCounts,
        GatherSummary,
        PlannedSnapshot,
        TemplateCounts,
    )
    from archec.index.documents import Holding
    from archec.mirror.results import MirrorProblem, MirrorSummary, ProblemKind, SourceSummary
    from archec.model.events import Ending, Incidence
    from archec.model.notices import Topic
    from archec.query.differences import Change
    from archec.query.doubts import Doubtful
    from archec.query.failures import HostFailures
    from archec.query.manifest import RestoreSummary
    from archec.query.news import News
    from archec.query.obis import FileInfo, HistoryEntry, TemplateInfo, Version
    from archec.query.runs import RunInfo
    from archec.query.search import SearchHit
    from archec.query.snapshots import SnapshotCounts, SnapshotInfo
    from archec.query.status import Coverage, Status
    from archec.recover.results import RecoverSummary
    from archec.replica_records import ReplicaStatus
    from archec.retract.results import Holdings, RetractSummary
    from archec.witness.results import DepositSummary, ImportSummary

__all__ = [
    "ArchecError",
    "Archive",
    "BusyError",
    "Change",
    "Coverage",
    "DatabaseError",
    "DepositSummary",
    "Doubtful",
    "DryRun",
    "Ending",
    "Fault",
    "FileCounts",
    "FileInfo",
    "Finding",
    "GatherSummary",
    "HistoryEntry",
    "Holding",
    "Holdings",
    "HostFailures",
    "ImportSummary",
    "Incidence",
    "MirrorProblem",
    "MirrorSummary",
    "News",
    "NotFoundError",
    "PlannedSnapshot",
    "ProblemKind",
    "Progress",
    "RecoverSummary",
    "ReplicaStatus",
    "ReplicateSummary",
    "RestoreSummary",
    "RetractSummary",
    "RunInfo",
    "SearchHit",
    "SnapshotCounts",
    "SnapshotInfo",
    "SourceError",
    "SourceSummary",
    "Status",
    "StoreError",
    "TemplateCounts",
    "TemplateInfo",
    "Topic",
    "UsageError",
    "VerifySummary",
    "Version",
    "Withholding",
    "__version__",
]

_HOMES = (
    *("query.news", "query.snapshots", "retract.results"),
    *("api", "custody.results", "gather.summary", "mirror.results"),
    *(
        "query.obis",
        "query.search",
        "query.status",
        "recover.results",
        "replica_records",
        "witness.results",
    ),
)


def __getattr__(name: str) -> object:
    """Import a public name when it is first asked for."""
    # The API loads MongoDB's driver, which `--help` and the worker processes do without.
    for home in _HOMES if name in __all__ else ():
        if found := getattr(import_module(f"archec.{home}"), name, None):
            return found
    raise AttributeError(f"module 'archec' has no attribute {name!r}")
