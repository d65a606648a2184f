"""Setting aside the documents that retracted runs made whole, such as their withholdings."""

from collections.abc import Collection

import msgspec

from archec.index.documents import EncodingsEntry, Suspended
from archec.index.index import Index


def all_encodings(index: Index) -> list[EncodingsEntry]:
    """Every table `[encodings]` that was ever journalled, by retracted runs too."""
    aside = [each.document for batch in index.suspended.scan("encodings ") for each in batch]
    return index.encodings.find({}) + index.encodings.typed(aside)


def follow(index: Index, retracted: Collection[int]) -> None:
    """Leave in each table of `index.by_run` only what standing runs made, and all of that."""
    runs = sorted(retracted)
    for name in index.by_run:
        table = getattr(index, name)
        for batch in table.scan(where={"run": {"$in": runs}}):
            index.suspended.replace(
                [
                    Suspended(f"{name} {each.run} {each.id}", each.run, msgspec.to_builtins(each))
                    for each in batch
                ]
            )
            table.delete([each.id for each in batch])
        for batch in index.suspended.scan(f"{name} ", where={"run": {"$nin": runs}}):
            back = table.typed([each.document for each in sorted(batch, key=lambda s: s.run)])
            # Where an id is not a run's own, as a host's is not, the latest run's word counts.
            newer = table.many(each.id for each in back)
            latest = {e.id: e for e in back if e.id not in newer or newer[e.id].run < e.run}
            table.replace(list(latest.values()))
            index.suspended.delete([each.id for each in batch])
