"""The dates in HTTP's headers. They are compared by the server's clock, which may be wrong."""

import calendar
import re
import time
from contextlib import suppress
from email.utils import parsedate_tz
from functools import lru_cache

from archec.fetch.response import header
from archec.model.outcomes import Hop


# One answer's dates are read several times, and many answers share their `Date`.
@lru_cache(maxsize=64)
def parse(date: str) -> float | None:
    """Return the Unix time of a date in any of HTTP's three forms, or None."""
    with suppress(ValueError, OverflowError, IndexError):
        if parts := parsedate_tz(date):
            return float(calendar.timegm(parts[:6]) - (parts[9] or 0))
    return None


def server_time(hop: Hop) -> float:
    """Return the time of an answer by its `Date`, or else by our own clock."""
    return parse(header(hop, "date")) or time.time()


def age(hop: Hop, name: str) -> float | None:
    """Return how many seconds before the answer the date in the header `name` lies."""
    then = parse(header(hop, name))
    return None if then is None else server_time(hop) - then


def retry_after(hop: Hop) -> float | None:
    """Return the seconds that `Retry-After` asks for, whether as a number or as a date."""
    value = header(hop, "retry-after")
    if re.fullmatch(r"[0-9]+(?:\.[0-9]*)?", value):
        return float(value)
    ago = age(hop, "retry-after")
    return None if ago is None else max(0, -ago)
