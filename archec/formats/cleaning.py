"""Cleans the values of metadata fields for showing, searching and exporting.

Stored templates and their checksums never depend on anything here.
"""

import re
from datetime import date
from functools import lru_cache
from html import unescape
from html.entities import html5

# An entity needs its semicolon, or `&copy=3` and `R&D` would be damaged. Some are escaped twice.
_ENTITY = re.compile(r"&(?:amp;)*(#[0-9]{1,7};|#[xX][0-9a-fA-F]{1,6};|[A-Za-z][A-Za-z0-9]{1,31};)")
# How the first two bytes of a UTF-8 character look when they are read as Windows-1252. A word in
# capitals may well end in such a pair, as IRMÃ does before a closing quote.
_ENCODED_TWICE = re.compile(r"[Â-ô](?:[\x80-¿€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ])(?<![A-Z]Ã[”»’…](?!\w))")
# The second half of à is a no-break space, which has often become a plain one, or been cut off.
_HALF_OF_A_GRAVE = re.compile(r"(?<![A-ZÀ-Þ])Ã(?: (?=-)|(?=\s|$))")
_WORD = re.compile(r"\S{1,2000}", re.ASCII)
_NUMERIC_DATE = re.compile(r"(1[5-9]\d\d|20\d\d)(?:[-/.]?(\d\d?)(?:[-/.]?(\d\d?))?)?(?!\d)", re.A)
_YEAR = re.compile(r"(?<!\d)(?:1[5-9]|20)\d\d(?!\d)", re.ASCII)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    form: number for number, name in enumerate(_MONTHS.split(), 1) for form in (name, name[:3])
} | {"sept": 9}
# A letter alone is a code only in capitals. Some archives add a third digit, as in E310.
_JEL = re.compile(r"(?<![\w.'])(?:([A-RYZa-ryz])[ .-]?([0-9]{1,2})0?|([A-RYZ])(?! [a-z]))(?![\w'])")
_DOI = re.compile(r"10\.[0-9]{4,9}/\S+")


def text(value: str) -> str:
    """Mend HTML entities and UTF-8 that was encoded twice, and fold white space."""
    if "&" in value:
        value = _ENTITY.sub(_character, value)
    if not value.isascii() and _ENCODED_TWICE.search(value):
        # Word by word, since text that was pasted in may be the only part that is damaged.
        value = _WORD.sub(_decoded_again, value)
    if "Ã" in value:
        value = _HALF_OF_A_GRAVE.sub("à", value)
    return " ".join(value.split())


def date_parts(written: str) -> tuple[int, ...]:
    """Read a date as its year, month and day, or as many of these as can be told for sure."""
    return _date_parts(written.strip()[:100])


@lru_cache(maxsize=4096)
def _date_parts(written: str) -> tuple[int, ...]:
    if numeric := _NUMERIC_DATE.match(written):
        year, month, day = (int(part or 0) for part in numeric.groups())
        if not 1 <= month <= 12:
            return (year,)
        try:
            date(year, month, day)
        except ValueError:
            return year, month
        return year, month, day
    if not (found := _YEAR.search(written)):
        return ()
    named = (_MONTH_NUMBERS.get(word) for word in re.findall(r"[a-z]+", written.lower()))
    number = next(filter(None, named), None)
    return (int(found[0]), number) if number else (int(found[0]),)


@lru_cache(maxsize=4096)
def iso_date(parts: tuple[int, ...]) -> str:
    """Write what `date_parts` gave as 2005, 2005-01 or 2005-01-13."""
    return "-".join([f"{part:02}" for part in parts])


def jel_codes(written: str) -> list[str]:
    """Pick the JEL codes out of a field, each once and in capitals: `e31; J` gives E31 and J."""
    codes = (letter.upper() + digits + alone for letter, digits, alone in _JEL.findall(written))
    return list(dict.fromkeys(codes))


def keywords(written: str) -> list[str]:
    """Split keywords at semicolons, or at commas if there is no semicolon."""
    words = written.split(";" if ";" in written else ",")
    return [word.strip() for word in words if word.strip()]


def doi(written: str) -> str:
    """Pick the bare DOI out of a field that may hold a URL, or no DOI at all."""
    found = _DOI.search(written)
    return found[0] if found else ""


def _decoded_again(word: re.Match[str]) -> str:
    from ftfy import fix_encoding  # Slow to load, and seldom needed.

    return fix_encoding(word[0]) if _ENCODED_TWICE.search(word[0]) else word[0]


def _character(entity: re.Match[str]) -> str:
    name = entity[1]
    return unescape(f"&{name}") if name[0] == "#" else html5.get(name, f"&{name}")
