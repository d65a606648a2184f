"""Mark the cut PDFs that were taken under format 1, so that they are fetched whole."""

import time

from archec.batches import batched
from archec.gather.options import Options
from archec.model.events import Doubted
from archec.query import cut_versions
from archec.runs.writer import Writer
from archec.units import show_count

_BATCH = 200


def mark_cut_versions(writer: Writer, options: Options) -> None:
    """Go on with the review, if the store needs one, for at most half the time that is left."""
    index, store, report = writer.index, writer.store, writer.report
    if not cut_versions.is_review_due(index, store):
        return
    half_time = options.deadline and (time.monotonic() + options.deadline) / 2
    report.progress.stage("Looking for cut PDFs among the held ones")
    found = 0
    for fobis in batched(cut_versions.unreviewed(index), _BATCH):
        for fobi in fobis:
            if reason := cut_versions.why_cut(fobi, store):
                sha256 = fobi.versions[-1].sha256
                writer.record(Doubted(url=fobi.id, sha256=sha256, reason=reason, cut=True))
                report.progress.detail(f"{fobi.id}: the held copy is doubtful: {reason}")
                found += 1
        report.counts[cut_versions.REVIEWED] += len(fobis)
        report.progress.advance(len(fobis))
        if writer.stop() or _is_time_up(half_time):
            break
    else:
        report.counts[cut_versions.REVIEW_ENDED] = 1
    writer.commit()
    if found:
        report.progress.note(f"Found {show_count(found, 'cut PDF')} to fetch whole.")


def _is_time_up(deadline: float | None) -> bool:
    return deadline is not None and time.monotonic() > deadline
