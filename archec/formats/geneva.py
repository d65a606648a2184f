"""Checks and expands the ids of rclis, as the Geneva protocol sets them out.

A *blessed* handle is a short form that leaves out the archive. Numbers are the protocol's points.
"""

import re
from collections.abc import Callable
from datetime import date

from archec.model.records import Description

_URN = r"(?:[A-Za-z0-9()+,.:=@;$_!*'-]|%[0-9A-Fa-f]{2})+"
_ORDINARY = r"rclis:(?!org|per)[a-z]{3}"
_RULES = {
    "collection": (
        rf"rclis:[a-z]{{3}}|{_ORDINARY}:(?:[a-z]{{6}}|grou:[a-z0-9]{{8}})"
        r"|rclis:cha:chan:[0-9]{6}",
        "an archive, series, group or channel handle (points 14, 18, 25 and 28)",
    ),
    "text": (rf"{_ORDINARY}:[a-z]{{6}}:{_URN}", "a series handle and a URN (points 19 and 20)"),
    "organization": (r"rclis:org:orga:[a-z]{7}", "rclis:org:orga: and seven letters (point 23)"),
    "person": (
        rf"rclis:per:pers:(?P<date>[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}):(?=[a-z_]){_URN}",
        "rclis:per:pers:, a valid date and a name (point 24)",
    ),
}
_BLESSABLE = re.compile(r"rclis:[a-z]{3}:(?:chan|pers|orga):(.+)")
_BLESSED_DOCUMENT = re.compile(r"((?i:rclis:(?:[a-z]{3}:chan:)?)[0-9]{6}):(.+)")


def breach(noun: str, handle: str, parents: tuple[str, ...] = ()) -> str:
    """Say what is wrong with the id of a noun that is part of `parents`, if anything."""
    pattern, wanted = _RULES[noun]
    match = re.fullmatch(pattern, handle)
    if not match or (noun == "person" and not _is_date(match["date"])):
        return f"the id {handle} breaks the Geneva protocol: it is not {wanted}"
    series = [parent for parent in parents if re.fullmatch(r"rclis:[a-z]{3}:[a-z]{6}", parent)]
    if noun == "text" and series and not handle.startswith(tuple(series)):
        return f"the id {handle} breaks the Geneva protocol: its series is {series[0]} (point 19)"
    return ""


def blessed(handle: str) -> tuple[str, ...]:
    """Shorten a channel's, person's or institution's handle to its blessed form (31), if any."""
    match = _BLESSABLE.fullmatch(handle.lower())
    return (f"rclis:{match[1]}",) if match else ()


def unblessed(id: str, lookup: Callable[[str], Description | None]) -> list[str]:
    """List the handles that a blessed document handle may stand for, one for each series (32).

    The channel in `id` may be blessed or not. `lookup` finds a template by handle or alias.
    """
    match = _BLESSED_DOCUMENT.fullmatch("".join(id.split()))
    channel = lookup(match[1].lower()) if match else None
    return [f"{series}:{match[2]}" for series in channel.works] if match and channel else []


def _is_date(text: str) -> bool:
    try:
        date.fromisoformat(text)
    except ValueError:
        return False
    return True
