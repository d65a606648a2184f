"""Review the files that were taken under format 1, which knew less about PDFs.

A cut PDF is marked, so that it is fetched whole. One behind a script's warnings becomes a PDF.
"""

import time

from archec import texts
from archec.batches import batched
from archec.formats import pdf
from archec.formats.media import DEEP_SNIFF_SIZE
from archec.gather.options import Options
from archec.index import updates
from archec.index.documents import Fobi
from archec.model.events import Doubted, TextTaken
from archec.model.media import Media
from archec.query import cut_versions
from archec.runs.writer import Writer
from archec.units import show_count

_BATCH = 200


def review_old_versions(writer: Writer, options: Options) -> None:
    """Go on with the review, if the store needs one, for at most half the time that is left."""
    index, store, report = writer.index, writer.store, writer.report
    if not cut_versions.is_review_due(index, store):
        return
    half_time = options.deadline and (time.monotonic() + options.deadline) / 2
    report.progress.stage("Looking for cut PDFs among the held ones")
    found = 0
    for fobis in batched(cut_versions.unreviewed(index), _BATCH):
        for fobi in fobis:
            fobi = _with_hidden_pdf(writer, fobi)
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


def _with_hidden_pdf(writer: Writer, fobi: Fobi) -> Fobi:
    """Journal that the latest version is a PDF, if it was taken for a page or a text."""
    version = fobi.versions[-1]
    location = writer.store.locate(version.path)
    if version.media not in (Media.HTML, Media.TEXT) or not _is_pdf(location):
        return fobi
    (result,) = texts.checksums([(location, Media.PDF)])
    event = TextTaken(
        url=fobi.id,
        tist=version.tist,
        path=version.path,
        text=result.checksum or "",
        problem=result.problem,
        sha256=version.sha256,
        media=Media.PDF,
    )
    writer.record(event)
    return updates.text_taken(fobi, event, fobi.at)


def _is_pdf(location: str) -> bool:
    try:
        with open(location, "rb") as file:
            return pdf.header_offset(file.read(DEEP_SNIFF_SIZE)) is not None
    except OSError:  # Our copy is missing, which is a matter for `verify`.
        return False


def _is_time_up(deadline: float | None) -> bool:
    return deadline is not None and time.monotonic() > deadline
