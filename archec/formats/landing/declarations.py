"""Find the full texts that a page declares in its metadata. These need no proof."""

import json
import re
from collections.abc import Iterator, Sequence

from archec.formats.landing import rules
from archec.formats.landing.outline import Outline

_PDF_TYPE = re.compile(r"\s*(?:application/(?:x-)?)?pdf\b", re.IGNORECASE)
_HEADER_LINK = re.compile(r"<([^<>]+)>([^<]*)")
_PARAMETER = re.compile(r'(\w+)\s*=\s*(?:"([^"]*)"|([^\s;,]*))')
_OTHER_WORKS = frozenset(
    ("citation", "isBasedOn", "isPartOf", "mentions", "itemListElement", "subjectOf", "review")
)
"""The JSON-LD properties whose files are not this work's."""


def declared(outline: Outline, link_headers: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield each declared link as its form's name and its URL as written, the best form first."""
    for name in rules.DECLARED_NAMES:
        links = [content for key, content in outline.metas if key == name]
        if name == "eprints.document_url":
            # EPrints lists every file of a record, data too.
            links = [link for link in links if rules.PDF_ENDING.search(link)] or links[:1]
        yield from ((name, link) for link in links)
    relations = [*outline.relations, *_header_relations(link_headers)]
    for wanted, name in (("alternate", "link rel=alternate"), ("item", "Signposting")):
        for relation, kind, link in relations:
            if wanted in relation.split() and _PDF_TYPE.match(kind):
                yield name, link
    for script in outline.json_ld:
        try:
            links = list(_content_urls(json.loads(script, strict=False)))
        except (ValueError, RecursionError):
            continue
        yield from (("JSON-LD", link) for link in links)


def _header_relations(headers: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    for link, rest in _HEADER_LINK.findall(",".join(headers)):
        found = {
            key.lower(): quoted or bare for key, quoted, bare in _PARAMETER.findall(rest[:999])
        }
        yield found.get("rel", "").lower(), found.get("type", ""), link


def _content_urls(node: object) -> Iterator[str]:
    if isinstance(node, list):
        for item in node:
            yield from _content_urls(item)
    elif isinstance(node, dict):
        kind, link = node.get("encodingFormat") or node.get("fileFormat"), node.get("contentUrl")
        if isinstance(kind, str) and isinstance(link, str) and _PDF_TYPE.match(kind):
            yield link
        for key, value in node.items():
            if key not in _OTHER_WORKS:
                yield from _content_urls(value)
