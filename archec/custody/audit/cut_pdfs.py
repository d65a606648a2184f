"""List the held PDFs that are cut short. They are as they came, so that is doubt, not damage."""

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

from archec.custody.results import Fault, VerifySummary
from archec.errors import ArchecError
from archec.index import sync
from archec.query import cut_versions, doubts
from archec.workspace import Workspace

MAX_LISTED = 1000


def with_cut_pdfs(
    summary: VerifySummary, workspace: Workspace, deadline: float | None, stop: Callable[[], bool]
) -> VerifySummary:
    """Add them to an audit's summary, unless the journal or the index cannot be trusted."""

    def time_is_up() -> bool:
        return stop() or (deadline is not None and time.monotonic() >= deadline)

    unrepaired = {finding.fault for finding in summary.findings if not finding.repair}
    if stop() or unrepaired & {Fault.JOURNAL, Fault.INDEX}:
        return summary
    try:
        with workspace.connected() as connection:
            has_index = sync.position_of(connection.index) is not None
            # Building an index takes long, and is worth it only where cut PDFs went unnoticed.
            if not has_index and (deadline or not cut_versions.began_in_format_1(connection.store)):
                return summary
        with workspace.reading() as reader:
            found = tuple(islice(doubts.cut_pdfs(reader, time_is_up), MAX_LISTED))
    except ArchecError as error:
        workspace.progress.warn(f"cut PDFs were not looked for: {error}")
        return summary
    return replace(summary, doubtful=found)
