"""Compare titles and names across the ways in which they are typed, typeset and extracted."""

import html
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

MAX_TITLE = 600
MAX_AUTHORS = 30

_MAX_LIGATURES = 6
"""Each that may be missing multiplies the work of a search."""
# TeX sets an accent as a character of its own, in the middle of the word.
_LOOSE_MARKS = "\xb4\xa8`\u02c6\u02dc\u02c7\xb8\u02d8\u02da\u02dd\xaf\u02d9\u02db\xad'\u2019\u02bc"
_LETTERS = str.maketrans(
    dict.fromkeys(_LOOSE_MARKS, "")
    | {"ø": "o", "ł": "l", "đ": "d", "ı": "i", "æ": "ae", "œ": "oe", "&": " and "}
)
_ACCENTS = re.compile("[\u0300-\u036f]")
_WORD = re.compile(r"[^\W\d_]+|\d+")
_MARKUP = re.compile(r"</?[A-Za-z][^<>]{0,40}>|\\[A-Za-z]+(?=\{)|\\[\"'`^~=.]|[{}$]")
_LIGATURE = re.compile("(ffi|ffl|ff|fi|fl|ti|tt|ft)")
_SUBTITLE = re.compile(r"[:?!]\s|\.\s(?<=\w{3}\.\s)|\s[-–—]+\s|—|--")
_TRAILING_NOTE = re.compile(r"(.{10,}?)\s*[(\[]([^()\[\]]+)[)\]]\W*")
_GENRE = re.compile(r"(?:research|technical) (?:note|report|commentary)\s*[:—–-]+\s*", re.I)
_SERIES_NUMBER = re.compile(
    r"(?:(?:(?:working|discussion) paper|[wd]p|no\.|nr\.) ?)+\d[\d/.-]*\s*[:–—-]?\s+", re.I
)
_VERSION = re.compile(r",\s*(?:second|third|fourth|fifth|revised|final) version\W*$", re.I)
_NUMBER = re.compile(r"\d+|i{1,3}|iv|vi{0,3}|ix|one|two|three")
_NAME_SUFFIXES = frozenset(("jr", "sr", "ii", "iii", "phd", "dr", "prof"))


@dataclass(frozen=True, slots=True)
class Title:
    """What a template says that its paper is."""

    text: str
    authors: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class TextLine:
    """A line of a PDF's page."""

    text: str
    size: float = 0
    """Of its type, in points, with a low page enlarged to the height of letter paper."""


def words(text: str) -> list[str]:
    """Split a text into words and numbers, without case, accents or ligatures."""
    text = text.casefold().translate(_LETTERS)
    if not text.isascii():
        text = _ACCENTS.sub("", unicodedata.normalize("NFKD", text)).casefold().translate(_LETTERS)
    return _WORD.findall(text)


@lru_cache(maxsize=256)  # One page is searched for many titles, and for several forms of each.
def squash(text: str) -> str:
    """Reduce a text to its letters and digits, so that hyphens and line breaks cannot matter."""
    return "".join(words(text))


def forms(title: str) -> list[str]:
    """List the ways in which a template's title may stand on the paper, the fullest first.

    Templates add markup, a note such as "(in Japanese)", a journal's section, the paper's number
    or version, or a translation.
    """
    typed = " ".join(title[:MAX_TITLE].split())
    title = _MARKUP.sub("", html.unescape(typed))
    # A repository's cover sheet may print the markup as it was typed.
    found = [title] if squash(title) == squash(typed) else [title, typed]
    if genre := _GENRE.match(title):
        found.append(title[genre.end() :])
    if numbered := _SERIES_NUMBER.match(title):
        found.append(title[numbered.end() :])
    if version := _VERSION.search(title):
        found.append(title[: version.start()])
    if noted := _TRAILING_NOTE.fullmatch(title):
        note = words(noted[2]) or [""]
        # "(Part II)" and "(1990-2005)" tell one paper from another.
        tells_apart = any(map(is_number, note)) or note[-1] in ("slides", "appendix", "summary")
        if not tells_apart or note[0] in ("revised", "published", "forthcoming"):
            found.append(noted[1])
            if len(note) >= 5 and title.endswith("]"):
                found.append(noted[2])
    halves = re.split(r" [/=|] ", title)
    if len(halves) == 2 and all(len(words(half)) >= 4 for half in halves):
        found += halves
    return [form for form in found if squash(form)]


def split(title: str) -> tuple[str, str]:
    """Divide a title into its main part and its subtitle, which may be empty."""
    main, *rest = _SUBTITLE.split(title, maxsplit=1)
    return main, "".join(rest)


def pattern(title: str) -> re.Pattern[str]:
    """Build the pattern that finds a title in squashed text.

    A font without a character map gives each ligature as some other character, or as none.
    """
    pieces, doubts = [], 0
    for word in words(title):
        for place, piece in enumerate(_LIGATURE.split(word)):
            if place % 2 and piece in ("ti", "tt", "ft"):
                pieces.append(f"(?:{piece}|[^a-z0-9])")
            elif place % 2 and doubts < _MAX_LIGATURES:
                doubts += 1
                pieces.append(f"(?:{piece}|.?)")
            else:
                pieces.append(re.escape(piece))
    return re.compile("".join(pieces))


def is_number(word: str) -> bool:
    """Tell whether a word may be a year, or the number of a part."""
    return bool(_NUMBER.fullmatch(word))


def is_same_word(one: str, other: str) -> bool:
    """Tell whether two words differ at most by a slip of the pen, or as British and American."""
    if one == other or _LIGATURE.sub("", one) == other or _LIGATURE.sub("", other) == one:
        return True
    if _without_umlaut(one) == _without_umlaut(other):
        return True
    short, long = sorted((one, other), key=len)
    # A difference at the start makes another word: micro and macro, Gambia and Zambia.
    if len(long) < 5 or len(long) - len(short) > 1 or short[:2] != long[:2] or short.isdigit():
        return False
    at = next((n for n, letter in enumerate(short) if letter != long[n]), len(short))
    if len(short) < len(long):
        return short[at:] == long[at + 1 :]
    swapped = short[at : at + 2] == long[at : at + 2][::-1] and short[at + 2 :] == long[at + 2 :]
    return swapped or (len(long) > 5 and short[at + 1 :] == long[at + 1 :])


def names_an_author(text: str, authors: Sequence[str]) -> bool:
    """Tell whether a text has an author's surname, beside a given name or its initial."""
    found = [_without_umlaut(word) for word in words(text)]
    for author in authors[:MAX_AUTHORS]:
        surname, given = _name_parts(author)
        for place, word in enumerate(found):
            # An affiliation's mark may cling to the name: "Exampleb".
            if word == surname or (len(surname) > 3 and word[:-1] == surname):
                beside = found[max(0, place - 3) : place] + found[place + 1 : place + 3]
                if not given or any(_is_given_name(other, given) for other in beside):
                    return True
        # Chinese and Japanese put no space around a name.
        if not (name := squash(author)).isascii() and len(name) > 1 and name in "".join(found):
            return True
    return False


def _name_parts(author: str) -> tuple[str, list[str]]:
    """Split "Example, Ann" or "Ann Example" into the surname's last word and the other words."""
    parts = [
        [_without_umlaut(word) for word in words(part) if word not in _NAME_SUFFIXES]
        for part in re.sub(r"\(.*", "", html.unescape(author[:200])).split(",")
    ]
    if not parts[0]:
        return "", []
    return parts[0][-1], [*parts[0][:-1], *(word for part in parts[1:] for word in part)]


def _is_given_name(word: str, given: Sequence[str]) -> bool:
    return any(word.startswith(name) or name.startswith(word) for name in given)


def _without_umlaut(word: str) -> str:
    """Make Mueller equal to Muller, which is what `words` makes of Müller."""
    return word.replace("ue", "u").replace("oe", "o").replace("ae", "a")
