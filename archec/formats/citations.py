"""Compare two copies of a landing page by what they say about their paper."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress

from lxml import etree

from archec.formats.charsets import decode
from archec.formats.session_ids import same_link
from archec.formats.urls import resolve

_CITATION = re.compile(r"(?:bepress_)?citation_|wkhealth_|(?:dc|dcterms|eprints|prism)[.:]")
# Some pages put their counters, or the time of the visit, among the citation's fields.
_INCIDENTAL = re.compile(r"count$|views|downloads|hits|accessed|access_date|lastmod|rev_number")
_WORK_TYPE = re.compile(r"\b(?:ScholarlyArticle|Article|Report|Book|Chapter|Thesis)\b")
_WORK_FIELDS = ("name", "headline", "author", "abstract", "description", "datePublished", "version")
_NUMBER = r"\d+(?:[,. ]\d{3})*"
_COUNTED = r"views?|viewed|visits?|visitors?|downloads?|downloaded|hits|reads|accesses|aufrufe"
_COUNTER = re.compile(
    rf"\b(?:{_COUNTED})\W{{0,3}}{_NUMBER}|\b{_NUMBER} (?:\w+ )?(?:{_COUNTED})\b", re.IGNORECASE
)

Metadata = list[tuple[str, str]]


def metadata(page: bytes) -> Metadata:
    """List a page's citation tags and JSON-LD fields, by name and then in the page's order."""
    reader = _MetaReader()
    parser = etree.HTMLParser(target=reader, encoding="utf-8", huge_tree=True)  # type: ignore[arg-type]
    with suppress(etree.LxmlError, _Enough):
        etree.fromstring(decode(page).encode("utf-8", "replace"), parser)
    return sorted(reader.found, key=lambda tag: tag[0])


def same_metadata(old: Metadata, new: Metadata, page_url: str) -> bool:
    """Whether two lists of tags are equal, but for the session ids in their links."""

    def same_value(name: str, first: str, second: str) -> bool:
        is_link = name.endswith("url") or first.startswith(("http://", "https://"))
        return first == second or (
            is_link and same_link(resolve(page_url, first), resolve(page_url, second))
        )

    if [name for name, _ in old] != [name for name, _ in new]:
        return False
    return all(same_value(name, a, b) for (name, a), (_, b) in zip(old, new, strict=True))


def without_counters(text: str) -> str:
    """Take the counts of views and downloads out of a page's visible text."""
    return _COUNTER.sub("", text)


def _work_fields(json_ld: str) -> Iterator[tuple[str, str]]:
    """Yield what a JSON-LD script says of a publication, without its links and counters."""
    with suppress(ValueError, RecursionError):
        top = json.loads(json_ld, strict=False)
        items = top.get("@graph", top) if isinstance(top, dict) else top
        for item in items if isinstance(items, list) else [items]:
            if isinstance(item, dict) and _WORK_TYPE.search(str(item.get("@type"))):
                yield from ((key, _names(item[key])) for key in _WORK_FIELDS if key in item)


def _names(value: object) -> str:
    """Write a JSON-LD value as text. Of a person, only the name counts."""
    if isinstance(value, list):
        return "; ".join(map(_names, value))
    return str(value.get("name") or value.get("@value") if isinstance(value, dict) else value)


class _Enough(Exception):
    pass


class _MetaReader:
    """Takes lxml's parsing events, so that no tree is built."""

    _MAX_DEPTH = 500
    """libxml2's work grows with the depth, and no page has its tags this deep."""

    def __init__(self) -> None:
        self.found: Metadata = []
        self._depth = 0
        self._json_ld: list[str] | None = None
        """The pieces of the JSON-LD script that is open."""

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        self._depth += 1
        if self._depth > self._MAX_DEPTH:
            raise _Enough
        name = (attributes.get("name") or attributes.get("property", "")).strip().lower()
        if tag == "meta" and _CITATION.match(name) and not _INCIDENTAL.search(name):
            self.found.append((name, " ".join(attributes.get("content", "").split())))
        elif tag == "script" and "ld+json" in attributes.get("type", "").lower():
            self._json_ld = []

    def data(self, text: str) -> None:
        if self._json_ld is not None:
            self._json_ld.append(text)

    def end(self, tag: str) -> None:
        self._depth -= 1
        if self._json_ld is not None:
            self.found += _work_fields("".join(self._json_ld))
            self._json_ld = None

    def close(self) -> None:
        """lxml requires it."""
