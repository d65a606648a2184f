"""Reads the Academic Metadata Format, whose records are called nouns.

Each noun with an id is a template, also one within another noun.
"""

from collections.abc import Iterable, Iterator

from archec.formats import geneva, xml
from archec.formats.xml import Element
from archec.formats.xml_scanner import Piece, Scanner
from archec.model.records import (
    MAX_ID_LENGTH,
    MAX_REFIPO_FIELD,
    Description,
    Problem,
    Refipo,
    Template,
    normalize_handle,
)

NOUNS = ("text", "collection", "person", "organization")

_FILES = ("file", "hasversion/file", "hasversion/text/file")


def read(chunks: Iterable[bytes]) -> Iterator[Template | Problem]:
    """Read one file's templates and problems."""
    empty = True
    for found in nouns(xml.decode(chunks)):
        empty = empty and isinstance(found, Problem)
        yield found
    if empty:
        yield Problem(line=1, message="the file holds no template")


def nouns(texts: Iterable[str]) -> Iterator[Template | Problem]:
    """Read the nouns in a stream of XML text."""
    for found in Scanner(NOUNS, nested=True).scan(texts):
        if isinstance(found, Piece):
            yield from _template(found)
        else:
            yield found


def describe(noun: Element) -> Description:
    """Read what a stored noun says."""
    first_name, last_name = xml.value(noun, "givenname"), xml.value(noun, "familyname")
    people = xml.find(noun, "hasauthor/*") or xml.find(noun, "haseditor/*")
    return Description(
        kind=_kind(noun),
        title=xml.value(noun, "title") or _name(noun),
        authors=tuple(filter(None, map(_name, people))),
        abstract=xml.value(noun, "abstract", "description"),
        date=xml.value(noun, "date", "serial/issuedate"),
        keywords="; ".join(xml.values(noun, "keywords")),
        homepage=xml.value(noun, "accesspoint", "displaypage", "homepage"),
        short_id=xml.value(noun, "shortid"),
        first_name=first_name,
        last_name=last_name,
        emails=xml.values(noun, "email"),
        works=_linked(noun, "isauthorof/*", "iseditorof/*", "haspart/collection"),
        jel="; ".join(xml.values(noun, "classification")),
    )


def _template(piece: Piece) -> Iterator[Template | Problem]:
    """Read one noun: first its problems, then the template that it is."""
    noun, fault = xml.parse(piece.text, piece.namespaces)
    if fault:
        yield Problem(line=piece.line, message=fault)
    refipos, problems = xml.refipos(_files(noun), piece.line)
    yield from problems
    handle = normalize_handle(noun.get("id", ""))
    if not handle and noun.get("ref") and not refipos:
        return  # it only points to a noun that is described elsewhere
    if not handle:
        yield Problem(line=piece.line, message=f"the {piece.name} has no id")
    elif len(handle) > MAX_ID_LENGTH:
        yield Problem(
            line=piece.line, message=f"the id is longer than {MAX_ID_LENGTH:,} characters"
        )
        handle = ""
    elif not handle.startswith("RePEc:") and (
        breach := geneva.breach(piece.name, handle, _linked(noun, "ispartof/collection"))
    ):
        yield Problem(line=piece.line, message=breach)
    short_id = xml.value(noun, "shortid").lower()[:MAX_ID_LENGTH].split()[:1]
    yield Template(
        handle=handle or None,
        kind=_kind(noun),
        text=xml.write(noun),
        checksum=xml.checksum(noun),
        line=piece.line,
        refipos=refipos,
        aliases=(*geneva.blessed(handle), *short_id),
    )


def _files(noun: Element) -> list[Refipo]:
    fields = ("format", "function", "size", "restriction")
    return [
        Refipo(url=url, **{field: xml.value(file, field)[:MAX_REFIPO_FIELD] for field in fields})
        for path in _FILES
        for file in xml.find(noun, path)
        for url in xml.values(file, "url")
    ]


def _kind(noun: Element) -> str:
    """Name a noun's kind as ReDIF would."""
    match xml.name(noun):
        case "collection":
            return "archive" if noun.get("id", "").count(":") == 1 else "series"
        case "organization":
            return "institution"
        case "person":
            return "person"
    return "article" if "article" in xml.value(noun, "type").lower() else "paper"


def _name(noun: Element) -> str:
    return xml.value(noun, "name") or " ".join(xml.values(noun, "givenname", "familyname"))


def _linked(noun: Element, *paths: str) -> tuple[str, ...]:
    """List the handles of the nouns at these paths."""
    others = (other for path in paths for other in xml.find(noun, path))
    return tuple(normalize_handle(h) for o in others if (h := o.get("ref") or o.get("id")))
