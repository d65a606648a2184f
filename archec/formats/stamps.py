"""Recognize the line that a server prints on a PDF to say when, and by whom, it was downloaded."""

import re
import time

_MAX_LENGTH = 600
_TIME_ZONES = (-13 * 3600, 0, 15 * 3600)
"""A server's calendar is this far from UTC at most, with an hour to spare for a slow download."""

_WORDING = re.compile(
    r"download|accessed|retrieved|delivered (?:by|to)|brought to you|printed (?:on|by|for)"
    r"|licensed to|heruntergeladen|abgerufen|t[ée]l[ée]charg|descarg|scaricat|baixad|pobran",
    re.IGNORECASE,
)
_REVISION = re.compile(r"\b(?:version|revised|revision|draft|updated|fassung)\b", re.IGNORECASE)
_IP_ADDRESS = re.compile(r"\b\d{1,3}(?:\.\d{1,3}){3}\b|\b(?:[0-9a-f]{0,4}:){3,7}[0-9a-f]{1,4}\b")
_CLOCK = re.compile(
    r"(?:(?<=\d)t)?(?<![\d:])\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?![\d:])(?: ?[ap]\.?m\b\.?)?"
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


def wording(line: str, line_before: str, fetched: int) -> str | None:
    """Return what a stamp says besides its time and address, or None if `line` is no stamp.

    A stamp speaks of a download, and bears the day of the tist `fetched`. Some servers break it
    before the address, so the words may be in `line_before`.
    """
    if len(line) > _MAX_LENGTH or _REVISION.search(line):
        return None
    rest, addresses = _IP_ADDRESS.subn(" ", _CLOCK.sub(" ", line.lower()))
    if not (_WORDING.search(line) or (addresses and _WORDING.search(line_before))):
        return None
    days = "|".join(dict.fromkeys(_day_pattern(fetched + shift) for shift in _TIME_ZONES))
    rest, dates = re.subn(rf"(?<!\d)(?:{days})(?!\d)", " ", rest)
    return " ".join(re.findall(r"\w+", _INCIDENTAL.sub(" ", rest))) if dates else None


def _day_pattern(tist: int) -> str:
    """A regular expression for the ways to write the day of `tist`, in lower case."""
    date = time.gmtime(tist)
    year = f"(?:{date.tm_year // 100})?{date.tm_year % 100:02}"
    month = rf"(?:0?{date.tm_mon}|(?:{_MONTHS[date.tm_mon - 1]})[^\W\d]*)"
    day = f"0?{date.tm_mday}(?:st|nd|rd|th|er)?"
    gap = r"[\s,./年月-]+(?:de |of )?"
    orders = ((day, month, year), (month, day, year), (year, month, day))
    return "|".join([*map(gap.join, orders), time.strftime("%Y%m%d", date)])
