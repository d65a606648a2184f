"""Parse a page into what ranking needs: its declarations, its links, and where each one stands."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import urlencode

from archec.formats import html
from archec.formats.landing import rules
from archec.formats.titles import squash
from archec.formats.urls import resolve

MAX_SIZE = 4 * 2**20
"""How much of a page is searched."""
MAX_LINKS = 10_000

_MAX_WORDS = 400
_HEADINGS = frozenset(("h1", "h2", "h3", "h4", "h5", "h6"))
_CAPTIONS = _HEADINGS | {"b", "strong", "p", "dt", "summary", "legend"}
_HIDDEN = frozenset(("script", "style", "title"))
_EMBEDS = {"iframe": "src", "frame": "src", "embed": "src", "object": "data"}
_LINKS = {"a": "href", "area": "href"}
_HINTS = ("title", "aria-label", "alt", "type", "download", "value")
_WRAPPERS = frozenset(("html", "body", "main", "article", "form"))
_SCRIPTED_URL = re.compile(
    r"""(?:open\(|location(?:\.href)?\s*=|location\.(?:assign|replace)\()\s*["']([^"']+)"""
    r"""|["']([^"']+\.pdf(?:\?[^"']*)?)["']""",
    re.IGNORECASE,
)


@dataclass(slots=True)
class Block:
    """An element. `start` and `end` are offsets in the outline's `letters`."""

    parent: "Block | None"
    start: int
    end: int = 0
    is_other_part: bool = False
    """It is a reference list or the like, or lies in one."""
    is_margin: bool = False


@dataclass(slots=True)
class Anchor:
    """A link, a button or an embedded document."""

    url: str
    """As written, and absolute once the page is read."""
    block: Block
    embedded: bool = False
    text: str = ""
    hints: str = ""
    """What it says besides its text: its title, its type, its picture's `alt`."""
    styles: str = ""
    """Its class and id, and those of its icons."""


@dataclass(slots=True)
class Outline:
    """All that is read from one page."""

    url: str
    source: str = ""
    letters: str = ""
    """The visible text, squashed."""
    metas: list[tuple[str, str]] = field(default_factory=list)
    """The name, in lower case, and the content of each `meta`."""
    relations: list[tuple[str, str, str]] = field(default_factory=list)
    """The `rel`, `type` and `href` of each `link`."""
    json_ld: list[str] = field(default_factory=list)
    anchors: list[Anchor] = field(default_factory=list)
    base: str = ""

    def absolute(self, link: str) -> str:
        return resolve(self.base or self.url, link)


def read_outline(data: bytes, url: str, content_type: str = "") -> Outline:
    """Parse the first `MAX_SIZE` bytes of the page that came from `url`."""
    data = data[:MAX_SIZE]
    builder = _Builder(Outline(url=url, source=data.decode(errors="replace")))
    html.parse(data, content_type, builder)
    return builder.finish()


class _Builder:
    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        self._pieces: list[str] = []
        self._length = self._hidden = 0
        self._block = Block(parent=None, start=0)
        self._anchor: Anchor | None = None
        self._script: list[str] | None = None
        self._caption: tuple[Block, list[str]] | None = None
        self._under_heading: Block | None = None
        """The element whose rest is a reference list, by the heading that it has."""

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        parent = self._block
        block = self._block = Block(
            parent=parent,
            start=self._length,
            is_other_part=parent.is_other_part,
            is_margin=parent.is_margin or tag in ("nav", "footer"),
        )
        self._hidden += tag in _HIDDEN
        if tag in _HEADINGS or tag == "aside":
            self._under_heading = None
        if tag == "h1":
            _clear_marks(block)
        if tag in _CAPTIONS and not (self._caption and self._caption[0].start < self._length):
            self._caption = block, []
        if not attributes:
            return
        names = f"{attributes.get('id', '')} {attributes.get('class', '')}"[:_MAX_WORDS]
        # A page's outermost elements have classes such as "has-references".
        if len(names) > 1 and tag not in _WRAPPERS:
            block.is_other_part |= bool(rules.OTHER_PART_NAME.search(names))
            block.is_margin |= bool(rules.MARGIN_NAME.search(names))
        if tag in ("meta", "link", "base", "script"):
            self._note_metadata(tag, attributes)
        else:
            self._note_link(tag, attributes, names)

    def end(self, tag: str) -> None:
        block = self._block
        block.end, self._block = self._length, block.parent or block
        self._hidden -= tag in _HIDDEN
        if self._anchor and self._anchor.block is block:
            self._anchor = None
        elif self._anchor and not html.is_inline(tag):
            self._anchor.text += " "
        if self._script is not None:
            self._outline.json_ld.append("".join(self._script))
            self._script = None
        if self._under_heading is block:
            # A heading may be wrapped alone, with its list after the wrapper.
            is_wrapper = block.end - block.start < 40
            self._under_heading = block.parent if is_wrapper else None
        if self._caption and self._caption[0] is block:
            # A tab or a menu entry named "References" heads nothing.
            heads = tag in _HEADINGS or not (self._anchor or block.is_margin)
            words = " ".join("".join(self._caption[1]).split())[:80].strip("0123456789 .:()")
            if heads and rules.OTHER_PART_HEADING.fullmatch(words):
                self._under_heading = block.parent
            self._caption = None

    def data(self, text: str) -> None:
        if self._script is not None:
            self._script.append(text)
        if self._hidden:
            return
        if self._anchor and len(self._anchor.text) < _MAX_WORDS:
            self._anchor.text += text[:_MAX_WORDS]
        if self._caption:
            self._caption[1].append(text)
        if not text.isspace():
            self._pieces.append(squash(text))
            self._length += len(self._pieces[-1])

    def finish(self) -> Outline:
        outline = self._outline
        outline.letters = "".join(self._pieces)
        for anchor in outline.anchors:
            anchor.url, anchor.text = outline.absolute(anchor.url), " ".join(anchor.text.split())
        return outline

    def _note_metadata(self, tag: str, attributes: Mapping[str, str]) -> None:
        outline, kind = self._outline, attributes.get("type", "").strip().lower()
        if tag == "meta":
            names = (attributes.get(key, "").strip().lower() for key in ("name", "property"))
            outline.metas += [(name, attributes.get("content", "")) for name in names if name]
        elif tag == "link":
            relation = attributes.get("rel", "").lower()
            outline.relations.append((relation, kind, attributes.get("href", "")))
        elif tag == "base" and not outline.base and attributes.get("href"):
            outline.base = resolve(outline.url, attributes["href"])
        elif kind == "application/ld+json":
            self._script = []

    def _note_link(self, tag: str, attributes: Mapping[str, str], names: str) -> None:
        url = _target(tag, attributes)
        if url and len(self._outline.anchors) < MAX_LINKS:
            self._block.is_other_part |= self._under_heading is not None
            embedded = tag in _EMBEDS or tag == "param"
            self._anchor = Anchor(url=url, block=self._block, embedded=embedded)
            self._outline.anchors.append(self._anchor)
        elif self._anchor and tag == "input" and attributes.get("type") == "hidden":
            self._anchor.url = _with_field(self._anchor.url, attributes)
        if (anchor := self._anchor) and len(anchor.hints) + len(anchor.styles) < 2 * _MAX_WORDS:
            hints = (attributes[key][:_MAX_WORDS] for key in _HINTS if key in attributes)
            anchor.hints = " ".join((anchor.hints, *hints))
            icon = attributes.get("src", "").rpartition("/")[2][:100] if tag == "img" else ""
            anchor.styles += f" {names} {icon}"


def _clear_marks(block: Block | None) -> None:
    """What holds the page's main heading is no list of references, whatever its class says."""
    while block and (block.is_other_part or block.is_margin):
        block.is_other_part = block.is_margin = False
        block = block.parent


def _with_field(action: str, attributes: Mapping[str, str]) -> str:
    """Add a form's hidden field to its URL, as a browser does when the button is pressed."""
    if not attributes.get("name") or len(action) > _MAX_WORDS * 5:
        return action
    query = urlencode({attributes["name"]: attributes.get("value", "")}, errors="replace")
    return f"{action}{'&' if '?' in action else '?'}{query}"


def _target(tag: str, attributes: Mapping[str, str]) -> str:
    """Find where an element leads, even if a script is meant to take the reader there."""
    url = attributes.get(_LINKS.get(tag) or _EMBEDS.get(tag) or "", "").strip()
    if url and not url.lower().startswith(("#", "javascript:", "about:")):
        return url
    if tag == "form" and attributes.get("method", "get").lower() == "get":
        action = attributes.get("action", "")
        return action if rules.PDF_IN_URL.search(action) or rules.FILE_IN_URL.search(action) else ""
    if scripted := _SCRIPTED_URL.search(f"{url} {attributes.get('onclick', '')}"[:4000]):
        return scripted[1] or scripted[2]
    for name, value in attributes.items():
        is_custom = name.startswith(("data-", "pdf")) or (name in ("src", "href") and "-" in tag)
        if is_custom or name == "value":
            is_lazy = name in ("data-src", "data-href", "data-url") and tag in _LINKS | _EMBEDS
            is_pdf = "/" in value and " " not in value and rules.PDF_ENDING.search(value)
            if (is_lazy or is_pdf) and value[:1] not in "{[":
                return value
    return ""
