"""Weigh what speaks for one link on a page: its URL, its words, and its nearness to the title."""

import re
from itertools import islice
from urllib.parse import unquote

from archec.formats import titles
from archec.formats.landing import rules
from archec.formats.landing.outline import Anchor, Block, Outline

_MAX_OCCURRENCES = 20
_MAX_ANCESTORS = 30
_TITLE_START = 60
"""This many letters of a title are looked for, since lists cut long ones short."""
_IDENTIFIER = re.compile(r"[a-z]*\d[a-z0-9]*(?:[._-]\d[a-z0-9]*)*")


class Evidence:
    """Knows one page and one title."""

    def __init__(self, outline: Outline, title: str) -> None:
        self._title = titles.squash(title)
        self._title_words = {word for word in titles.words(title) if len(word) > 3}
        self._letters = outline.letters
        self._site = _site(outline.url)
        dois = (value for name, value in outline.metas if name.endswith(("doi", "dc.identifier")))
        self._identifiers = _identifiers(" ".join([_path(outline.url), *islice(dois, 5)]))
        self._spans = _find_title(outline.letters, title)

    def promises(self, anchor: Anchor) -> bool:
        """Tell whether anything about a link suggests a full text."""
        path, said = _path(anchor.url), self._said(anchor)
        return bool(
            rules.PDF_IN_URL.search(path)
            or rules.FILE_IN_URL.search(anchor.url[:2000])
            or rules.SAYS_PDF.search(f"{said} {anchor.styles}")
            or rules.SAYS_FULL_TEXT.search(said)
            or rules.SAYS_DOWNLOAD.search(said)
            or rules.SAYS_DOCUMENT.search(said)
            or self._is_the_title(anchor.block)
        )

    def excludes(self, anchor: Anchor, url: str) -> bool:
        """Tell whether a link is in a reference list, or to a supplement, a flyer or the like."""
        said = anchor.text or anchor.hints
        if self._is_the_title(anchor.block) and not anchor.block.is_other_part:
            return _is_other_format(url) or self._says(rules.SAYS_OTHER, said)
        if self.is_other_file(url) or self._says(rules.SAYS_OTHER, said):
            return True
        is_pdf = rules.PDF_ENDING.search(url) or rules.SAYS_PDF.search(said)
        if not is_pdf and self._says(rules.SAYS_TOOL, f"{said} {_name(url)}"):
            return True
        # A toolbar may come after the references, with no heading between.
        return anchor.block.is_other_part and not self._is_own(url)

    def is_other_file(self, url: str) -> bool:
        """Tell whether a URL names something that is not a paper's PDF."""
        in_supplements = re.search(r"/suppl?(?:ement\w*|data|_?files?)?/", _path(url), re.I)
        return bool(
            in_supplements or _is_other_format(url) or self._says(rules.SAYS_OTHER, _name(url))
        )

    def weigh(self, anchor: Anchor, url: str) -> float:
        """Score a link. Its `url` may differ from the anchor's, by a platform's rule."""
        said = self._said(anchor)
        is_pdf = rules.PDF_IN_URL.search(_path(url)) or rules.SAYS_PDF.search(said)
        return (
            self.weigh_url(url)
            + 60 * bool(rules.SAYS_PDF.search(said))
            + 15 * bool(rules.SAYS_PDF.search(anchor.styles))
            + 80 * bool(rules.SAYS_FULL_TEXT.search(said))
            + 50 * bool(rules.SAYS_DOWNLOAD.search(said))
            + 30 * bool(rules.SAYS_DOCUMENT.search(said))
            - 100 * bool(re.search(r"\b(?:html|xml|epub)\b", said, re.IGNORECASE))
            - 60 * anchor.block.is_margin
            + self._nearness(anchor.block) * (1 if is_pdf else 0.8)
        )

    def is_on_site(self, url: str) -> bool:
        return _site(url) == self._site

    def weigh_url(self, url: str) -> float:
        """Score a URL by itself."""
        path = _path(url)
        shared = self._title_words.intersection(titles.words(path))
        return (
            30 * bool(rules.PDF_ENDING.search(path))
            + 30 * bool(rules.PDF_IN_URL.search(path))
            + 15 * bool(rules.FILE_IN_URL.search(path))
            + 60 * self._is_own(url)
            + 60 * (len(shared) >= max(2, len(self._title_words) / 2))
            + 20 * self.is_on_site(url)
        )

    def _said(self, anchor: Anchor) -> str:
        """Return a link's words. For "download it here (PDF)", those around it count too."""
        said = f"{anchor.text} {anchor.hints}".strip()
        if not rules.SAYS_HERE.search(anchor.text):
            return said
        start, end = anchor.block.start, anchor.block.end
        return f"{said} {self._letters[max(0, start - 40) : start]} {self._letters[end : end + 15]}"

    def _says(self, words: re.Pattern[str], text: str) -> bool:
        """Look for words that the title lacks: a paper may be about guidelines."""
        parted = re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", text).strip()
        return any(titles.squash(found) not in self._title for found in words.findall(parted))

    def _is_own(self, url: str) -> bool:
        """Tell whether a URL has the page's longest number: its DOI, or its id on the site."""
        if not self._identifiers:
            return False
        longest = max(map(len, self._identifiers))
        return any(len(own) == longest for own in self._identifiers & _identifiers(_path(url)))

    def _is_the_title(self, block: Block) -> bool:
        return any(block.start <= start and end <= block.end for start, end in self._spans)

    def _nearness(self, block: Block) -> float:
        """Score from 0 to 250 how closely a link goes with the title.

        In a list, a link may be nearer to the next paper's title than to its own. So what counts
        most is the size of the smallest element that has both.
        """
        if self._is_the_title(block):
            return 250
        if block.is_margin:
            return 0  # A menu stands just above every title.
        gaps = []
        for start, end in self._spans:
            shared = block
            for _ in range(_MAX_ANCESTORS):
                if not shared.parent or (shared.start <= start and end <= shared.end):
                    break
                shared = shared.parent
            # A link more often follows its title than precedes it.
            distance = block.start - end if block.start >= end else 60 + 3 * abs(start - block.end)
            gaps.append(distance + min(abs(shared.end - shared.start) - (end - start), 4000) / 2)
        return 200 / (1 + max(0, min(gaps)) / 600) if gaps else 0


def _find_title(letters: str, title: str) -> list[tuple[int, int]]:
    """Find where the title stands on the page, or else its start, or else its main part."""
    for form in titles.forms(title):
        whole = titles.squash(form)
        for wanted in (whole, whole[:_TITLE_START], titles.squash(titles.split(form)[0])):
            found = re.finditer(re.escape(wanted), letters) if len(wanted) > 5 else ()
            if spans := [match.span() for match in islice(found, _MAX_OCCURRENCES)]:
                return spans
    return []


def _is_other_format(url: str) -> bool:
    return bool(rules.NOT_A_PDF.search(_name(url)))


def _name(url: str) -> str:
    """Return the last segment of a URL's path."""
    return re.split("[?;#]", _path(url))[0].rstrip("/").rpartition("/")[2]


def _identifiers(text: str) -> set[str]:
    found = _IDENTIFIER.findall(re.sub(r"\b10\.\d{4,}/|;jsessionid=\w+", " ", text[:2000].lower()))
    return {word for word in found if len(word) > 2 and not re.fullmatch(r"(19|20)\d\d", word)}


def _path(url: str) -> str:
    """Return what follows the host, decoded."""
    return unquote("/" + "".join(url[:2000].split("/", 3)[3:]))


def _site(url: str) -> list[str]:
    return "".join(url.split("/", 3)[2:3]).lower().split(".")[-2:]
