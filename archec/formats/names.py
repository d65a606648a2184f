"""Splits an author's name into the family name and the given names, for citations."""

import re
from dataclasses import dataclass

_PARTICLES = frozenset(
    ("van", "von", "der", "den", "de", "del", "della", "di", "da", "dos", "du", "la", "le", "ten")
)
_SUFFIX = re.compile(r"(.+?),? (Jr\.?|Sr\.?|II|III|IV)")
# Such as "Ann Lee (Bonn)" and "Reviewer 2". A nickname in "Lee, Ann (Annie)" does no harm.
_NO_FAMILY_NAME = re.compile(r"^[^,]*[)0-9]$")
_ORGANIZATION = re.compile(
    r"(?<!\w)(?:and|&|of|for|the|institute|university|department|ministry|cent(?:er|re)|fund|group"
    r"|team|staff|committee|commission|council|office|organi[sz]ation|association)(?!\w)"
    r"|world bank|central bank",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Name:
    """A name in its parts. One without given names is to be kept whole."""

    family: str
    given: str = ""
    suffix: str = ""

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.family, self.given, self.suffix)))


def split(written: str, first: str = "", last: str = "") -> Name:
    """Split "Family, Given" or "Given Family". A template's own `first` and `last` go before."""
    if first and last:
        return Name(family=last, given=first)
    if _ORGANIZATION.search(written) or _NO_FAMILY_NAME.search(written):
        return Name(family=written)
    suffix = ""
    if with_suffix := _SUFFIX.fullmatch(written):
        written, suffix = with_suffix.groups()
    family, comma, given = (part.strip(" ") for part in written.partition(","))
    if "," in given or not family:
        return Name(family=f"{written} {suffix}".strip())
    if not comma:
        words = written.split()
        particles = (n for n, word in enumerate(words) if n and word.lower() in _PARTICLES)
        start = next(particles, len(words) - 1)
        family, given = " ".join(words[start:]), " ".join(words[:start])
    return Name(family=family, given=given, suffix=suffix)
