"""One TCP connection, read piece by piece with a time limit on silence."""

import asyncio
import socket
import ssl
from collections import deque
from contextlib import suppress
from typing import cast

from archec.fetch.response import Failure, Severity
from archec.model.outcomes import Outcome

# Reading pauses beyond this, so that a slow disk or a bandwidth limit holds the server back.
_BUFFERED = 2**16


class SocketStream(asyncio.Protocol):
    """A connection to read from and write to.

    It hands on the pieces that the socket gave, where `StreamReader` would copy each twice.
    """

    _transport: asyncio.Transport

    def __init__(self, sock: socket.socket, timeout: float) -> None:
        self.peer: str = sock.getpeername()[0]
        self.unverified = False
        self._socket = sock
        self._timeout = timeout
        self._loop = asyncio.get_running_loop()
        self._pieces: deque[bytes] = deque()
        self._waiter: asyncio.Future[bool] | None = None
        self._ended = self._broken = self._paused = False
        self._size = 0

    @property
    def idle(self) -> bool:
        """Whether it is open, and nothing is left to read."""
        return not self._ended and not self._pieces

    async def start_tls(self, context: ssl.SSLContext, name: str) -> None:
        """Switch to TLS. The caller limits the time, so asyncio's limit is set out of reach."""
        transport = await self._loop.start_tls(
            self._transport, self, context, server_hostname=name, ssl_handshake_timeout=86400
        )
        if transport is None:
            raise ConnectionResetError
        self._transport = transport

    def write(self, data: bytes) -> None:
        if not self._ended:
            self._transport.write(data)

    async def read(self, limit: int = 2**30) -> bytes:
        """Read up to `limit` bytes, or none once the server has closed in good order."""
        if not self._pieces and not self._ended:
            await self._wait()
        if not self._pieces:
            if self._broken:
                raise Failure(
                    Outcome.TRUNCATED,
                    "the connection was reset",
                    retry=True,
                    severity=Severity.LIGHT,
                )
            return b""
        piece = self._pieces.popleft()
        self._size -= len(piece)
        if len(piece) > limit:
            self.unread(piece[limit:])
            return piece[:limit]
        return piece

    def unread(self, data: bytes) -> None:
        """Put bytes back, for the next `read`."""
        if data:
            self._pieces.appendleft(data)
            self._size += len(data)

    async def read_line(self, limit: int = 2**16) -> bytes:
        """Read a line with its end, which the last one may lack."""
        line = b""
        while piece := await self.read():
            end = piece.find(b"\n") + 1
            if end:
                self.unread(piece[end:])
                return line + piece[:end]
            line += piece
            if len(line) > limit:
                raise Failure(Outcome.BAD_RESPONSE, "a line of the answer has no end")
        return line

    def close(self) -> None:
        # The loop closes the socket only on its next round, when the slot may be someone else's.
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._ended = True
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        if self._size > _BUFFERED and not self._paused:
            self._paused = True
            self._transport.pause_reading()
        self._pieces.append(data)
        self._size += len(data)
        self._wake(True)

    def eof_received(self) -> None:
        self.connection_lost(None)

    def connection_lost(self, exc: Exception | None) -> None:
        self._broken |= exc is not None and not self._ended
        self._ended = True
        self._wake(True)

    async def _wait(self) -> None:
        """Wait for more bytes or the end. Raises `Failure` after too long a silence."""
        self._waiter = self._loop.create_future()
        timer = self._loop.call_later(self._timeout, self._wake, False)
        if self._paused:
            self._paused = False
            self._transport.resume_reading()
        try:
            in_time = await self._waiter
        finally:
            timer.cancel()
        if not in_time:
            reason = f"the server was silent for {self._timeout:g} s (fetch.timeout)"
            raise Failure(Outcome.TIMEOUT, reason, retry=True, severity=Severity.MEDIUM)

    def _wake(self, in_time: bool) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(in_time)
