"""The reading room's queries, which use an index key and read a bounded number of documents."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from archec.index import sync, tallies
from archec.index.documents import RunEntry, Tobi
from archec.index.index import Index
from archec.index.table import id_range, merged
from archec.tists import NEVER

_BY_LEARNT = [("learnt", 1), ("_id", 1)]


@dataclass(frozen=True)
class IndexState:
    """How far the index has come.

    It changes whenever a run begins or ends, or a snapshot comes into force.
    """

    tist: int
    """The start of the last run that the index has met."""
    sealed: bool
    snapshots: int

    @property
    def settled(self) -> int:
        """The latest tist whose run can bring no more templates."""
        return self.tist if self.sealed else self.tist - 1


def index_state(index: Index) -> IndexState:
    position = sync.position_of(index)
    snapshots = index.snapshot_entries.collection.estimated_document_count()
    if position is None:
        return IndexState(tist=0, sealed=True, snapshots=0)
    return IndexState(tist=position.tist, sealed=position.sealed, snapshots=snapshots)


def learnt_after(
    index: Index,
    after: tuple[int, str],
    limit: int,
    until: int = NEVER,
    under: str = "",
    vanished: bool = False,
) -> list[Tobi]:
    """List templates in order of (learnt, handle), from the one after `after`.

    With `under`, only that handle and those below it are listed. With `vanished`, the templates
    that a retraction deleted are listed too: they are not live, and have no copies.
    """
    learnt, handle = after
    ids: dict[str, Any] = {}
    if under:
        ids = {"$gte": under, "$lt": under + ";", "$regex": f"^{re.escape(under)}(:|$)"}
    queries: list[dict[str, Any]] = [
        {"learnt": learnt, "_id": ids | {"$gt": handle}},
        {"learnt": {"$gt": learnt, "$lte": until}} | ({"_id": ids} if ids else {}),
    ]
    found: list[dict[str, Any]] = []
    for query in queries:
        if learnt <= until and (left := limit - len(found)):
            live = index.tobis.collection.find(
                query, sort=_BY_LEARNT, hint=_BY_LEARNT, limit=left, batch_size=left
            )
            gone = index.vanished.find_raw(query, _BY_LEARNT, left) if vanished else []
            found += merged([*gone, *live], _BY_LEARNT, left)
    return index.tobis.typed(found)


def run_until(index: Index, tist: int) -> RunEntry | None:
    """Find the last run that began at or before `tist`."""
    return next(iter(index.runs.find({"tist": {"$lte": tist}}, [("tist", -1)], 1)), None)


def runs_at(index: Index, tists: Iterable[int]) -> dict[int, RunEntry]:
    """Find the runs that began at these tists."""
    return {run.tist: run for run in index.runs.find({"tist": {"$in": sorted(set(tists))}})}


def first_run(index: Index) -> RunEntry | None:
    return next(iter(index.runs.page(limit=1)), None)


def template_counts(index: Index) -> Iterator[tuple[int, int, int]]:
    """List each snapshot's tist, with the numbers of templates that appeared and were lost."""
    return ((s.tist, s.counts.new, s.counts.lost) for s in index.snapshots().all)


def file_counts(index: Index) -> Iterator[tuple[int, int]]:
    """List each tist at which versions of files were noted, with their number."""
    for batch in index.tallies.scan(tallies.DATE + " "):
        for tally in batch:
            if count := tally.counts.get("file_versions"):
                yield int(tally.key), count


def may_have_had(index: Index, prefix: str, tist: int, limit: int) -> bool:
    """Say whether some template under `prefix` may have been live at `tist`.

    Only `limit` templates are looked at. If there are more, the answer is yes.
    """
    wanted = {"states.tist": True, "states.md5": True}
    found = list(index.tobis.collection.find({"_id": id_range(prefix)}, wanted, limit=limit))
    timelines = ([state for state in tobi["states"] if state["tist"] <= tist] for tobi in found)
    return len(found) == limit or any(states and states[-1].get("md5") for states in timelines)
