"""Score a link by where it stands: near the title, or in a row of links to other things."""

import re
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import islice

from archec.formats import titles
from archec.formats.landing.outline import Anchor, Block, Outline

Span = tuple[int, int]
"""Where some words start and end in a page's `letters`."""

_MAX_OCCURRENCES = 20
_MAX_WORD_OCCURRENCES = 300
_MAX_ANCESTORS = 30
_TITLE_START = 60
"""This many letters of a title are looked for, since lists cut long ones short."""
_LEAST_SHARE = 0.7
"""Of a title's letters, this share must be on the page, in whole words that stand together."""
_LEAST_SERIES = 3
_AUTHORS = 50
"""About as many letters as the names of a paper's authors have."""


class Position:
    """Knows where one title stands on a page, among the `links` that may be to a full text."""

    def __init__(self, outline: Outline, title: str, links: Sequence[Anchor]) -> None:
        self._titles = _find_title(outline.letters, title) or _find_like(outline.letters, title)
        # The page may have the title in another language. Its heading is then the best guide.
        self._spans = self._titles or outline.headings[:_MAX_OCCURRENCES]
        sizes = (self._shared_size(link.block) for link in links if not self.is_title(link.block))
        self._closest = min(sizes, default=0)
        self._in_series: dict[int, int] = {}
        for series in _series(links):
            self._in_series |= self._weigh_series([link.block for link in series])

    def is_title(self, block: Block) -> bool:
        return any(_holds(block, span) for span in self._titles)

    def is_before_title(self, block: Block) -> bool:
        """Tell whether at most the authors' names stand between a link and the title."""
        return any(0 <= start - block.end <= _AUTHORS for start, _ in self._titles)

    def is_in_titles_entry(self, block: Block) -> bool:
        """Tell whether a link in a bibliography is in the entry of this very paper."""
        entries = (_shared(block, span) for span in self._titles)
        return any(entry.parent and entry.parent.is_other_part for entry in entries)

    def weigh(self, block: Block) -> float:
        """Score how closely a link goes with the title: up to about 300, or below 0."""
        if self.is_title(block):
            return 300
        is_closest = bool(self._spans) and self._shared_size(block) <= self._closest
        return self._nearness(block) + 50 * is_closest + self._in_series.get(id(block), 0)

    def _nearness(self, block: Block) -> float:
        """Score by the distance, and by the size of the smallest element that has both.

        In a list, a link may be nearer to the next paper's title than to its own.
        """
        gaps = []
        for start, end in self._spans:
            shared = _shared(block, (start, end))
            # A link more often follows its title than precedes it.
            distance = block.start - end if block.start >= end else 60 + 3 * abs(start - block.end)
            gaps.append(distance + min(abs(shared.end - shared.start) - (end - start), 4000) / 2)
        return 200 / (1 + max(0, min(gaps)) / 600) if gaps else 0

    def _shared_size(self, block: Block) -> int:
        shared = (_shared(block, span) for span in self._spans)
        return min((element.end - element.start for element in shared), default=0)

    def _weigh_series(self, blocks: Sequence[Block]) -> dict[int, int]:
        """Score links that look alike, by each one's `id`. At most one of them is the paper.

        If the title is in their list, it is one of the two beside the title. If not, they are to
        other papers, figures or chapters, though the first may be the main file of several.
        """
        scores = dict.fromkeys(map(id, blocks), -150) | {id(blocks[0]): -60}
        whole = _shared(blocks[0], (blocks[0].start, blocks[-1].end))
        starts = [block.start for block in blocks]
        for span in self._titles:
            if _holds(whole, span):
                after = bisect_left(starts, span[1])
                scores |= dict.fromkeys(map(id, blocks[max(0, after - 1) : after + 1]), 40)
        return scores


def _series(links: Sequence[Anchor]) -> list[list[Anchor]]:
    """Group the links that have the same words, but for numbers, under the same kinds of tag."""
    groups = defaultdict(list)
    for link in links:
        groups[link.block.path, re.sub(r"[\d\W]+", "", link.text)].append(link)
    return [group for group in groups.values() if len({x.url for x in group}) >= _LEAST_SERIES]


def _holds(block: Block, span: Span) -> bool:
    return block.start <= span[0] and span[1] <= block.end


def _shared(block: Block, span: Span) -> Block:
    """Find the smallest element that has both the block and the span."""
    for _ in range(_MAX_ANCESTORS):
        if not block.parent or _holds(block, span):
            break
        block = block.parent
    return block


def _find_title(letters: str, title: str) -> list[Span]:
    """Find where the title stands on the page, or else its start, or else its main part."""
    for form in titles.forms(title):
        whole = titles.squash(form)
        for wanted in (whole, whole[:_TITLE_START], titles.squash(titles.split(form)[0])):
            found = re.finditer(re.escape(wanted), letters) if len(wanted) > 5 else ()
            if spans := [match.span() for match in islice(found, _MAX_OCCURRENCES)]:
                return spans
    return []


def _find_like(letters: str, title: str) -> list[Span]:
    """Find where most of the title's words stand together, as after a slip or a rewording."""
    words = {word for word in titles.words(title[: titles.MAX_TITLE]) if len(word) > 3}
    total = sum(map(len, words))
    places = sorted(
        (match.start(), word)
        for word in words
        for match in islice(re.finditer(re.escape(word), letters), _MAX_WORD_OCCURRENCES)
    )
    best, spans, first = _LEAST_SHARE * total, [], 0
    inside = Counter[str]()
    for start, word in places:
        inside[word] += 1
        while start - places[first][0] > 1.5 * total or inside[places[first][1]] > 1:
            inside[places[first][1]] -= 1
            first += 1
        if len(+inside) > 2 and (found := sum(map(len, +inside))) > best:
            best, spans = found, [(places[first][0], start + len(word))]
    return spans
