"""Begin the night's counts, and write the report at its end."""

from collections.abc import Iterator
from contextlib import contextmanager

from archec.fetch.response import printable
from archec.gather.report import hosts, placeholders, sources
from archec.gather.report.findings import Finding
from archec.gather.report.night import Night
from archec.index import notices
from archec.index.index import Index
from archec.model.events import Noticed
from archec.model.notices import LASTING, Topic
from archec.query.news import News, news_from
from archec.runs import clock
from archec.runs.writer import Writer
from archec.store.stop import Stopped

_MAX_MESSAGE = 1000


@contextmanager
def reporting(writer: Writer, night: Night, news: list[News]) -> Iterator[None]:
    """Write the report when the work within has ended or was stopped, and add it to `news`."""
    try:
        yield
    except Stopped:
        news += _write_report(writer, night)
        raise
    news += _write_report(writer, night)


def begin_night(index: Index) -> Night:
    """Start the counts, knowing which troubles earlier reports have left open."""
    entries = notices.still_open(index, LASTING)
    return Night({(entry.notice.topic, entry.notice.subject) for entry in entries})


def _write_report(writer: Writer, night: Night) -> list[News]:
    """Journal what is new since the last report, and alert to what needs a person."""
    findings = [
        *sources.findings(writer.config, night.open),
        *hosts.findings(night, writer.index),
        *placeholders.findings(night, writer.index, writer.store),
    ]
    news = []
    for finding in sorted(findings, key=_rank):
        message = printable(finding.message, _MAX_MESSAGE)
        notice = Noticed(
            topic=finding.topic,
            subject=finding.subject,
            message=message,
            recovered=finding.recovered,
        )
        writer.record(notice)
        news.append(news_from(notice, writer.run.tist))
        if finding.advice:
            writer.report.alert(f"{message} {finding.advice}", urgent=True)
    if alert := clock.disagreement(night.clock_offsets.values(), writer.store, writer.first_tist):
        writer.report.alert(alert, urgent=True)
    writer.write()
    return news


def _rank(finding: Finding) -> tuple[bool, int, int, str]:
    return finding.recovered, list(Topic).index(finding.topic), -finding.files, finding.subject
