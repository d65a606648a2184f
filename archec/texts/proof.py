"""Decide whether a PDF is the paper that a template describes, by its first pages.

It is not enough that the title occurs there: a paper cites others, a series lists them, and an
appendix repeats its paper's. The title must stand as a title does, on lines of its own, at the
head of a page or in large type. Where the evidence is weaker, an author must be named too.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from itertools import islice

from archec.formats import titles
from archec.formats.titles import TextLine, Title
from archec.texts import cues
from archec.texts.page_layout import Layout, Place, lay_out
from archec.texts.variants import is_variant

SHORT_WORDS = 5
SHORT_LETTERS = 25
"""A title with fewer words, or fewer letters, is short: several papers may have it."""

_LEAST_TEXT = 12
_MAX_OCCURRENCES = 20
_MAX_TITLE_LINES = 6
_ENTRY_LINES = 3
_FRONT = 500
_SLIDE_TYPE = 19
_RIGHT_TO_LEFT = re.compile("[\u0590-\u06ff]")


class Proof(Enum):
    """What a PDF's first pages say about a title."""

    BEARS = auto()
    RELATED = auto()
    """The title is there, but as on an appendix or slides, or short and without an author."""
    OTHER = auto()
    """It is plainly another document."""
    NO_TEXT = auto()
    """A scan."""
    UNREADABLE = auto()


def prove(pages: Sequence[Sequence[TextLine]] | None, title: Title) -> Proof:
    """Judge the result of `first_pages` against a template's title and authors."""
    if pages is None:
        return Proof.UNREADABLE
    layouts = lay_out(pages)
    if sum(len(layout.letters) for layout in layouts) < _LEAST_TEXT:
        return Proof.NO_TEXT
    verdict = _search(layouts, title)
    if verdict is Proof.OTHER and _RIGHT_TO_LEFT.search(title.text):
        # Arabic and Hebrew often come out of a PDF in the order of the print.
        verdict = _search(lay_out([list(map(_turned, page)) for page in pages]), title)
    is_talk = _are_slides(layouts) and not cues.SLIDES.search(title.text)
    return Proof.RELATED if verdict is Proof.BEARS and is_talk else verdict


def _turned(line: TextLine) -> TextLine:
    return replace(line, text=line.text[::-1]) if _RIGHT_TO_LEFT.search(line.text) else line


def _are_slides(layouts: Sequence[Layout]) -> bool:
    """Tell a talk from its paper, whose title and authors it has, by the size of its type."""
    sizes = [layout.usual_size for layout in layouts[1:] if layout.lines]
    return len(sizes) >= 3 and min(sizes) >= _SLIDE_TYPE


def _search(layouts: Sequence[Layout], title: Title) -> Proof:
    verdict = Proof.OTHER
    for form in titles.forms(title.text):
        pattern = titles.pattern(form)
        for layout in layouts:
            for found in islice(pattern.finditer(layout.letters), _MAX_OCCURRENCES):
                if not found[0]:
                    continue
                place = layout.place(*found.span())
                if _is_set_apart(layout, place):
                    return Proof.RELATED  # Its running heads would pass for the paper's.
                if _stands_as_title(layout, place, form, title.authors):
                    return Proof.BEARS
                if layout.is_head(place.first) or layout.is_large(place.first):
                    verdict = Proof.RELATED
            if _has_variant(layout, form, title.authors):
                return Proof.BEARS
    return verdict


def _stands_as_title(layout: Layout, place: Place, form: str, authors: Sequence[str]) -> bool:
    """Decide whether one exact occurrence of the title is this document's own title."""
    if cues.CITE_THIS.search(" ".join(layout.between(place.first - 2, place.first + 1))):
        # A cover sheet's "Suggested citation" may be all the text that a scan has.
        signed = titles.names_an_author(layout.text, authors)
        return signed and layout.number == 0 and not _runs_on(layout, place)
    large = layout.is_large(place.first)
    if (_is_entry(layout, place) and not large) or not _has_own_lines(layout, place, authors):
        return False
    prominent = large or layout.is_head(place.first)
    below = " ".join(layout.between(place.last, place.last + 4))
    has_byline = titles.names_an_author(below, authors)
    if _is_short(form):
        signed = has_byline or (prominent and _is_signed(layout, authors))
        # Further on, it may be the heading of a section in another paper by the same author.
        return signed and not layout.is_after_abstract(place.first)
    may_be_longer = large and _has_same_type_above(layout, place.first)
    if may_be_longer and authors and not (has_byline or _is_signed(layout, authors)):
        return False
    if prominent and not cues.SUBTITLE_FOLLOWS.match(place.after):
        return True
    in_abstract = layout.is_in_prose(place.first) and not large
    return has_byline and not in_abstract


def _is_entry(layout: Layout, place: Place) -> bool:
    """Tell whether a title is one of a list, which may have no heading."""
    if layout.is_listed(place.first):
        return True
    if layout.is_after_abstract(place.first) and cues.REFERENCE_FOLLOWS.match(place.after):
        return True
    if not re.search(r"\d", place.before):
        return False
    # Its neighbours are numbered as it is.
    label = re.compile(re.sub(r"\d+", r"\\d+", re.escape(place.before)) + r"\w")
    above = layout.between(place.first - _ENTRY_LINES, place.first)
    below = layout.between(place.last + 1, place.last + 1 + _ENTRY_LINES)
    return any(label.match(line) and not cues.PROSE_HEADING.match(line) for line in above + below)


def _is_signed(layout: Layout, authors: Sequence[str]) -> bool:
    """Look for an author on a page, or on the next, since a series' cover may name none."""
    following = layout.following.front[:_FRONT] if layout.following else ""
    return titles.names_an_author(f"{layout.front} {following}", authors)


def _has_own_lines(layout: Layout, place: Place, authors: Sequence[str]) -> bool:
    """Tell whether the words are neither part of a sentence, nor of a longer title."""
    if titles.squash(place.before):
        is_label = cues.LABEL.fullmatch(place.before) or _is_byline_first(layout, place, authors)
        if not is_label or cues.CITES.search(place.before):
            return False
    elif _continues_from_above(layout, place.first):
        return False
    if _runs_on(layout, place):
        return False
    return bool(
        cues.TITLE_ENDS.fullmatch(place.after)
        or cues.SUBTITLE_FOLLOWS.match(place.after)
        or titles.names_an_author(place.after[:60], authors)
    )


def _is_byline_first(layout: Layout, place: Place, authors: Sequence[str]) -> bool:
    """Tell whether a document opens with "Ann Example: The title"."""
    opens = layout.number == place.first == 0 and place.before.rstrip().endswith(":")
    return opens and titles.names_an_author(place.before, authors)


def _continues_from_above(layout: Layout, line: int) -> bool:
    above = "".join(layout.between(line - 1, line))
    goes_on = cues.CITES.search(above) or cues.UNFINISHED.search(above)
    return bool(goes_on) and _has_same_type_above(layout, line)


def _has_same_type_above(layout: Layout, line: int) -> bool:
    return line > 0 and abs(layout.lines[line - 1].size - layout.lines[line].size) < 1


def _runs_on(layout: Layout, place: Place) -> bool:
    """Tell whether the title on the page goes on after these words: "... in Peru", "Part II"."""
    rest = place.after
    if not rest.strip(" :,"):
        below = layout.lines[place.last + 1 : place.last + 2]
        if not below or abs(below[0].size - layout.lines[place.last].size) >= 1:
            return False
        rest = below[0].text
    return bool(cues.GOES_ON.match(rest))


def _is_set_apart(layout: Layout, place: Place) -> bool:
    """Tell whether the lines around a title make this an appendix, a comment or the like."""
    if not (layout.is_head(place.first) or layout.is_large(place.first)):
        return False
    above = layout.between(place.first - 3, place.first)
    after = place.after if titles.squash(place.after) else ""
    below = after or "".join(layout.between(place.last + 1, place.last + 2))
    byline = layout.between(place.last + 1, place.last + 4)
    has_abstract = layout.is_in_prose(len(layout.lines))
    return bool(
        any(map(cues.DISCUSSANT.match, byline))
        or (not has_abstract and any(map(cues.APPENDIX.fullmatch, byline)))
        or cues.ABOUT.search(" ".join([*above[-1:], place.before]))
        or any(cues.COMPANION.fullmatch(line) for line in (*above, below))
    )


def _is_short(form: str) -> bool:
    letters = titles.squash(form)
    if re.search("[\u3040-\u9fff]", letters):
        return len(letters) < 10  # Each character is about a word.
    return len(titles.words(form)) < SHORT_WORDS or len(letters) < SHORT_LETTERS


def _has_variant(layout: Layout, form: str, authors: Sequence[str]) -> bool:
    """Look for the title with a slip in it, or with a slightly changed subtitle."""
    if not _is_signed(layout, authors):
        return False
    for place, whole in _blocks(layout, authors):
        block = " ".join(layout.between(place.first, place.last + 1))
        if is_variant(form, block, whole) and not (
            _is_set_apart(layout, place) or _runs_on(layout, place)
        ):
            return True
    return False


def _blocks(layout: Layout, authors: Sequence[str]) -> Iterator[tuple[Place, bool]]:
    """Yield each run of lines that may be the title, and whether it is sure to be all of it."""
    for first in range(len(layout.lines)):
        prominent = layout.is_head(first) or layout.is_large(first)
        if not prominent or layout.is_listed(first) or layout.is_after_abstract(first):
            continue
        if _continues_from_above(layout, first):
            continue
        ends = range(first, min(first + _MAX_TITLE_LINES, len(layout.lines)))
        if (last := next((n for n in ends if _ends_title(layout, n, authors)), None)) is not None:
            yield Place(first=first, last=last), True
        else:
            yield from ((Place(first=first, last=n), False) for n in ends)


def _ends_title(layout: Layout, line: int, authors: Sequence[str]) -> bool:
    below = "".join(layout.between(line + 1, line + 2))
    return not below or bool(cues.BYLINE.match(below)) or titles.names_an_author(below, authors)
