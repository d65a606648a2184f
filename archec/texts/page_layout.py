"""Find the parts of a PDF's page: its head, its prose, its lists and its large type."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from archec.formats.titles import TextLine, squash
from archec.texts import cues

_HEAD_LETTERS = 500
"""How much may stand above a title: a journal's name, a series, a number, a notice."""
_LARGE = 1.15


@dataclass(frozen=True, slots=True)
class Place:
    """The lines that some words stand on, and what else stands on the first and the last."""

    first: int
    last: int
    before: str = ""
    after: str = ""


class Layout:
    """One page. Lines are named by their number on it."""

    def __init__(self, lines: Sequence[TextLine], previous: "Layout | None") -> None:
        self.lines = lines
        self.number: int = previous.number + 1 if previous else 0
        self.text = " ".join(line.text for line in lines)
        squashed = [squash(line.text) for line in lines]
        self.letters = "".join(squashed)
        self._starts = [0, *accumulate(map(len, squashed))]
        sizes = sorted(line.size for line in lines for _ in line.text[::10])
        self.usual_size = sizes[len(sizes) // 2] if sizes else 0
        self._prose = self._first(cues.PROSE_HEADING)
        self._list = self._first(cues.LIST_HEADING)
        self._references: int = self._first(cues.REFERENCES_HEADING)
        self._follows_prose: bool = bool(previous and previous.is_after_abstract(_END - 1))
        self.following: Layout | None = None
        if previous:
            previous.following = self
        if previous and previous._references < _END:
            self._references = -1  # A reference list runs on over the following pages.

    def between(self, start: int, end: int) -> list[str]:
        """Return the text of those lines from `start` to before `end` that exist."""
        return [line.text for line in self.lines[max(0, start) : max(0, end)]]

    def place(self, start: int, end: int) -> Place:
        """Locate a span of `letters` on the lines."""
        first = bisect_right(self._starts, start) - 1
        last = bisect_right(self._starts, end - 1) - 1
        opening, closing = self.lines[first].text, self.lines[last].text
        begin = _offset(opening, start - self._starts[first])
        stop = _offset(closing, end - self._starts[last] - 1) + 1
        return Place(first=first, last=last, before=opening[:begin], after=closing[stop:])

    @property
    def front(self) -> str:
        """The text above the abstract and any list, where a paper names its own authors."""
        return " ".join(self.between(0, min(self._prose, self._list, self._references)))

    def is_head(self, line: int) -> bool:
        return line <= self._prose and self._starts[line] < _HEAD_LETTERS

    def is_large(self, line: int) -> bool:
        return self.lines[line].size > self.usual_size * _LARGE

    def is_in_prose(self, line: int) -> bool:
        """Tell whether this page's abstract or introduction has begun."""
        return line > self._prose

    def is_after_abstract(self, line: int) -> bool:
        """Like `is_in_prose`, but earlier pages count too."""
        return self._follows_prose or line > self._prose

    def is_listed(self, line: int) -> bool:
        """Tell whether a line is in a list of references, of contents or of other papers."""
        return line > self._list or line >= self._references

    def _first(self, heading: cues.Cue) -> int:
        return next((n for n, line in enumerate(self.lines) if heading.match(line.text)), _END)


_END = 10**6
"""Stands for the line of a heading that the page does not have."""


def lay_out(pages: Sequence[Sequence[TextLine]]) -> list[Layout]:
    layouts: list[Layout] = []
    for lines in pages:
        layouts.append(Layout(lines, layouts[-1] if layouts else None))
    return layouts


def _offset(text: str, letters: int) -> int:
    """Find the character of `text` that gives the squashed letter of this number."""
    counts = list(accumulate(len(squash(character)) for character in text))
    return bisect_right(counts, letters)
