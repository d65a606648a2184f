"""Find the fobis that are in doubt."""

from collections.abc import Iterator, Sequence

from archec.index.documents import Fobi
from archec.index.index import Index


def doubtful(index: Index) -> Iterator[Fobi]:
    """Yield the fobis whose latest version is marked as doubtful."""
    for batch in index.fobis.scan(where={"doubtful": True}):
        yield from batch


def placeholders(index: Index) -> set[str]:
    """List the placeholders that came, at the last try, in place of some held paper."""
    return set(index.fobis.collection.distinct("placeholder", {"placeholder": {"$gt": ""}}))


def replaced_by(index: Index, sha256: str, limit: int) -> list[Fobi]:
    """List the fobis for which this PDF last came in place of another file."""
    return index.fobis.find({"replacement": sha256}, limit=limit)


def awaiting_a_ruling(index: Index, losses: bool, files: Sequence[str]) -> Iterator[Fobi]:
    """Yield the fobis that were spared their `losses`, or gave one of these placeholder `files`."""
    conditions: list[dict[str, object]] = [{"spared": True}] * losses
    conditions += [{"placeholder": sha256} for sha256 in files]
    for where in conditions:
        for batch in index.fobis.scan(where=where):
            yield from batch


def with_a_version(index: Index, skip: int) -> Iterator[Fobi]:
    """Yield the fobis of which something is held, in order of URL, after `skip` such."""
    where = {"found": {"$gt": 0}}
    first = index.fobis.collection.find_one(where, {"_id": True}, sort=[("_id", 1)], skip=skip)
    if first:
        for batch in index.fobis.scan(where={"$and": [where, {"_id": {"$gte": first["_id"]}}]}):
            yield from batch


def counted(index: Index, name: str) -> int:
    """Sum one of the seals' counts over the runs that are not retracted."""
    retracted = index.verdicts().runs
    runs = index.runs.find({f"counts.{name}": {"$gt": 0}})
    return sum(run.counts[name] for run in runs if run.sequence not in retracted)
