"""What the XML formats share: decoding, lenient parsing, checksums and refipos.

A parser only ever sees one element, never a document type, so no DTD or entity can be loaded.
"""

import codecs
import hashlib
import re
import unicodedata
from collections.abc import Iterable, Iterator
from html.entities import html5
from itertools import chain
from typing import TypeAlias

from lxml import etree
from msgspec.structs import replace

from archec.formats import charsets, urls
from archec.formats.xml_scanner import MALFORMED, MAX_DEPTH, TAG
from archec.model.records import MAX_REFIPOS, Problem, Refipo

Element: TypeAlias = etree._Element

_DECLARED = re.compile(rb"""\s*<\?xml[^<>]*\sencoding\s*=\s*["']([\w.-]{1,40})["']""")
_ASCII = bytes(range(32, 127)) + rb"\u0041"
_FORBIDDEN = re.compile(r"[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_MARKUP = re.compile(TAG + r"|<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|<", re.DOTALL)
_REFERENCE = re.compile(r"&(?:#([0-9]{1,7});|#x([0-9a-fA-F]{1,6});|(\w{1,40};))?")
_ATTRIBUTE = re.compile(r"""(?<![\w.:-])([^\W\d][\w.:-]*+)\s*=\s*("[^"]*"|'[^']*'|[^\s"']+)""")
_SCHEMA_HINT = "{http://www.w3.org/2001/XMLSchema-instance}schemaLocation"


def encoding_of(start: bytes) -> str:
    """Read the encoding that a file declares. If it has none that can be true, it is UTF-8."""
    if declared := _DECLARED.match(start):
        try:
            name = declared[1].decode()
            if _ASCII.decode(name, "replace") == _ASCII.decode():
                return name
        except (LookupError, ValueError):
            pass
    return "UTF-8"


def peek(chunks: Iterable[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Return enough of a file's start to hold its declaration, and the whole file again."""
    start, rest = b"", iter(chunks)
    for chunk in rest:
        if len(start := start + chunk) > 200:
            break
    return start, chain([start], rest)


def decode(chunks: Iterable[bytes]) -> Iterator[str]:
    """Decode an XML file piece by piece. This never fails."""
    start, chunks = peek(chunks)
    name = codecs.lookup(encoding_of(start)).name
    if name in ("utf-8", "ascii", "iso8859-1", "cp1252"):
        # These labels are often wrong, and the bytes tell them apart.
        texts = charsets.decode_stream(chunks)
    else:
        texts = codecs.iterdecode(chunks, name, "replace")
    return (text.replace("\ufeff", "") for text in texts)


def parse(text: str, namespaces: str = "") -> tuple[Element, str]:
    """Parse one element, mending it if need be. Also returns what was wrong with it."""
    try:
        return _parse(text, namespaces, recover=False), ""
    except (etree.XMLSyntaxError, ValueError) as error:
        reason = re.sub(r"(?: line \d+ and \w+)?, line \d+, column \d+.*", "", str(error))
        fault = MALFORMED + " ".join(reason.split())[:120]
    try:
        return _parse(_mended(text), _FORBIDDEN.sub("", namespaces), recover=True), fault
    except (etree.XMLSyntaxError, ValueError):
        return etree.Element("unreadable"), fault


def write(element: Element) -> str:
    """Write an element as a document of its own."""
    return etree.tostring(element, encoding="unicode", with_tail=False) + "\n"


def name(element: Element) -> str:
    """Get an element's name without its namespace or prefix, since real files get those wrong."""
    tag = element.tag
    return tag.rpartition("}")[2].rpartition(":")[2] if isinstance(tag, str) else ""


def find(element: Element, path: str) -> list[Element]:
    """Find the elements at a path of names, in which `*` is any name."""
    found = [element]
    for step in path.split("/"):
        found = [c for parent in found for c in parent if (n := name(c)) and step in (n, "*")]
    return found


def values(element: Element, *paths: str) -> tuple[str, ...]:
    """List the texts at these paths, with white space folded. Empty ones are left out."""
    texts = (_content(found).split() for path in paths for found in find(element, path))
    return tuple(" ".join(words) for words in texts if words)


def value(element: Element, *paths: str) -> str:
    """Get the first text at these paths, or an empty one."""
    return next(iter(values(element, *paths)), "")


def checksum(element: Element, without: Iterable[Element] = ()) -> str:
    """Take the MD5 of names, attributes and words. Layout, prefixes and comments do not count."""
    text = unicodedata.normalize("NFC", " ".join(_words(element, set(without))))
    return hashlib.md5(text.encode()).hexdigest()


def refipos(written: list[Refipo], line: int) -> tuple[tuple[Refipo, ...], list[Problem]]:
    """Sort refipos into the usable ones, with URLs in normal form, and problems for the rest."""
    usable: dict[str, Refipo] = {}
    problems = []
    if len(written) > MAX_REFIPOS:
        problems.append(
            Problem(line=line, message=f"only the first {MAX_REFIPOS:,} files are gathered")
        )
    for refipo in written[:MAX_REFIPOS]:
        # Some repositories escape their URLs twice.
        text = refipo.url.replace("&amp;", "&")
        try:
            url, spaced = urls.normalize(text.replace(" ", "")), ""
            if " " in text and text.count("/", 0, text.index(" ")) > 2:
                spaced = urls.normalize(text)
            usable.setdefault(url, replace(refipo, url=url, spaced=spaced))
        except urls.UnusableUrl as error:
            problems.append(Problem(line=line, message=f"unusable URL {text[:120]!r}: {error}"))
    return tuple(usable.values()), problems


def _parse(text: str, namespaces: str, *, recover: bool) -> Element:
    parser = etree.XMLParser(recover=recover, resolve_entities=False, no_network=True)
    holder = etree.fromstring(f"<holder{namespaces}>{text}</holder>".encode(), parser)
    for element in () if holder is None else holder:
        if name(element):
            return element
    raise ValueError("there is no element")


def _mended(text: str) -> str:
    """Balance the tags of a text and escape its stray characters, which libxml2 would drop."""
    opened: list[str] = []

    def close(depth: int) -> str:
        tags = "".join(f"</{tag}>" for tag in reversed(opened[depth:]))
        del opened[depth:]
        return tags

    def mend(markup: re.Match[str]) -> str:
        closing, tag, rest = markup.groups()
        if not tag:
            if markup[0].startswith("<![CDATA["):
                content = markup[0][9:].removesuffix("]]>")
                return content.replace("&", "&amp;").replace("<", "&lt;")
            return "&lt;" if markup[0] == "<" else ""
        if closing:
            return close(len(opened) - 1 - opened[::-1].index(tag)) if tag in opened else ""
        if len(opened) >= MAX_DEPTH or rest[:1].strip() not in ("", "/"):
            return "&lt;" + markup[0][1:]
        pairs = dict(_ATTRIBUTE.findall(rest.removesuffix("/"))).items()
        attributes = "".join(f" {k}={v}" if v[0] in "\"'" else f' {k}="{v}"' for k, v in pairs)
        opened.append(tag)
        return f"<{tag}{attributes}>" + close(len(opened) - rest.endswith("/"))

    text = _MARKUP.sub(mend, _FORBIDDEN.sub(" ", text)) + close(0)
    return _REFERENCE.sub(_reference, text).replace("]]>", "]]&gt;")


def _reference(match: re.Match[str]) -> str:
    """Mend one `&`: an HTML entity becomes numbers, and what is no reference is escaped."""
    decimal, hexadecimal, entity = match.groups()
    if decimal or hexadecimal:
        number = int(decimal) if decimal else int(hexadecimal, 16)
        return " " if number > 0x10FFFF or _FORBIDDEN.match(chr(number)) else match[0]
    if entity in html5:
        return "".join(f"&#{ord(character)};" for character in html5[entity])
    return "&amp;" + match[0][1:]


def _content(element: Element) -> str:
    return etree.tostring(element, method="text", encoding="unicode", with_tail=False)


def _words(element: Element, without: set[Element]) -> Iterator[str]:
    """List what the checksum covers. The zero bytes keep markup apart from text."""
    yield f"\0<{name(element)}"
    for key, text in sorted(element.items()):
        if key != _SCHEMA_HINT:
            yield from (f"\0@{key!s}", *str(text).split(), "\0")
    text = element.text or ""
    for child in element:
        if name(child) and child not in without:
            yield from text.split()
            yield from _words(child, without)
            text = ""
        text += child.tail or ""
    yield from (*text.split(), "\0>")
