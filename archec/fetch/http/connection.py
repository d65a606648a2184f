"""An httpx transport over one HTTP/1.1 connection, which takes the answers that browsers take."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import suppress

import httpx

from archec.fetch.http.headers import Head, read_head
from archec.fetch.net import proxies
from archec.fetch.net.addresses import Address
from archec.fetch.net.dialer import Dialer
from archec.fetch.net.sockets import SocketStream
from archec.fetch.response import Failure, Severity
from archec.model.outcomes import Outcome

_CHUNK_SIZE = re.compile(rb"\s*([0-9a-fA-F]{1,16})\s*(?:;.*)?\n", re.DOTALL)
_MAX_TRAILERS = 1000
# Seconds to wait for bytes past the declared end. If there are any, they were sent with the rest.
_SURPLUS_WAIT = 0.3


class Transport(httpx.AsyncBaseTransport):
    """Sends GET requests to one origin. The `target` extension goes on the wire as it is."""

    def __init__(self, dialer: Dialer, address: Address) -> None:
        self.origin = address.origin
        self._dialer = dialer
        self._address = address
        # HTTPS passes a proxy in a tunnel, which the dialer opens.
        self._proxy = None if address.scheme == "https" else dialer.proxies.choose(address)
        self._stream: SocketStream | None = None
        self._body: RawBody | None = None

    @property
    def reusable(self) -> bool:
        """Whether the last answer was read to its end, and the server keeps the connection."""
        return bool(self._stream and self._stream.idle and self._body and self._body.leaves_open)

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        """Send a request, and return its answer with a `RawBody`, which also has the headers."""
        reused = self.reusable
        if not reused or not self._stream:
            self.close()
            self._stream = await self._dialer.open(self._address)
        self._body = None
        self._stream.write(self._serialize(request))
        try:
            head = await read_head(self._stream)
        except Failure as failure:
            # A server may close an idle connection just as we use it. That is no fault.
            if reused and failure.answer.outcome is Outcome.TRUNCATED:
                reason = str(failure)
                raise Failure(Outcome.TRUNCATED, reason, retry=True, free_retry=True) from None
            raise
        if self._proxy:
            self._check_proxy(head)
        self._body = RawBody(self._stream, head)
        extensions = {"unverified": self._stream.unverified}
        return httpx.Response(head.status, stream=self._body, extensions=extensions)

    def close(self) -> None:
        if self._stream:
            self._stream.close()
        self._stream = self._body = None

    async def aclose(self) -> None:
        self.close()

    def _serialize(self, request: httpx.Request) -> bytes:
        target = request.extensions.get("target") or request.url.raw_path
        fields = b"".join([b"%b: %b\r\n" % field for field in request.headers.raw])
        if self._proxy:
            target = self.origin.encode() + target
            fields += self._proxy.authorization.encode()
        return b"%b %b HTTP/1.1\r\n%b\r\n" % (request.method.encode(), target, fields)

    def _check_proxy(self, head: Head) -> None:
        """Raise `Failure` if the answer is the proxy's own, and not the server's."""
        if head.status == 407:
            raise self._dialer.proxy_failure("it wants a user and password")
        if proxies.reports_dead_server(head):
            reason = f"the proxy answers HTTP {head.status} for {self._address.authority}"
            raise Failure(Outcome.UNREACHABLE, reason, retry=True, severity=Severity.HEAVY)


class RawBody(httpx.AsyncByteStream):
    """A body without its framing, and still compressed."""

    def __init__(self, stream: SocketStream, head: Head) -> None:
        self.head = head
        self._stream = stream
        self.length: int | None = 0
        """As declared. None if the body is chunked, or ends with the connection."""
        self._chunked = False
        if head.status not in (204, 304):
            self._chunked = b"chunked" in head.tokens(b"transfer-encoding")
            self.length = None if self._chunked else _declared_length(head)
        self.delimited = self._chunked or self.length is not None
        """An early end would show."""
        self._persistent = head.version == b"1.1" and b"close" not in head.tokens(b"connection")
        self._complete = self.length == 0
        self._early_end: Failure | None = None

    @property
    def leaves_open(self) -> bool:
        """Whether the connection can carry another request."""
        return self._complete and self._persistent

    def __aiter__(self) -> AsyncIterator[bytes]:
        if self._chunked:
            return self._chunks()
        return self._until_closed() if self.length is None else self._exactly(self.length)

    async def compressed(self) -> AsyncIterator[bytes]:
        """Yield a compressed body, whose declared length may be that of the unpacked file.

        Such a body ends early, so that is no failure yet: call `check_length` after unpacking.
        """
        # A gzip stream's last four bytes are its unpacked size. They spare us the wait for a
        # server that has sent everything and keeps the connection open.
        trailer = (self.length % 2**32).to_bytes(4, "little") if self.length else None
        first, last, received = b"", b"", 0
        try:
            async for piece in self:
                yield piece
                first, last = (first + piece[:2])[:2], (last + piece[-4:])[-4:]
                received += len(piece)
                if first == b"\x1f\x8b" and last == trailer and received != self.length:
                    return
        except Failure as failure:
            if not self.length or not received:
                raise
            self._early_end = failure

    async def surplus(self) -> AsyncIterator[bytes]:
        """Yield what follows the declared end, for a compressed body that is not complete there.

        A file that does not shrink is longer packed than unpacked.
        """
        if self._early_end:
            raise self._early_end
        if self.length:
            self._persistent = False
            with suppress(TimeoutError):
                while piece := await asyncio.wait_for(self._stream.read(), _SURPLUS_WAIT):
                    yield piece

    def check_length(self, unpacked: int) -> None:
        """Raise `Failure` if the body ended early, unless it unpacked to the declared length."""
        if self._early_end and unpacked != self.length:
            raise self._early_end

    async def _exactly(self, length: int) -> AsyncIterator[bytes]:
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
            async for piece in self._exactly(size):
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
    """Read `Content-Length`, which may be repeated. One that is no number counts as absent."""
    lengths = {int(t) for t in head.tokens(b"content-length") if t.isdigit() and len(t) < 20}
    if len(lengths) > 1:
        raise Failure(Outcome.BAD_RESPONSE, "the answer gives two different lengths")
    return lengths.pop() if lengths else None


def _cut(reason: str) -> Failure:
    return Failure(Outcome.TRUNCATED, reason, retry=True)
