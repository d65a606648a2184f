"""Reads OAI-PMH 2.0: a repository's responses, and the files that keep harvested records.

Such a file is the record's own bytes, in a root element that declares what the record inherited
from the response: its encoding and namespaces.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from archec.formats import amf, xml
from archec.formats.xml import Element
from archec.formats.xml_scanner import MALFORMED, Piece, Scanner
from archec.model.records import (
    MAX_ID_LENGTH,
    Description,
    Problem,
    Refipo,
    Template,
    normalize_handle,
)

_FIELDS = ("responseDate", "resumptionToken", "granularity", "error")
_URL = re.compile(r"(?:https?|ftp)://", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Record:
    """One harvested record. `file` is what the mirror keeps of it."""

    identifier: str
    datestamp: str
    deleted: bool
    has_metadata: bool
    file: bytes


@dataclass(slots=True)
class Response:
    """What a response says apart from its records. It is filled in while `read` is consumed."""

    date: str = ""
    token: str = ""
    list_size: int = 0
    """The token's `completeListSize`, or 0 if it gives none."""
    records: int = 0
    """How many it has, with those that cannot be read."""
    granularity: str = ""
    error: str = ""
    """The code of its first error."""
    message: str = ""
    elements: set[str] = field(default_factory=set)

    def answers(self, verb: str) -> bool:
        """Say whether this is a whole answer to `verb`: no error, no web page, and not cut off."""
        return verb in self.elements and not self.error

    def read(self, chunks: Iterable[bytes]) -> Iterator[Record | Problem]:
        """Read a response's records, and fill in the other fields on the way."""
        start, chunks = xml.peek(chunks)
        encoding = xml.encoding_of(start)
        if b"\0" in start[:4]:
            chunks, encoding = (text.encode() for text in xml.decode(chunks)), "UTF-8"
        declaration = f'<?xml version="1.0" encoding="{encoding}"?>\n'.encode()
        scanner = Scanner(("record", *_FIELDS))
        # Latin-1 gives each byte a character, so a record's text turns back into its very bytes.
        for piece in scanner.scan(chunk.decode("latin-1") for chunk in chunks):
            if isinstance(piece, Problem):
                self.records += not piece.message.startswith(MALFORMED)  # One that is too large.
                yield piece
            elif not piece.cut_off:
                content = f"<OAI-PMH{piece.namespaces}>\n{piece.text}\n</OAI-PMH>\n"
                yield from self._take(piece, declaration, content.encode("latin-1"))
        self.elements = scanner.closed

    def _take(self, piece: Piece, declaration: bytes, content: bytes) -> Iterator[Record | Problem]:
        """Read one element of a response: a record, or the value of a field."""
        text = "".join(xml.decode([declaration, content])).partition("\n")[2]
        root, fault = xml.parse(text)
        if piece.name == "record":
            self.records += 1
            identifier = xml.value(root, "record/header/identifier")
            if not identifier:
                yield Problem(line=piece.line, message="a record has no identifier")
                return
            if fault:
                yield Problem(line=piece.line, message=f"{identifier[:200]}: {fault}")
            yield Record(
                identifier=identifier,
                datestamp=xml.value(root, "record/header/datestamp"),
                deleted=any(map(_is_deleted, xml.find(root, "record"))),
                has_metadata=bool(xml.find(root, "record/metadata/*")),
                file=declaration + content,
            )
        elif piece.name == "resumptionToken":
            for token in xml.find(root, piece.name):
                self.token = (token.text or "").strip()
                size = token.get("completeListSize", "").strip()
                self.list_size = int(size) if re.fullmatch(r"[0-9]{1,12}", size) else 0
        elif piece.name == "responseDate":
            self.date = xml.value(root, piece.name)
        elif piece.name == "granularity":
            self.granularity = xml.value(root, piece.name)
        elif not self.error:
            self.error = "".join(e.get("code", "") for e in xml.find(root, "error"))[:40] or "error"
            self.message = xml.value(root, "error")[:200]


def read(chunks: Iterable[bytes]) -> Iterator[Template | Problem]:
    """Read a harvested file's templates and problems."""
    empty = True
    for found in Scanner(("record",)).scan(xml.decode(chunks)):
        if isinstance(found, Piece):
            empty = False
            yield from _templates(found)
        else:
            yield found
    if empty:
        yield Problem(line=1, message="the file holds no record")


def describe(record: Element) -> Description:
    """Read what a stored Dublin Core record says."""

    def every(name: str) -> tuple[str, ...]:
        return xml.values(record, f"metadata/*/{name}")

    def first(*names: str) -> str:
        return next((text for name in names for text in every(name)), "")

    return Description(
        kind=_kind(record),
        title=first("title"),
        authors=every("creator") or every("contributor"),
        abstract=first("abstract", "description"),
        date=first("date"),
        keywords="; ".join(every("subject")),
        homepage=next((url for url in _urls(record) if not url.lower().endswith(".pdf")), ""),
    )


def _templates(piece: Piece) -> Iterator[Template | Problem]:
    """Read one record: as the AMF nouns in it if it has any, and else as one template."""
    record, fault = xml.parse(piece.text, piece.namespaces)
    if fault:
        yield Problem(line=piece.line, message=fault)
    if _is_deleted(record):
        return
    handle: str | None = normalize_handle(xml.value(record, "header/identifier"))
    if not handle or len(handle) > MAX_ID_LENGTH:
        yield Problem(
            line=piece.line,
            message=f"the record has no identifier of 1 to {MAX_ID_LENGTH:,} characters",
        )
        handle = None
    if containers := xml.find(record, "metadata/amf"):
        found = list(amf.nouns(map(xml.write, containers)))
        if any(isinstance(item, Template) for item in found):
            for item in found:
                # The first noun without an id takes the record's identifier.
                if isinstance(item, Template) and not item.handle:
                    item, handle = replace(item, handle=handle), None
                yield replace(item, line=piece.line)
            return
    refipos, problems = xml.refipos([Refipo(url) for url in _urls(record)], piece.line)
    yield from problems
    checksum = xml.checksum(record, without=xml.find(record, "header/datestamp"))
    yield Template(
        handle=handle,
        kind=_kind(record),
        text=xml.write(record),
        checksum=checksum,
        line=piece.line,
        refipos=refipos,
    )


def _is_deleted(record: Element) -> bool:
    return any(header.get("status") == "deleted" for header in xml.find(record, "header"))


def _urls(record: Element) -> list[str]:
    texts = xml.values(record, "metadata/*/identifier", "metadata/*/relation")
    return [text for text in texts if _URL.match(text)]


def _kind(record: Element) -> str:
    types = " ".join(xml.values(record, "metadata/*/type"))
    return "article" if "article" in types.lower() else "paper"
