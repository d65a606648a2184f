"""An HTTP answer's status line and headers, read as tolerantly as a browser reads them."""

import re
from dataclasses import dataclass

from archec.fetch.net.sockets import SocketStream
from archec.fetch.response import Failure, Severity
from archec.model.outcomes import Outcome

MAX_SIZE = 2**20

_END = re.compile(rb"\n\r{0,2}\n")
_STATUS = re.compile(rb"HTTP(?:/(\d(?:\.\d)?))?[ \t]+(\d{3})(?!\d)", re.IGNORECASE)
_MAX_INTERIM_ANSWERS = 100
# What careless scripts leave before the status line: line ends, padding and a byte-order mark.
_LEADING_JUNK = b"\r\n\t \0\xef\xbb\xbf"


@dataclass(frozen=True, slots=True)
class Head:
    """An answer's status line and headers."""

    version: bytes
    status: int
    fields: list[tuple[bytes, bytes]]
    """Names and values, as sent."""
    by_name: dict[bytes, list[bytes]]
    """The same values, under their names in lower case."""

    def values(self, name: bytes) -> list[bytes]:
        return self.by_name.get(name, [])

    def value(self, name: bytes) -> bytes:
        """Return the first value of a header, or nothing."""
        return self.by_name.get(name, [b""])[0]

    def tokens(self, name: bytes) -> list[bytes]:
        """Return the comma-separated values of all headers of this name, in lower case."""
        return [token.strip() for value in self.values(name) for token in value.lower().split(b",")]


async def read_head(stream: SocketStream) -> Head:
    """Read the head of the final answer, passing over any interim ones."""
    for _ in range(_MAX_INTERIM_ANSWERS):
        head = _parse(await _read_block(stream))
        if not 100 <= head.status < 200:
            return head
    raise Failure(Outcome.BAD_RESPONSE, "the server sends interim answers without end")


async def _read_block(stream: SocketStream) -> bytes:
    """Read up to the first empty line, and leave the rest in the stream."""
    block, searched, size = b"", 0, 0
    while not (end := _END.search(block, searched, MAX_SIZE)):
        if size > MAX_SIZE:
            raise Failure(Outcome.BAD_RESPONSE, "the headers are larger than 1 MiB")
        piece = await stream.read()
        if not piece:
            reason = f"the connection closed {'within the headers' if block else 'without answer'}"
            raise Failure(Outcome.TRUNCATED, reason, retry=True, severity=Severity.LIGHT)
        # The empty line may straddle two pieces.
        searched, size = max(0, len(block) - 3), size + len(piece)
        block = (block + piece).lstrip(_LEADING_JUNK)
        if not b"HTTP".startswith(block[:4].upper()):
            raise _not_http(block)
    stream.unread(block[end.end() :])
    return block[: end.start()]


def _parse(block: bytes) -> Head:
    first, *lines = block.split(b"\n")
    status = _STATUS.match(first)
    if not status:
        raise _not_http(first)
    fields: list[tuple[bytes, bytes]] = []
    for line in lines:
        name, colon, value = line.partition(b":")
        if line.startswith((b" ", b"\t")) and fields:
            # A folded line continues the header above it.
            fields[-1] = fields[-1][0], fields[-1][1] + b" " + line.strip()
        elif colon and name.strip():
            fields.append((name.strip(), value.strip()))
    by_name: dict[bytes, list[bytes]] = {}
    for name, value in fields:
        by_name.setdefault(name.lower(), []).append(value)
    return Head(version=status[1] or b"1.0", status=int(status[2]), fields=fields, by_name=by_name)


def _not_http(start: bytes) -> Failure:
    reason = f"the answer is not HTTP: it starts with {start[:30].decode('latin-1')!a}"
    return Failure(Outcome.BAD_RESPONSE, reason, severity=Severity.LIGHT)
