"""Parse a page into what ranking needs: its declarations, its links, and where each one stands."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from archec.formats import html
from archec.formats.landing import rules, targets
from archec.formats.titles import squash
from archec.formats.urls import resolve

MAX_SIZE = 4 * 2**20
"""How much of a page is searched."""
MAX_LINKS = 10_000

_MAX_WORDS = 400
_HEADINGS = frozenset(("h1", "h2", "h3", "h4", "h5", "h6"))
_CAPTIONS = _HEADINGS | {"b", "strong", "p", "dt", "summary", "legend"}
_HIDDEN = frozenset(("script", "style", "title"))
_HINTS = ("title", "aria-label", "alt", "type", "download", "value")
_WRAPPERS = frozenset(("html", "body", "main", "article", "form"))
_MAX_LABEL = 40
_MAX_TEXT = 5000
_WRITTEN_URL = re.compile(r"(?:https?|ftp)://[^\s<>]{1,999}\.pdf\b", re.IGNORECASE)


@dataclass(slots=True)
class Block:
    """An element. `start` and `end` are offsets in the outline's `letters`."""

    parent: "Block | None"
    start: int
    end: int = 0
    tag: str = ""
    path: int = 0
    """A hash of its tag and its ancestors', which the entries of a list share."""
    names: str = ""
    """Its id and class."""
    is_other_part: bool = False
    """It is a reference list or the like, or lies in one."""
    is_margin: bool = False
    is_news: bool = False
    """It is a news box, a sidebar or the like, or lies in one."""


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
    """Its class and id, and those of its icons and its parent."""
    before: str = ""
    """The short text, or the icon's name, that it follows."""
    after: str = ""


@dataclass(slots=True)
class Outline:
    """All that is read from one page."""

    url: str
    source: str = ""
    letters: str = ""
    """The visible text, squashed."""
    own_letters: str = ""
    """The same without margins and news boxes."""
    metas: list[tuple[str, str]] = field(default_factory=list)
    """The name, in lower case, and the content of each `meta`."""
    relations: list[tuple[str, str, str]] = field(default_factory=list)
    """The `rel`, `type` and `href` of each `link`."""
    json_ld: list[str] = field(default_factory=list)
    anchors: list[Anchor] = field(default_factory=list)
    headings: list[tuple[int, int]] = field(default_factory=list)
    """Where each `h1` starts and ends in `letters`."""
    code: list[str] = field(default_factory=list)
    """The scripts and attributes that may name a file."""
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
        self._own_pieces: list[str] = []
        self._length = self._hidden = 0
        self._block = Block(parent=None, start=0)
        self._anchor: Anchor | None = None
        self._last_anchor: Anchor | None = None
        """The link that has just ended, until some text follows it."""
        self._label = ""
        self._script: list[str] | None = None
        self._is_json_ld = self._is_posted = False
        self._caption: tuple[Block, list[str]] | None = None
        self._under_heading: Block | None = None
        """The element whose rest is a reference list, by the heading that it has."""

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        parent = self._block
        block = self._block = Block(
            parent=parent,
            start=self._length,
            tag=tag,
            path=hash((parent.path, tag)),
            is_other_part=parent.is_other_part,
            is_margin=parent.is_margin or tag in ("nav", "footer"),
            is_news=parent.is_news or tag in ("aside", "marquee"),
        )
        self._hidden += tag in _HIDDEN
        if tag in _HEADINGS or tag == "aside":
            self._under_heading = None
        if tag == "h1":
            _clear_marks(block)
        if tag in _CAPTIONS and not (self._caption and self._caption[0].start < self._length):
            self._caption = block, []
        if tag == "script":
            self._script = []
            self._is_json_ld = attributes.get("type", "").strip().lower() == "application/ld+json"
        if not attributes:
            return
        names = f"{attributes.get('id', '')} {attributes.get('class', '')}"[:_MAX_WORDS]
        block.names = names
        # A page's outermost elements have classes such as "has-references".
        if len(names) > 1 and tag not in _WRAPPERS:
            block.is_other_part |= bool(rules.OTHER_PART_NAME.search(names))
            block.is_margin |= bool(rules.MARGIN_NAME.search(names))
            block.is_news |= bool(rules.NEWS_NAME.search(names))
        if tag in ("meta", "link", "base"):
            self._note_metadata(tag, attributes)
        else:
            self._note_link(tag, attributes, names)

    def end(self, tag: str) -> None:
        block = self._block
        block.end, self._block = self._length, block.parent or block
        self._hidden -= tag in _HIDDEN
        if tag == "h1":
            self._outline.headings.append((block.start, block.end))
        if self._anchor and self._anchor.block is block:
            self._last_anchor, self._anchor, self._label = self._anchor, None, ""
        elif self._anchor and not html.is_inline(tag):
            self._anchor.text += " "
        if self._script is not None:
            self._end_script("".join(self._script))
        if self._under_heading is block:
            # A heading may be wrapped alone, with its list after the wrapper.
            is_wrapper = block.end - block.start < 40
            self._under_heading = block.parent if is_wrapper else None
        if self._caption and self._caption[0] is block:
            self._end_caption(block, "".join(self._caption[1]))

    def data(self, text: str) -> None:
        if self._script is not None:
            self._script.append(text)
        if self._anchor and self._block.tag == "title":
            self._anchor.hints = f"{self._anchor.hints} {text}"[:_MAX_WORDS]  # An SVG icon's.
        if self._hidden:
            return
        if self._anchor and len(self._anchor.text) < _MAX_WORDS:
            self._anchor.text += text[:_MAX_WORDS]
        if self._caption:
            self._caption[1].append(text)
        if not text.isspace():
            start = self._length
            self._pieces.append(squash(text))
            self._length += len(self._pieces[-1])
            if not (self._block.is_margin or self._block.is_news):
                self._own_pieces.append(self._pieces[-1])
            if not self._anchor:
                self._note_plain_text(text.strip(), start)

    def finish(self) -> Outline:
        outline = self._outline
        outline.letters, outline.own_letters = "".join(self._pieces), "".join(self._own_pieces)
        for anchor in outline.anchors:
            anchor.url, anchor.text = outline.absolute(anchor.url), " ".join(anchor.text.split())
        return outline

    def _end_script(self, script: str) -> None:
        self._script = None
        if self._is_json_ld:
            self._outline.json_ld.append(script)
        elif "pdf" in script.lower() or rules.FILE_VARIABLE.search(script):
            self._outline.code.append(script)

    def _end_caption(self, block: Block, text: str) -> None:
        """Note whether a heading, or a line that serves as one, starts or ends a reference list."""
        self._caption = None
        words = " ".join(text.split())[:80].strip("0123456789 .:()")
        # A tab or a menu entry named "References" heads nothing.
        is_tab = self._anchor or block.is_margin or (block.parent and block.parent.tag == "li")
        if block.tag not in _HEADINGS and is_tab:
            return
        if rules.OTHER_PART_HEADING.fullmatch(words):
            self._under_heading = block.parent

    def _note_plain_text(self, text: str, start: int) -> None:
        """Keep the text beside a link, and take an address that is only written out for a link."""
        if self._last_anchor:
            self._last_anchor.after, self._last_anchor = text[:_MAX_LABEL], None
        self._label = text if len(text) <= _MAX_LABEL else ""
        # "Full text:" after the references starts a part of its own.
        if self._under_heading and text.endswith(":") and rules.FILE_LABEL.fullmatch(self._label):
            self._under_heading = None
        for url in _WRITTEN_URL.findall(text[:_MAX_TEXT]) if ".pdf" in text else ():
            self._add(Anchor(url=url, block=replace(self._block, start=start, end=self._length)))

    def _add(self, anchor: Anchor) -> None:
        anchor.block.is_other_part |= self._under_heading is not None
        if len(self._outline.anchors) < MAX_LINKS:
            self._outline.anchors.append(anchor)

    def _note_metadata(self, tag: str, attributes: Mapping[str, str]) -> None:
        outline, kind = self._outline, attributes.get("type", "").strip().lower()
        if tag == "meta":
            names = (attributes.get(key, "").strip().lower() for key in ("name", "property"))
            content = attributes.get("content") or attributes.get("value", "")
            outline.metas += [(name, content) for name in names if name]
        elif tag == "link":
            relation = attributes.get("rel", "").lower()
            outline.relations.append((relation, kind, attributes.get("href", "")))
        elif tag == "base" and not outline.base and attributes.get("href"):
            outline.base = resolve(outline.url, attributes["href"])

    def _note_link(self, tag: str, attributes: Mapping[str, str], names: str) -> None:
        url = targets.target(tag, attributes)
        icon = attributes.get("src", "").rpartition("/")[2][:100] if tag == "img" else ""
        if url:
            self._anchor = Anchor(
                url=url,
                block=self._block,
                embedded=tag in targets.EMBEDS or tag == "param",
                styles=self._block.parent.names if self._block.parent else "",
                before=self._label,
            )
            self._last_anchor, self._is_posted = None, targets.is_posted(attributes)
            self._add(self._anchor)
        elif not self._anchor:
            self._label = "PDF" if rules.SAYS_PDF.search(icon) else self._label
        elif tag == "input" and attributes.get("type") == "hidden" and not self._is_posted:
            self._anchor.url = targets.with_field(self._anchor.url, attributes)
        for name, value in attributes.items():
            if ".pdf" in value and value != url and name.startswith(("data-", ":", "ng-", "v-")):
                self._outline.code.append(f'{name}="{value}"')
        if (anchor := self._anchor) and len(anchor.hints) + len(anchor.styles) < 2 * _MAX_WORDS:
            hints = (attributes[key][:_MAX_WORDS] for key in _HINTS if key in attributes)
            anchor.hints = " ".join((anchor.hints, *hints))
            anchor.styles += f" {names} {icon}"


def _clear_marks(block: Block | None) -> None:
    """What holds the page's main heading is no list of references, whatever its class says."""
    while block and (block.is_other_part or block.is_margin or block.is_news):
        block.is_other_part = block.is_margin = block.is_news = False
        block = block.parent
