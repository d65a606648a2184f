"""The dates in HTTP's headers."""

import calendar
import re
import time
from contextlib import suppress
from email.utils import parsedate_tz

from archec.fetch.response import header
from archec.model.outcomes import Hop


def parse(date: str) -> float | None:
    """The Unix time of a date in any of HTTP's three forms."""
    with suppress(ValueError, OverflowError, IndexError):
        if parts := parsedate_tz(date):
            return float(calendar.timegm(parts[:6]) - (parts[9] or 0))
    return None


def age(hop: Hop, name: str) -> float | None:
    """How long ago the date in a header was, by the server's own clock."""
    then = parse(header(hop, name))
    return None if then is None else (parse(header(hop, "date")) or time.time()) - then


def retry_after(hop: Hop) -> float | None:
    """The seconds that `Retry-After` asks for."""
    value = header(hop, "retry-after")
    if re.fullmatch(r"[0-9]+(?:\.[0-9]*)?", value):
        return float(value)
    ago = age(hop, "retry-after")
    return None if ago is None else max(0, -ago)
