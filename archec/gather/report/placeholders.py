"""Say which PDFs have begun, or have ceased, to come in place of many papers."""

from collections.abc import Iterator

from archec.formats.urls import host_of
from archec.gather.report.findings import Finding
from archec.gather.report.night import Night
from archec.index import doubt_queries
from archec.index.index import Index
from archec.model.notices import Topic
from archec.store.store import Store
from archec.units import show_count


def findings(night: Night, index: Index, store: Store) -> Iterator[Finding]:
    """Compare the night's placeholders with those that were reported. The subject is a SHA-256."""
    reported = {subject for topic, subject in night.open if topic is Topic.PLACEHOLDER}
    for sha256 in reported - doubt_queries.placeholders(index):
        message = f"the PDF {sha256[:12]} is no longer a placeholder for any paper."
        yield Finding(Topic.PLACEHOLDER, sha256, message, recovered=True)
    for sha256, seen in night.placeholders.items():
        if sha256 not in reported:
            early = (
                f"For {seen.versions:,} it was taken before this showed, and is marked doubtful. "
            )
            yield Finding(
                Topic.PLACEHOLDER,
                sha256,
                f"{host_of(seen.url)} sent one and the same PDF, {sha256[:12]}, for "
                f"{show_count(seen.papers, 'paper')} that had different ones, such as {seen.url}.",
                files=seen.papers,
                advice="It is kept as suspect, and their versions stand. "
                f"{early if seen.versions else ''}Look at {store.locate(seen.path)}. "
                f"If it really is those papers, run `archec gather --accept-file {sha256}`.",
            )
