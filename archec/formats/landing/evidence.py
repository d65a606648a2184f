"""Weigh what speaks for one link on a page: its URL, its words, and its nearness to the title."""

import re
from itertools import islice
from urllib.parse import unquote

from archec.formats import titles
from archec.formats.landing import rules
from archec.formats.landing.outline import Anchor, Outline
from archec.formats.landing.position import Position

_IDENTIFIER = re.compile(r"[a-z]*\d[a-z0-9]*(?:[._-]\d[a-z0-9]*)*")


class Evidence:
    """Knows one page and one title."""

    def __init__(self, outline: Outline, title: str) -> None:
        self._title = titles.squash(title)
        self._title_words = {word for word in titles.words(title) if len(word) > 3}
        self._letters = outline.letters
        self._page_path = _path(outline.url)
        self._site = _site(outline.url)
        dois = (value for name, value in outline.metas if name.endswith(("doi", "dc.identifier")))
        self._identifiers = _identifiers(" ".join([_path(outline.url), *islice(dois, 5)]))
        promising = [anchor for anchor in outline.anchors if self._looks_like_a_file(anchor)]
        self._promising = set(map(id, promising))
        links = [anchor for anchor in promising if not anchor.block.is_other_part]
        self._position = Position(outline, title, links)

    def promises(self, anchor: Anchor) -> bool:
        """Tell whether anything about a link suggests a full text."""
        if id(anchor) in self._promising or self._position.is_title(anchor.block):
            return True
        is_number = bool(rules.BARE_NUMBER.fullmatch(anchor.text))
        return is_number and self._position.is_before_title(anchor.block)

    def excludes(self, anchor: Anchor, url: str) -> bool:
        """Tell whether a link is in a reference list, or to a supplement, a flyer or the like."""
        said = anchor.text or anchor.hints
        is_pdf = rules.PDF_ENDING.search(url) or rules.SAYS_PDF.search(said)
        # The picture of a paper's cover is often the link to the paper.
        is_cover = not anchor.text and said.strip().lower() == "cover"
        if self._is_other_format(url, said) or (self._says_other(said) and not is_cover):
            return True
        if self._position.is_title(anchor.block) and not anchor.block.is_other_part:
            return False
        # Its words count for more than its file's name, or the heading that it comes under.
        if rules.SAYS_THE_PAPER.search(said) and self.is_on_site(url):
            return False
        if self._is_companion(url) or (not is_pdf and self._says_tool(f"{said} {_name(url)}")):
            return True
        if not anchor.block.is_other_part:
            return False
        # A toolbar may come after the references, with no heading between.
        return not (self._is_own(url) or self._position.is_in_titles_entry(anchor.block))

    def is_other_file(self, url: str) -> bool:
        """Tell whether a URL names something that is not a paper's PDF."""
        return self._is_other_format(url, "") or self._is_companion(url)

    def weigh(self, anchor: Anchor, url: str) -> float:
        """Score a link. Its `url` may differ from the anchor's, by a platform's rule."""
        said = self._said(anchor)
        is_pdf = rules.PDF_IN_URL.search(_path(url)) or rules.SAYS_PDF.search(said)
        # A bare "PDF" in a menu is a toolbar's, but "Annual report (PDF)" is anywhere another's.
        is_named = self._names_something_else(anchor)
        is_aside = anchor.block.is_margin and (is_named or not anchor.text)
        place = self._position.weigh(anchor.block)
        return (
            self.weigh_url(url)
            + 60 * bool(rules.SAYS_PDF.search(said))
            + 40 * bool(rules.SAYS_PDF.search(anchor.styles) and not rules.SAYS_PDF.search(said))
            + 80 * bool(rules.SAYS_FULL_TEXT.search(said))
            + 50 * bool(rules.SAYS_DOWNLOAD.search(said))
            + 30 * bool(rules.SAYS_DOCUMENT.search(said))
            - 100 * bool(re.search(r"\b(?:html|xml|epub)\b", said, re.IGNORECASE) and not is_pdf)
            - 70 * is_named
            + (min(place, 0) - 60 if is_aside else place * (1 if is_pdf else 0.8))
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

    def _looks_like_a_file(self, anchor: Anchor) -> bool:
        said = self._said(anchor)
        return bool(
            rules.PDF_IN_URL.search(_path(anchor.url))
            or rules.FILE_IN_URL.search(anchor.url[:2000])
            or rules.SAYS_PDF.search(f"{said} {anchor.styles}")
            or rules.SAYS_FULL_TEXT.search(said)
            or rules.SAYS_DOWNLOAD.search(said)
            or rules.SAYS_DOCUMENT.search(said)
        )

    def _said(self, anchor: Anchor) -> str:
        """Return a link's words, with its label, as in "Full text: wp4" or "English (PDF)"."""
        if rules.SAYS_HERE.search(anchor.text):
            start, end = anchor.block.start, anchor.block.end
            around = [self._letters[max(0, start - 40) : start], self._letters[end : end + 15]]
        else:
            around = [
                anchor.before if rules.FILE_LABEL.fullmatch(anchor.before) else "",
                "PDF" if rules.FILE_NOTE.match(anchor.after) else "",
            ]
        icon = "" if anchor.text or anchor.hints.strip() else anchor.styles
        return " ".join(filter(None, (anchor.text, anchor.hints.strip(), icon, *around)))

    def _names_something_else(self, anchor: Anchor) -> bool:
        """Tell whether a link has words that are neither the title's, nor any download link's."""
        if self._position.is_title(anchor.block) or re.search(r"\.pdf|://", anchor.text):
            return False
        rest = anchor.text
        for usual in (rules.SAYS_FULL_TEXT, rules.SAYS_DOWNLOAD, rules.SAYS_NOTHING):
            rest = usual.sub(" ", rest)
        words = [word for word in titles.words(rest) if len(word) > 3 and not word.isdigit()]
        return 2 * sum(word not in self._title for word in words) > len(words)

    def _says_other(self, text: str) -> bool:
        """Look for words that the title lacks: a paper may be about guidelines."""
        return self._says(rules.SAYS_OTHER, rules.INCLUDED.sub(" ", _parted(text)))

    def _says_tool(self, text: str) -> bool:
        return not re.search(r"\bpapers?\b", text, re.I) and self._says(rules.SAYS_TOOL, text)

    def _says(self, words: re.Pattern[str], text: str) -> bool:
        found = words.findall(_parted(text))
        return any(titles.squash(word) not in self._title for word in found)

    def _is_companion(self, url: str) -> bool:
        in_supplements = re.search(r"/suppl?(?:ement\w*|data|_?files?)?/", _path(url), re.I)
        # A journal's supplementary issue has its papers there.
        is_issue = in_supplements and in_supplements[0] in self._page_path
        return bool(in_supplements and not is_issue) or self._says_other(_name(url))

    def _is_other_format(self, url: str, said: str) -> bool:
        """Go by a URL's ending, unless it is a script's or a record's that is asked for a PDF."""
        ending = rules.NOT_A_PDF.search(_name(url))
        if ending and ending[0] == ".xml":
            return not (rules.SAYS_PDF.search(said) and rules.PDF_IN_URL.search(_path(url)))
        return bool(ending)

    def _is_own(self, url: str) -> bool:
        """Tell whether a URL has the page's longest number: its DOI, or its id on the site."""
        if not self._identifiers:
            return False
        longest = max(map(len, self._identifiers))
        return any(len(own) == longest for own in self._identifiers & _identifiers(_path(url)))


def _parted(text: str) -> str:
    """Part the words of a text, or of a file's name, by single spaces."""
    return re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", text).strip()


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
