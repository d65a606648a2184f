"""Writes a template in each metadata format that OAI-PMH offers, as valid XML for any text."""

import re
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from archec.formats import amf, cleaning, registry, xml
from archec.model.records import Description, Refipo, series_of

XSI = "http://www.w3.org/2001/XMLSchema-instance"

_UNFIT = re.compile(r'[&<>"\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]')
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
_NOUNS = {
    "archive": "collection",
    "series": "collection",
    "person": "person",
    "institution": "organization",
}
_AMF_TYPES = {"paper": "preprint", "chapter": "bookitem", "software": "code"}


@dataclass(frozen=True, slots=True)
class Item:
    """All that a format may need to know of one template."""

    handle: str
    text: str
    """The stored template."""
    about: Description
    refipos: tuple[Refipo, ...]
    tist: int

    @property
    def series(self) -> str:
        return "" if (series := series_of(self.handle)) == self.handle else series


@dataclass(frozen=True, slots=True)
class Format:
    """One metadata format: its root element, and the function that writes what is in it."""

    root: str
    namespace: str
    schema: str
    """A URL, or a path on this server."""
    content: Callable[[Item], str]
    declarations: str = ""

    def schema_url(self, base: str) -> str:
        return base + self.schema if self.schema.startswith("/") else self.schema

    def write(self, item: Item, base: str) -> str:
        prefix = self.root.rpartition(":")[0]
        return (
            f'<{self.root} xmlns{prefix and ":"}{prefix}="{self.namespace}"{self.declarations} '
            f'xmlns:xsi="{XSI}" xsi:schemaLocation="{self.namespace} {self.schema_url(base)}">'
            f"{self.content(item)}</{self.root}>"
        )


def text(value: str) -> str:
    """Escape a value as XML text or as an attribute's value."""
    return _UNFIT.sub(_fit, value)


def tags(name: str, *values: str) -> str:
    """Write an element for each value that is not empty."""
    return "".join([f"<{name}>{text(value)}</{name}>" for value in values if value])


def _fit(character: re.Match[str]) -> str:
    return _ENTITIES.get(character[0], "\ufffd")


def _dublin_core(item: Item) -> str:
    about, files = item.about, item.refipos
    return (
        tags("dc:title", about.title)
        + tags("dc:creator", *about.authors)
        + tags("dc:subject", *cleaning.keywords(about.keywords))
        + tags("dc:description", about.abstract)
        + tags("dc:date", about.date)
        + tags("dc:type", about.kind)
        + tags("dc:format", *dict.fromkeys(file.format for file in files))
        + tags("dc:identifier", item.handle, *(file.url for file in files))
        + tags("dc:relation", item.series, about.homepage)
    )


def _rfc1807(item: Item) -> str:
    about, entry = item.about, time.gmtime(item.tist)
    return (
        tags("bib-version", "CS-TR-v2.1")
        + tags("id", item.handle)
        + tags("entry", f"{time.strftime('%B', entry)} {entry.tm_mday}, {entry.tm_year}")
        + tags("title", about.title)
        + tags("type", about.kind)
        + tags("author", *about.authors)
        + tags("date", about.date)
        + tags("other_access", *(f"URL:{file.url}" for file in item.refipos))
        + tags("keyword", *cleaning.keywords(about.keywords))
        + tags("series", item.series)
        + tags("abstract", about.abstract)
    )


def _amf(item: Item) -> str:
    """Write a stored AMF noun as it is, and any other template as a new noun."""
    if not registry.is_redif(item.text):
        stored, _ = xml.parse(item.text)
        if xml.name(stored) in amf.NOUNS and stored.get("id"):
            return xml.write(stored)
    about, noun = item.about, _NOUNS.get(item.about.kind, "text")
    if noun == "text":
        content = _amf_text(item)
    elif noun == "collection":
        content = tags("title", about.title) + tags("description", about.abstract)
        content += tags("accesspoint" if about.kind == "archive" else "homepage", about.homepage)
    else:
        content = (
            tags("name", about.title)
            + tags("givenname", about.first_name)
            + tags("familyname", about.last_name)
            + tags("homepage", about.homepage)
            + _references("isauthorof", "text", about.works)
        )
    return f'<{noun} id="{text(item.handle)}">{content}</{noun}>'


def _amf_text(item: Item) -> str:
    about = item.about
    authors = (f"<hasauthor><person>{tags('name', a)}</person></hasauthor>" for a in about.authors)
    files = (
        f"<file>{tags('url', f.url)}{tags('format', f.format)}{tags('function', f.function)}"
        f"{tags('restriction', f.restriction)}</file>"
        for f in item.refipos
    )
    return (
        tags("type", _AMF_TYPES.get(about.kind, about.kind))
        + tags("title", about.title)
        + tags("abstract", about.abstract)
        + tags("keywords", about.keywords)
        + tags("date", about.date)
        + tags("displaypage", about.homepage)
        + "".join([*files, *authors])
        + _references("ispartof", "collection", [item.series])
    )


def _references(verb: str, noun: str, handles: Iterable[str]) -> str:
    return "".join(f'<{verb}><{noun} ref="{text(h)}"/></{verb}>' for h in handles if h)


def _redif(item: Item) -> str:
    """Write a stored ReDIF template as it is, and the main fields of one that is stored as XML."""
    if registry.is_redif(item.text):
        return text(item.text)
    about = item.about
    title = {"person": "Name-Full", "institution": "Primary-Name"}.get(about.kind, "Name")
    fields = [
        ("Template-Type", f"ReDIF-{about.kind.title()} 1.0"),
        (title if about.kind in _NOUNS else "Title", about.title),
        *(("Author-Name", author) for author in about.authors),
        ("Description" if about.kind in _NOUNS else "Abstract", about.abstract),
        ("Keywords", about.keywords),
        ("Creation-Date", about.date),
        *(pair for f in item.refipos for pair in (("File-URL", f.url), ("File-Format", f.format))),
        ("Handle", item.handle),
    ]
    return text("".join(f"{name}: {value}\n" for name, value in fields if value))


FORMATS = {
    "oai_dc": Format(
        root="oai_dc:dc",
        namespace="http://www.openarchives.org/OAI/2.0/oai_dc/",
        schema="http://www.openarchives.org/OAI/2.0/oai_dc.xsd",
        content=_dublin_core,
        declarations=' xmlns:dc="http://purl.org/dc/elements/1.1/"',
    ),
    "rfc1807": Format(
        root="rfc1807",
        namespace="http://info.internet.isi.edu:80/in-notes/rfc/files/rfc1807.txt",
        schema="http://www.openarchives.org/OAI/1.1/rfc1807.xsd",
        content=_rfc1807,
    ),
    "amf": Format(
        root="amf",
        namespace="http://amf.openlib.org",
        schema="http://amf.openlib.org/2001/amf.xsd",
        content=_amf,
    ),
    "redif": Format(
        root="redif", namespace="urn:archec:redif", schema="/static/redif.xsd", content=_redif
    ),
}
