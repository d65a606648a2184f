"""Keeping `vo` at the earliest version that has each text, as versions come, move and go."""

from collections.abc import Iterable, Mapping

from archec.index.documents import Fobi, Text
from archec.index.index import Index
from archec.index.table import for_queries

_Place = tuple[int, str, str]
"""A version's tist, its path and its text checksum. The least is the earliest."""


def follow(index: Index, before: Mapping[str, Fobi], after: Mapping[str, Fobi | None]) -> None:
    """Bring `vo` into line with fobis that are about to change. None is a fobi that goes.

    Call it before the fobis are written: once they are, their events are not applied again.
    """
    old = _places(before.get(url) for url in after)
    new = _places(after.values())
    if old == new:
        return
    known = index.fobi_texts.many(text for _, _, text in old ^ new)
    standing = {(entry.tist, entry.location, entry.id) for entry in known.values()}
    vacated = {text for _, _, text in standing & (old - new)}
    candidates = (standing - (old - new)) | (new - old)
    candidates |= {place for place in new if place[2] in vacated}
    for texts in for_queries(vacated):
        for fobis in index.fobis.scan(where={"captures.text": {"$in": texts}}):
            others = _places(fobi for fobi in fobis if fobi.id not in after)
            candidates |= {place for place in others if place[2] in vacated}
    earliest = {
        text: Text(id=text, location=path, tist=tist)
        for tist, path, text in sorted(candidates, reverse=True)
    }
    index.fobi_texts.replace([entry for entry in earliest.values() if entry != known.get(entry.id)])
    index.fobi_texts.delete(sorted(vacated - earliest.keys()))


def _places(fobis: Iterable[Fobi | None]) -> set[_Place]:
    return {(c.tist, c.path, c.text) for fobi in fobis if fobi for c in fobi.captures if c.text}
