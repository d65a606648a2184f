"""Read the morning reports: what went wrong, what recovered, and what is still open."""

from collections.abc import Iterator
from dataclasses import dataclass

from archec import tists
from archec.index import notices
from archec.index.documents import NoticeEntry
from archec.model.events import Noticed
from archec.model.notices import GRAVE, Topic
from archec.query.reader import Reader

IN_STATUS = 100


@dataclass(frozen=True)
class News:
    """One line of a morning report."""

    noticed: str
    """The start of the run that said it."""
    topic: Topic
    subject: str
    """A host, an archive or a source."""
    recovered: bool
    message: str


def news_from(notice: Noticed, tist: int) -> News:
    return News(
        noticed=tists.iso(tist),
        topic=notice.topic,
        subject=notice.subject,
        recovered=notice.recovered,
        message=notice.message,
    )


def latest(reader: Reader) -> tuple[News, ...]:
    """The start of the last gathering's report."""
    return tuple(map(_news, notices.of_last_gathering(reader.index, IN_STATUS)))


def unresolved(reader: Reader) -> tuple[News, ...]:
    """The grave troubles that no report has yet called over."""
    entries = notices.still_open(reader.index, GRAVE)
    overdue = {e.notice.subject for e in entries if e.notice.topic is Topic.SOURCE_OVERDUE}
    repeated = {(Topic.SOURCE_DOWN, source) for source in overdue}
    distinct = [e for e in entries if (e.notice.topic, e.notice.subject) not in repeated]
    return tuple(map(_news, distinct[:IN_STATUS]))


def all_news(reader: Reader) -> Iterator[News]:
    """All reports, the newest first."""
    return map(_news, notices.newest_first(reader.index))


def _news(entry: NoticeEntry) -> News:
    return news_from(entry.notice, entry.tist)
