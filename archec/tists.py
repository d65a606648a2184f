"""Tists (Unix times in whole seconds): reading them from people and showing them."""

import calendar
import re
import time
from contextlib import suppress
from datetime import UTC, date, datetime

from archec.errors import UsageError

EARLIEST = calendar.timegm((1993, 1, 1, 0, 0, 0))
NEVER = 10**12 - 2
"""Later than any tist, and still twelve digits."""

Time = int | str | date | datetime

_PERIOD = re.compile(
    r"([0-9]{4})(?:-([0-9]{1,2})(?:-([0-9]{1,2}) ?([+-][0-9]{2}:?[0-9]{2})?)?)?Z?",
)
_MOMENT = re.compile(r"[0-9]{4}-?[0-9]{2}-?[0-9]{2}[T ][0-9].*")


def now() -> int:
    return int(time.time())


def parse(when: Time, *, end: bool = True) -> int:
    """Return the tist that `when` names.

    A year, month or day means its last second, or its first if not `end`. With no zone, it is UTC.
    """
    text = str(when).strip()
    with suppress(ValueError, OverflowError):
        if isinstance(when, int) or re.fullmatch(r"[0-9]{9,11}", text):
            return max(0, min(int(text), NEVER))
        plain = re.sub(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", text.upper())
        plain = re.sub(r" ?(?:UTC|GMT)$", "", plain)
        if period := _PERIOD.fullmatch(plain):
            return _bound(period, end)
        # `fromisoformat` takes any character for the T, and so a day's zone for its time.
        if _MOMENT.fullmatch(plain):
            moment = datetime.fromisoformat(plain)
            return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    raise UsageError(
        f"{text!r} is not a time. Give a year, month or day (2005, 2005-01, 2005-01-13), "
        "an ISO 8601 time (2005-01-13T09:30Z) or a Unix time."
    )


def _bound(period: re.Match[str], end: bool) -> int:
    """Return the first or last second of a year, month or day."""
    year = int(period[1])
    month = int(period[2] or (12 if end else 1))
    day = int(period[3] or (calendar.monthrange(year, month)[1] if end else 1))
    clock = "23:59:59" if end else "00:00:00"
    moment = datetime.fromisoformat(f"{date(year, month, day)}T{clock}{period[4] or 'Z'}")
    return int(moment.timestamp())


def show(tist: int) -> str:
    """Format a tist for people."""
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(tist))


def iso(tist: int) -> str:
    """Format a tist as ISO 8601."""
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(tist))
