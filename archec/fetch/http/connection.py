"""An httpx transport of one HTTP/1.1 connection, which takes the answers that browsers take."""

import re
from collections.abc import AsyncIterator

import httpx

from archec.fetch.http.headers import Head, read_head
from archec.fetch.net.addresses import Address
from archec.fetch.net.dialer import Dialer
from archec.fetch.net.sockets import SocketStream
from archec.fetch.response import Failure
from archec.model.outcomes import Outcome

_CHUNK_SIZE = re.compile(rb"\s*([0-9a-fA-F]{1,16})\s*(?:;.*)?\n", re.DOTALL)
_MAX_TRAILERS = 1000


class Transport(httpx.AsyncBaseTransport):
    """Sends GET requests to one origin. The `target` extension goes on the wire as it is."""

    def __init__(self, dialer: Dialer, address: Address) -> None:
        self.origin = address.origin
        self._dialer = dialer
        self._address = address
        self._proxy = None if address.scheme == "https" else dialer.proxies.choose(address)
        self._stream: SocketStream | None = None
        self._body: RawBody | None = None

    @property
    def reusable(self) -> bool:
        return bool(self._stream and self._stream.idle and self._body and self._body.leaves_open)

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        reused = self.reusable
        if not reused or not self._stream:
            self.close()
            self._stream = await self._dialer.open(self._address)
        self._body = None
        self._stream.write(self._serialize(request))
        try:
            head = await read_head(self._stream)
        except Failure as failure:
            if reused and failure.answer.outcome is Outcome.TRUNCATED:
                raise Failure(
                    Outcome.TRUNCATED, str(failure), retry=True, free_retry=True
                ) from None
            raise
        if self._proxy and head.status == 407:
            raise self._dialer.proxy_failure("it wants a user and password")
        self._body = RawBody(self._stream, head)
        extensions = {"unverified": self._stream.unverified}
        return httpx.Response(
            head.status, headers=head.fields, stream=self._body, extensions=extensions
        )

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream = self._body = None

    async def aclose(self) -> None:
        self.close()

    def _serialize(self, request: httpx.Request) -> bytes:
        target = request.extensions.get("target") or request.url.raw_path
        fields = b"".join(b"%b: %b\r\n" % field for field in request.headers.raw)
        if self._proxy:
            target = self.origin.encode() + target
            fields += self._proxy.authorization.encode()
        return b"%b %b HTTP/1.1\r\n%b\r\n" % (request.method.encode(), target, fields)


class RawBody(httpx.AsyncByteStream):
    """A body without its framing, and still compressed."""

    def __init__(self, stream: SocketStream, head: Head) -> None:
        empty = head.status in (204, 304)
        self._stream = stream
        self._chunked = not empty and b"chunked" in head.tokens(b"transfer-encoding")
        self.length = 0 if empty else None if self._chunked else _declared_length(head)
        self.delimited = self._chunked or self.length is not None
        """An early end would show."""
        self._persistent = head.version == b"1.1" and b"close" not in head.tokens(b"connection")
        self._complete = self.length == 0

    @property
    def leaves_open(self) -> bool:
        return self._complete and self._persistent

    def __aiter__(self) -> AsyncIterator[bytes]:
        if self._chunked:
            return self._chunks()
        return self._until_closed() if self.length is None else self._whole(self.length)

    async def _whole(self, length: int) -> AsyncIterator[bytes]:
        left = length
        while left:
            piece = await self._stream.read(left)
            if not piece:
                raise _cut(f"the connection closed after {length - left:,} of {length:,} bytes")
            left -= len(piece)
            yield piece
        self._complete = not self._chunked

    async def _until_closed(self) -> AsyncIterator[bytes]:
        while piece := await self._stream.read():
            yield piece

    async def _chunks(self) -> AsyncIterator[bytes]:
        while size := await self._chunk_size():
            async for piece in self._whole(size):
                yield piece
            if (await self._stream.read_line()).strip():
                raise _cut("a chunk is longer than it says")
        for _ in range(_MAX_TRAILERS):
            if not (await self._stream.read_line()).strip():
                self._complete = True
                break

    async def _chunk_size(self) -> int:
        line = await self._stream.read_line()
        if not (size := _CHUNK_SIZE.fullmatch(line)):
            raise _cut("a chunk is broken" if line else "the last chunk is missing")
        return int(size[1], 16)


def _declared_length(head: Head) -> int | None:
    lengths = {int(t) for t in head.tokens(b"content-length") if t.isdigit() and len(t) < 20}
    if len(lengths) > 1:
        raise Failure(Outcome.BAD_RESPONSE, "the answer gives two different lengths")
    return lengths.pop() if lengths else None


def _cut(reason: str) -> Failure:
    return Failure(Outcome.TRUNCATED, reason, retry=True)
