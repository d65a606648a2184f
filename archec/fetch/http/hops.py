"""What is recorded of an answer's headers. The limits here keep a journal line small.

A server may send a megabyte of headers on each of twenty redirects. A header that does not fit is
left out whole, since a part of one would say something that the server did not.
"""

from collections.abc import Sequence

from archec.model.outcomes import Hop

MAX_HEADERS = 16 * 2**10
"""Bytes of headers that are kept of a final answer."""
MAX_REDIRECT_HEADERS = 2 * 2**10

# Counted for each header besides its text, so that thousands of empty ones do not fit either.
_OVERHEAD = 8
# What ArchEc or a later reader acts on. These get their room first, in this order.
_ESSENTIAL = (
    b"content-encoding transfer-encoding content-range content-length content-type date "
    b"retry-after last-modified etag memento-datetime cf-mitigated x-amzn-waf-action "
    b"location refresh content-disposition link"
)
_RANKS = {name: rank for rank, name in enumerate(_ESSENTIAL.split())}


def recorded(url: str, status: int, fields: Sequence[tuple[bytes, bytes]]) -> Hop:
    """Make the record of an answer: its headers as text, without cookies, within the limit."""
    public = [field for field in fields if not field[0].lower().startswith(b"set-cookie")]
    room = MAX_REDIRECT_HEADERS if 300 <= status < 400 else MAX_HEADERS
    if sum(map(_size, public)) > room:
        public = _fitting(public, room)
    return Hop(url, status, tuple([(_text(name), _text(value)) for name, value in public]))


def _fitting(fields: list[tuple[bytes, bytes]], room: int) -> list[tuple[bytes, bytes]]:
    """Choose the headers that fit, essential and then short ones first, and keep their order."""
    seen = set()
    priorities = []
    for place, field in enumerate(fields):
        name = field[0].lower()
        # A repeat ranks last, or copies of one essential header would crowd out the others.
        rank = len(_RANKS) + 1 if name in seen else _RANKS.get(name, len(_RANKS))
        seen.add(name)
        priorities.append((rank, _size(field), place))
    chosen = []
    for _, size, place in sorted(priorities):
        if size <= room:
            room -= size
            chosen.append(place)
    return [fields[place] for place in sorted(chosen)]


def _size(field: tuple[bytes, bytes]) -> int:
    return len(field[0]) + len(field[1]) + _OVERHEAD


def _text(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")
