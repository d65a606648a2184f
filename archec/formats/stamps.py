"""Recognize the line that a server prints on a PDF to say when, and by whom, it was downloaded."""

import re
import time
from collections.abc import Sequence

_MAX_LENGTH = 600
_MAX_LINES = 3
_TIME_ZONES = (-13 * 3600, 0, 15 * 3600)
"""A server's calendar is this far from UTC at most, with an hour to spare for a slow download."""

_WORDING = re.compile(
    r"download|accessed|retrieved|delivered (?:by|to)|brought to you|printed (?:on|by|for)"
    r"|licensed to|heruntergeladen|abgerufen|t[ée]l[ée]charg|descarg|scaricat|baixad|pobran"
    r"|ip[ -]address|\b(?:for|from|by|to|ip:?) \d{1,3}(?:\.\d{1,3}){3}\b",
    re.IGNORECASE,
)
# Not within a URL, nor as in "This version downloaded on".
_REVISION = re.compile(
    r"(?<!/)\b(?:version|revised|revision|draft|updated|fassung)\b(?!/| (?:was )?downloaded)",
    re.IGNORECASE,
)
_IP_ADDRESS = re.compile(r"\b\d{1,3}(?:\.\d{1,3}){3}\b|\b(?:[0-9a-f]{0,4}:){3,7}[0-9a-f]{1,4}\b")
_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<=/\d{4}):|(?<![\d:]))\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?![\d:])"
    r"(?: ?[ap]\.?m\b\.?)?"
    r"(?: ?(?:z|utc|gmt|[a-z]{1,2}[sd]t|[cew]et)\b)?(?: ?[+-]\d\d:?\d\d\b)?"
)
# What else differs from one download to the next: a weekday, the client's name, a serial number.
_INCIDENTAL = re.compile(
    r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b"
    r"|\b(?:montag|dienstag|mittwoch|donnerstag|freitag|samstag|sonntag)\b"
    r"|(?<![\w/.-])[\w-]+(?:\.[\w-]+)*\.[a-z]{2,}\b(?!/)|\b(?=[a-f-]*\d)[0-9a-f-]{8,}\b"
)
# How each month's name begins in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|jän|ene|gen",
    "feb|fév|fev",
    "mar|mär|maa|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)


def wordings(lines: Sequence[str], fetched: int) -> list[str | None]:
    """For each line of a page, give what its stamp says besides time and address, or None.

    A stamp speaks of a download, and bears the day of the tist `fetched`. It may run over a few
    lines, which then all get its wording.
    """
    days = "|".join(dict.fromkeys(_day_pattern(fetched + shift) for shift in _TIME_ZONES))
    date = re.compile(rf"(?<!\d)(?:{days})(?!\d)")
    found: list[str | None] = [None] * len(lines)
    for start in (number for number, line in enumerate(lines) if _WORDING.search(line)):
        if found[start] is not None:
            continue
        for end in range(start + 1, min(start + _MAX_LINES, len(lines)) + 1):
            text = " ".join(lines[start:end])
            if len(text) > _MAX_LENGTH or _REVISION.search(text):
                break
            rest, dates = date.subn(" ", _without_time_and_address(text))
            if dates:
                has_tail = end < len(lines) and _is_only_time_and_address(lines[end])
                found[start : end + has_tail] = [_words(rest)] * (end + has_tail - start)
                break
    return found


def _without_time_and_address(text: str) -> str:
    return _IP_ADDRESS.sub(" ", _CLOCK.sub(" ", text.lower()))


def _is_only_time_and_address(line: str) -> bool:
    rest = _without_time_and_address(line)
    return rest != line.lower() and _words(rest) in ("", "at", "by", "from", "at from", "from at")


def _words(text: str) -> str:
    return " ".join(re.findall(r"\w+", _INCIDENTAL.sub(" ", text)))


def _day_pattern(tist: int) -> str:
    """A regular expression for the ways to write the day of `tist`, in lower case."""
    date = time.gmtime(tist)
    year = f"(?:{date.tm_year // 100})?{date.tm_year % 100:02}"
    month = rf"(?:0?{date.tm_mon}|(?:{_MONTHS[date.tm_mon - 1]})[^\W\d]*)"
    day = f"0?{date.tm_mday}(?:st|nd|rd|th|er)?"
    gap = r"(?:[\s,./年月-]+(?:de |of )?|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
    orders = ((day, month, year), (month, day, year), (year, month, day))
    return "|".join([*map(gap.join, orders), time.strftime("%Y%m%d", date)])
