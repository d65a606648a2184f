"""Finds the obis and source files that a stored file belongs to, by its name or by its hash."""

import re
from collections.abc import Collection, Iterator
from itertools import chain
from urllib.parse import unquote

from archec.index.documents import Fobi, SourceFile, Tobi
from archec.index.index import Index
from archec.store import names

_CUT_CHARACTER = re.compile(r"(?:%[89A-F][0-9A-F])*(?:%[0-9A-F]?)?$")


def id_of(index: Index, name: str) -> str:
    """Return the handle or URL for which a file name stands, or "" if that cannot be told.

    A long name has only the id's start, so the index must know the rest.
    """
    start, plus, digest = name.partition("+")
    if not plus:
        return unquote(name) if names.name(unquote(name)) == name else ""
    prefix = unquote(_CUT_CHARACTER.sub("", start))
    ids = [*(t.id for t in index.tobis.page(prefix)), *(f.id for f in index.fobis.page(prefix))]
    if exact := next((id for id in ids if names.long_name(id) == name), None):
        return exact
    # The other long form ends in the content's hash, which tells no ids apart.
    alike = [id for id in ids if names.long_name(id, digest) == name]
    return alike[0] if alike == [unquote(start)] else ""


def handles_at(index: Index, path: str) -> list[str]:
    """List the handles that the template or full text at `path` belongs to."""
    if not (id := id_of(index, path.rpartition("/")[2])):
        return []
    fobis = [*index.fobis.many([id]).values(), *index.fobis_redirected_to(id)]
    return [*index.tobis.many([id]), *(handle for fobi in fobis for handle in fobi.handles)]


def tobis_with(index: Index, hashes: Collection[str]) -> Iterator[Tobi]:
    """Yield the tobis that have a version with one of these hashes. This reads them all."""
    return chain.from_iterable(index.tobis.scan(where={"states.sha256": {"$in": list(hashes)}}))


def fobis_with(index: Index, hashes: Collection[str]) -> Iterator[Fobi]:
    """Yield the fobis that have a version or a suspect page with one of these hashes."""
    either = [{field: {"$in": list(hashes)}} for field in ("captures.sha256", "suspect.sha256")]
    return chain.from_iterable(index.fobis.scan(where={"$or": either}))


def source_files_with(index: Index, hashes: Collection[str]) -> Iterator[SourceFile]:
    """Yield the source files that ever had one of these hashes."""
    where = {"sightings.members.sha256": {"$in": list(hashes)}}
    return chain.from_iterable(index.files.scan(where=where))
