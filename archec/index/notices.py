"""Find the notices of the morning reports."""

import re
from collections.abc import Collection, Iterable, Iterator

from archec.batches import SIZE
from archec.index.documents import NoticeEntry
from archec.index.index import Index
from archec.index.table import id_range
from archec.model.events import Ending
from archec.model.notices import Topic
from archec.model.outcomes import Outcome


def still_open(index: Index, topics: Iterable[Topic]) -> list[NoticeEntry]:
    """List the troubles of these topics whose latest notice does not say that they are over."""
    latest: dict[tuple[Topic, str], NoticeEntry] = {}
    for topic in topics:
        for batch in index.notices.scan(f"{topic} "):  # In order of run.
            latest |= {(topic, entry.notice.subject): entry for entry in batch}
    return [entry for entry in latest.values() if not entry.notice.recovered]


def of_last_gathering(index: Index, limit: int) -> list[NoticeEntry]:
    """List the first notices of the last gathering that has ended, in the order of its report."""
    ended = {
        "command": "gather",
        "ending": {"$nin": [None, Ending.CONTINUED]},
        "sequence": {"$nin": list(index.verdicts().runs)},
    }
    for run in index.runs.find(ended, [("_id", -1)], 1):
        return index.notices.find({"position": id_range(f"{run.id} ")}, [("position", 1)], limit)
    return []


def newest_first(index: Index) -> Iterator[NoticeEntry]:
    where: dict[str, object] = {}
    while batch := index.notices.find(where, [("position", -1)], SIZE):
        yield from batch
        where = {"position": {"$lt": batch[-1].position}}


def count_held(index: Index, host: str, outcomes: Collection[Outcome], limit: int) -> int:
    """Count, up to `limit`, a host's held files whose last try had one of these outcomes."""
    # One anchored pattern for each scheme, so that each is a range of ids.
    starts = (f"^{scheme}://{re.escape(host)}[:/]" for scheme in ("http", "https", "ftp"))
    query = {
        "$or": [{"_id": {"$regex": start}} for start in starts],
        "outcome": {"$in": list(outcomes)},
        "downloaded": {"$gt": 0},
    }
    return index.fobis.collection.count_documents(query, limit=limit)
