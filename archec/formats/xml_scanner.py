"""Cuts elements out of a stream of XML, however broken it is.

A parser gives up or loses its way at the first fault, and cannot say which text an element came
from. So elements are found by their tags here, and each is parsed alone (see `xml`).
"""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from archec.model.records import MAX_TEMPLATE_SIZE, Problem

MALFORMED = "malformed XML: "
"""How the message of such a problem starts."""
MAX_DEPTH = 200
MAX_NESTING = 8
"""How many pieces can lie within each other. It bounds how often the same text is given out."""

TAG = r"""<(/?)([^\W\d][\w.:-]*+)((?:[^<>"']++|"[^<"]*+"|'[^<']*+'|["'])*+)>"""

_TOKEN = re.compile(TAG + r"|<!--|<!\[CDATA\[|<!DOCTYPE[^<>\[]*+\[")
_CLOSERS = {"-": re.compile("-->"), "[": re.compile(r"\]\]>"), "D": re.compile(r"\]\s*>")}
_NAMESPACE = re.compile(r"""\s(xmlns(?::[\w.-]{1,100})?)\s*=\s*("[^"]{0,500}"|'[^']{0,500}')""")
_ID = re.compile(r"\sid\s*=")
_DECLARATIONS = re.compile(r"<[?!][^<>]*>")
_MAX_NAMESPACES = 100


@dataclass(frozen=True, slots=True)
class Piece:
    """One element as it was written."""

    name: str
    """Without its prefix."""
    text: str
    line: int
    namespaces: str
    """The declarations that it inherits, as attributes."""
    cut_off: bool
    """The input ended within it."""


@dataclass(slots=True)
class _Open:
    """An element whose end tag has not come yet."""

    name: str
    namespaces: dict[str, str]
    line: int
    start: int | None = None
    """Where it began in the input, if it is a piece."""


class Scanner:
    """Finds the elements named `wanted`. Within one of them, those with an id count if `nested`."""

    def __init__(self, wanted: Collection[str], *, nested: bool = False) -> None:
        self.closed: set[str] = set()
        """The first few elements that were closed outside any piece."""
        self._wanted, self._nested = wanted, nested
        self._open = [_Open(name="", namespaces={}, line=1)]
        self._starts: list[int] = []
        self._text, self._offset = "", 0
        self._line, self._counted = 1, 0
        self._closer: re.Pattern[str] | None = None
        self._reported = False

    def scan(self, texts: Iterable[str]) -> Iterator[Piece | Problem]:
        """Give out each piece as soon as it ends, so an inner one comes before the outer."""
        for block in _blocks(texts):
            position = self._forget()
            self._text += block
            yield from self._tags(position)
        if self._closer or len(self._open) > 1:
            yield Problem(line=self._line_at(len(self._text)), message=MALFORMED + "it ends early")
        yield from self._close(1, len(self._text), cut_off=True)

    def _tags(self, position: int) -> Iterator[Piece | Problem]:
        """Go through the tags from `position` on, passing over comments, CDATA and a DTD."""
        while token := (self._closer or _TOKEN).search(self._text, position):
            if self._closer:
                self._closer = None
            else:
                yield from self._between(position, token.start())
                if not token[2]:
                    self._closer = _CLOSERS[token[0][2]]
                elif token[1]:
                    yield from self._end_tag(token)
                else:
                    yield from self._start_tag(token)
            position = token.end()
        if not self._closer:
            yield from self._between(position, len(self._text))

    def _start_tag(self, tag: re.Match[str]) -> Iterator[Piece | Problem]:
        name, attributes = tag[2].rpartition(":")[2], tag[3]
        wanted = name in self._wanted
        if wanted and self._open[-1].start is not None:
            # No piece lies directly in another, so the last one lacks its end tag.
            yield from self._close(len(self._open) - 1, tag.start())
        if len(self._open) > MAX_DEPTH:
            return
        namespaces = self._open[-1].namespaces
        if "xmlns" in attributes and len(namespaces) < _MAX_NAMESPACES:
            namespaces = namespaces | dict(_NAMESPACE.findall(attributes)[:_MAX_NAMESPACES])
        element = _Open(name=name, namespaces=namespaces, line=0)
        is_outermost = not self._starts
        may_nest = self._nested and len(self._starts) < MAX_NESTING
        if wanted and (is_outermost or (may_nest and _ID.search(attributes))):
            element.line, element.start = self._line_at(tag.start()), self._offset + tag.start()
            self._starts.append(element.start)
        self._open.append(element)
        if attributes.endswith("/"):
            yield from self._close(len(self._open) - 1, tag.end(), tidy=True)

    def _end_tag(self, tag: re.Match[str]) -> Iterator[Piece | Problem]:
        name = tag[2].rpartition(":")[2]
        depth = len(self._open) - 1
        while depth and self._open[depth].name != name:
            depth -= 1
        if not self._starts and (not depth or depth < len(self._open) - 1):
            yield from self._fault(tag.start(), f"</{name[:40]}> does not match")
        if depth:
            yield from self._close(depth + 1, tag.start())
            yield from self._close(depth, tag.end(), tidy=True)

    def _close(
        self, depth: int, end: int, *, tidy: bool = False, cut_off: bool = False
    ) -> Iterator[Piece | Problem]:
        """Close the open elements from `depth` on, and give out those that are pieces.

        `tidy` says that the element has its own end tag, and `cut_off` that the input ended.
        """
        while len(self._open) > depth:
            element = self._open.pop()
            if element.start is None:
                if tidy and not self._starts and len(self.closed) < MAX_DEPTH:
                    self.closed.add(element.name)
                continue
            start = self._starts.pop() - self._offset
            if end - start > MAX_TEMPLATE_SIZE:
                size = MAX_TEMPLATE_SIZE >> 20
                yield Problem(
                    line=element.line, message=f"the {element.name} is larger than {size} MiB"
                )
            else:
                inherited = "".join(f" {k}={v}" for k, v in self._open[-1].namespaces.items())
                yield Piece(
                    name=element.name,
                    text=self._text[start:end],
                    line=element.line,
                    namespaces=inherited,
                    cut_off=cut_off,
                )

    def _between(self, start: int, end: int) -> Iterator[Problem]:
        """Check the text between two tags."""
        if len(self._open) == 1 and _DECLARATIONS.sub("", self._text[start:end]).strip():
            yield from self._fault(start, "there is text outside the root element")

    def _fault(self, position: int, message: str) -> Iterator[Problem]:
        """Report the first fault outside the pieces. Later ones tend to follow from it."""
        if not self._reported:
            self._reported = True
            yield Problem(line=self._line_at(position), message=MALFORMED + message)

    def _line_at(self, position: int) -> int:
        self._line += self._text.count("\n", self._counted, position)
        self._counted = position
        return self._line

    def _forget(self) -> int:
        """Drop the text that no piece of a legal size can need, and give the length of the rest."""
        self._line_at(len(self._text))
        end = self._offset + len(self._text)
        keep = next((start for start in self._starts if end - start <= MAX_TEMPLATE_SIZE), end)
        self._text, self._offset = self._text[keep - self._offset :], keep
        self._counted = len(self._text)
        return self._counted


def _blocks(texts: Iterable[str]) -> Iterator[str]:
    """Cut a text anew just before a `<`, so that no tag straddles two blocks."""
    held = ""
    for text in texts:
        cut = text.rfind("<")
        if cut < 0 and len(held) <= MAX_TEMPLATE_SIZE:
            held += text
        else:
            yield held + text[: max(cut, 0)]
            held = text[max(cut, 0) :]
    yield held
