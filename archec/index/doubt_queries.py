"""Find the fobis that are in doubt."""

from collections.abc import Iterable, Iterator, Sequence

from archec.index.documents import Fobi
from archec.index.index import Index
from archec.index.table import for_queries


def doubtful(index: Index) -> Iterator[Fobi]:
    """Yield the fobis whose latest version is marked as doubtful."""
    for batch in index.fobis.scan(where={"doubtful": True}):
        yield from batch


def placeholders(index: Index, sha256s: Iterable[str]) -> set[str]:
    """Pick the files that came, at the last try, in place of some held paper."""
    return {
        sha256
        for batch in for_queries(set(sha256s))
        for sha256 in index.fobis.collection.distinct(
            "placeholder", {"placeholder": {"$in": batch}}
        )
    }


def awaiting_a_ruling(index: Index, losses: bool, files: Sequence[str]) -> Iterator[Fobi]:
    """Yield the fobis that were spared their `losses`, or gave one of these placeholder `files`."""
    conditions: list[dict[str, object]] = [{"spared": True}] * losses
    conditions += [{"placeholder": sha256} for sha256 in files]
    for where in conditions:
        for batch in index.fobis.scan(where=where):
            yield from batch
