"""Read a web page: what it shows, and the full text that its metadata names.

`landing` looks further, at every link that may lead to the paper.
"""

import codecs
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from lxml import etree

from archec.formats.charsets import decode
from archec.formats.urls import UnusableUrl, normalize, resolve

MAX_SIZE = 16 * 2**20
"""A larger page has no visible text: a part of it must not pass for the whole."""
SURVEY_SIZE = 2**20
"""How much of a page is searched for its link."""

_LONGEST_REFRESH = 30
"""In seconds."""
_MAX_WORK = 4 * 10**8
"""The most steps that libxml2 may spend on matching a page's end tags."""
_PDF_NAMES = ("citation_pdf_url", "bepress_citation_pdf_url", "eprints.document_url")
_HIDDEN = frozenset(("script", "style", "template"))
_INLINE = frozenset(
    ("a", "abbr", "b", "big", "cite", "code", "em", "font", "i", "s", "small", "span", "strong")
) | {"sub", "sup", "tt", "u", "wbr"}
_EMBEDDING = frozenset(("img", "frame", "iframe", "embed", "object", "video", "svg"))
_CHARSET = re.compile(r"""(?:charset|encoding)\s{0,9}=\s{0,9}["']?([\w.:-]{1,40})""", re.I)
_DISTRUSTED_CHARSETS = re.compile(r"utf.*|iso8859-1|ascii|punycode|idna|.*escape")
"""Often declared wrongly, or no charsets of the web at all. `decode` guesses better."""
_DECLARATION = re.compile(r"<(?:meta|\?xml)[^<>]*", re.I)
_REFRESH = re.compile(r"\s*([0-9]{1,9})[.0-9]*\s*[;,\s]\s*(?:url\s*=\s*)?(.+)", re.I | re.S)


@dataclass(frozen=True, slots=True)
class Page:
    """What is needed to tell a document or a landing page from a wall or an error."""

    text: str
    title: str
    heading: str
    """The first `h1`."""
    document: str
    """The full text that its metadata names, as written but absolute."""
    refresh: str
    """Where it sends the browser on to."""
    asks_password: bool
    embeds: bool
    """It shows a picture, a frame or the like."""


def visible_text(data: bytes, content_type: str = "") -> str:
    """Read a page's text without scripts, styles and comments, with white space folded."""
    return _read(data, content_type).text() if len(data) <= MAX_SIZE else ""


def fulltext_link(data: bytes, base_url: str, content_type: str = "") -> str:
    """Find the absolute URL of the full text that a page declares or refreshes to, or ""."""
    page = survey(data, base_url, content_type)
    return page.document or page.refresh


def survey(data: bytes, base_url: str, content_type: str = "") -> Page:
    """Describe a page by its first `SURVEY_SIZE` bytes."""
    found = _read(data[:SURVEY_SIZE], content_type)
    base = _absolute(base_url, found.base) or base_url
    # EPrints lists every file of a record, slides and data too.
    ranked = sorted(found.links, key=lambda link: (link[0], ".pdf" not in link[1].lower()))
    documents = (_elsewhere(_absolute(base, link), base_url) for _, link in ranked)
    return Page(
        text=found.text(),
        title=_fold(found.captions.get("title", [])),
        heading=_fold(found.captions.get("h1", [])),
        document=next(filter(None, documents), ""),
        refresh=_elsewhere(refresh_target(found.refresh, base), base_url),
        asks_password=found.asks_password,
        embeds=found.embeds,
    )


def refresh_target(instruction: str, base_url: str) -> str:
    """Find where `5; url=...` leads. A long wait is a session's time-out, and leads nowhere."""
    match = _REFRESH.fullmatch(instruction[:9000])
    if not match or int(match[1]) > _LONGEST_REFRESH:
        return ""
    return _absolute(base_url, match[2].strip().strip("'\""))


class Listener(Protocol):
    """Takes a page's tags and text as they are parsed, so that no tree is built."""

    def start(self, tag: str, attributes: Mapping[str, str]) -> None: ...

    def end(self, tag: str) -> None: ...

    def data(self, text: str) -> None: ...


def parse(data: bytes, content_type: str, listener: Listener) -> bool:
    """Feed a page to `listener`, and return whether it was read to its end."""
    # libxml2 searches all open elements for each end tag, so their product is the work.
    target = _DepthLimit(listener, max(100, _MAX_WORK // (data.count(b"<") + 1)))
    parser = etree.HTMLParser(target=target, encoding="utf-8", huge_tree=True)  # type: ignore[arg-type]
    try:
        etree.fromstring(_decode(data, content_type).encode("utf-8", "replace"), parser)
    except (etree.LxmlError, _TooDeep):
        return False
    return True


def is_inline(tag: str) -> bool:
    """Tell whether an element may stand inside a word."""
    return tag in _INLINE


class _TooDeep(Exception):
    pass


class _DepthLimit:
    """Passes lxml's events on, and stops the parser when elements nest too deeply."""

    def __init__(self, listener: Listener, max_depth: int) -> None:
        self._listener, self._room = listener, max_depth
        self.data = listener.data

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        self._room -= 1
        if self._room < 0:
            raise _TooDeep
        self._listener.start(tag, attributes)

    def end(self, tag: str) -> None:
        self._room += 1
        self._listener.end(tag)

    def close(self) -> None:
        """lxml requires it."""


class _Reader:
    """Collects what a `Page` is made of."""

    def __init__(self) -> None:
        self.pieces: list[str] = []
        self.captions: dict[str, list[str]] = {}
        """The text of the first `title` and of the first `h1`, by tag."""
        self.links: list[tuple[int, str]] = []
        """Declared full texts, each after its place in the order of preference."""
        self.base = self.refresh = self._caption = ""
        self.asks_password = self.embeds = False
        self._hidden = self._noscript = 0

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        self._separate(tag)
        self._hidden += tag in _HIDDEN
        self._noscript += tag == "noscript"
        self.embeds |= tag in _EMBEDDING and not self._noscript
        if tag in ("title", "h1") and tag not in self.captions:
            self._caption, self.captions[tag] = tag, []
        elif tag == "meta":
            self._meta(attributes)
        elif tag == "base":
            self.base = self.base or attributes.get("href", "")
        elif tag == "input":
            self.asks_password |= attributes.get("type", "").lower() == "password"
        elif (
            tag == "link"
            and "alternate" in attributes.get("rel", "").lower().split()
            and attributes.get("type", "").strip().lower().startswith("application/pdf")
        ):
            self.links.append((len(_PDF_NAMES), attributes.get("href", "")))

    def end(self, tag: str) -> None:
        self._separate(tag)
        self._hidden -= tag in _HIDDEN
        self._noscript -= tag == "noscript"
        if tag == self._caption:
            self._caption = ""

    def data(self, text: str) -> None:
        if not self._hidden:
            self.pieces.append(text)
            if self._caption:
                self.captions[self._caption].append(text)

    def text(self) -> str:
        return _fold(self.pieces)

    def _separate(self, tag: str) -> None:
        """Put a space at the edge of a block, so that its words do not join those outside."""
        if not is_inline(tag) and self.pieces[-1:] != [" "]:
            self.data(" ")

    def _meta(self, attributes: Mapping[str, str]) -> None:
        name = (attributes.get("name") or attributes.get("property", "")).strip().lower()
        content = attributes.get("content", "")
        if name in _PDF_NAMES:
            self.links.append((_PDF_NAMES.index(name), content))
        elif attributes.get("http-equiv", "").lower() == "refresh" and not self._noscript:
            self.refresh = self.refresh or content


def _read(data: bytes, content_type: str) -> _Reader:
    reader = _Reader()
    if not parse(data, content_type, reader):
        reader.pieces.clear()  # A part of the text must not pass for the whole.
    return reader


def _decode(data: bytes, content_type: str) -> str:
    """Decode a page. Valid UTF-8 wins over any declaration, since it is never valid by chance."""
    looks_like_utf16 = b"\0" in data[:64]
    if not looks_like_utf16:
        with suppress(UnicodeDecodeError):
            return data.decode("utf-8-sig")
        declarations = _DECLARATION.findall(data[:4096].decode("latin-1"))
        for name in _CHARSET.findall(" ".join([content_type, *declarations])):
            with suppress(LookupError, ValueError):
                if not _DISTRUSTED_CHARSETS.fullmatch(codecs.lookup(name).name):
                    return data.decode(name, "replace")
    return decode(data).lstrip("\ufeff")


def _fold(pieces: list[str]) -> str:
    return re.sub(r"\s+", " ", "".join(pieces)).strip()


def _absolute(base: str, link: str) -> str:
    return resolve(base, link) if link.strip() else ""


def _elsewhere(link: str, page_url: str) -> str:
    """Return `link`, if it can be fetched and is not the page itself."""
    try:
        target = normalize(link)
    except UnusableUrl:
        return ""
    with suppress(UnusableUrl):
        page_url = normalize(page_url)
    return "" if target == page_url else link
