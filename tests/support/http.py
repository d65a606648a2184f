"""A scriptable, misbehaving HTTP server on loopback, which logs every request.

with Server() as server:
    server["/a.pdf"] = b"%PDF-..."               # with an ETag, and 304 when it matches
    server["/old"] = redirect("/a.pdf")
    server["/gone"] = reply(status=410)
    server["/flaky"] = in_turn(reply(status=500), b"fine")
    server["127.0.0.2/a.pdf"] = b"on this host only"
    server["/odd"] = lambda request: request.send(b"HTTP/1.0 200 OK\\n\\nraw")
    url = server.url("/a.pdf", host=loopback(2))
"""

import hashlib
import secrets
import selectors
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from http.client import responses
from itertools import pairwise


def loopback(number: int) -> str:
    """A host of its own for each number from 1, which is 127.0.0.1."""
    return f"127.0.{(number - 1) // 250}.{(number - 1) % 250 + 1}"


@dataclass
class Request:
    host: str
    """The address that was connected to."""
    method: str
    path: str
    """The request's target as it was sent, query included."""
    headers: dict[str, str]
    """By name in lower case."""
    start: float
    connection: socket.socket = field(repr=False)
    end: float = 0
    """When the last write began: the client cannot have had the whole answer earlier."""
    status: int = 0
    keep_alive: bool = False

    def send(self, data: bytes) -> None:
        """Write raw bytes. The connection is closed when the handler returns."""
        self.end = time.monotonic()
        self.connection.sendall(data)

    def respond(self, body: bytes = b"", status: int = 200, headers: dict | None = None) -> None:
        """Write a well-formed answer. A header's value may be a list."""
        lines = [f"HTTP/1.1 {status} {responses.get(status, 'Unknown')}"]
        for name, values in {"Content-Length": len(body), **(headers or {})}.items():
            lines += [f"{name}: {v}" for v in (values if isinstance(values, list) else [values])]
        self.status, self.keep_alive = status, True
        self.send("\r\n".join([*lines, "", ""]).encode("latin-1") + body)


Handler = Callable[[Request], object]
Route = bytes | str | Handler


def reply(body: bytes | str = b"", status: int = 200, headers: dict | None = None) -> Handler:
    """Always this answer, without validators."""
    data = body.encode() if isinstance(body, str) else body
    return lambda request: request.respond(data, status, headers)


def document(body: bytes | str, content_type: str = "", headers: dict | None = None) -> Handler:
    """A file with an ETag, which answers 304 to a request that has it."""
    data = body.encode() if isinstance(body, str) else body
    if not content_type:
        kinds = {b"%": "application/pdf", b"<": "text/html"}
        content_type = kinds.get(data.lstrip()[:1], "application/octet-stream")
    etag = f'"{hashlib.sha256(data).hexdigest()[:16]}"'

    def handle(request: Request) -> None:
        if request.headers.get("if-none-match") == etag:
            request.respond(status=304, headers={"ETag": etag})
        else:
            request.respond(
                data, 200, {"Content-Type": content_type, "ETag": etag, **(headers or {})}
            )

    return handle


def redirect(location: str, status: int = 302, headers: dict | None = None) -> Handler:
    return reply(status=status, headers={"Location": location, **(headers or {})})


def raw(data: bytes) -> Handler:
    """Exactly these bytes, and then the connection closes."""
    return lambda request: request.send(data)


def slow(seconds: float, route: Route) -> Handler:
    def handle(request: Request) -> None:
        time.sleep(seconds)
        _handler(route)(request)

    return handle


def in_turn(*routes: Route) -> Handler:
    """Each route once, and the last one from then on."""
    left = list(routes)
    return lambda request: _handler(left.pop(0) if len(left) > 1 else left[0])(request)


def _handler(route: Route) -> Handler:
    return route if callable(route) else document(route)


def _listener(host: str, port: int) -> socket.socket:
    return socket.create_server((host, port), backlog=512)


def _first_listener(host: str) -> socket.socket:
    """Take a port that the kernel never hands out, so that it is free on the other hosts too."""
    for _ in range(100):
        with suppress(OSError):
            return _listener(host, 20_000 + secrets.randbelow(12_000))
    return _listener(host, 0)


class Server:
    """Listens on one port of each loopback host that `url` was asked for, or that `hosts` names.

    A route's key is a path, or a host and a path; with its query, or without for any query.
    `default` answers the rest.
    """

    def __init__(self, routes: dict | None = None, *, hosts=(), tls: ssl.SSLContext | None = None):
        self.routes: dict[str, Route] = dict(routes or {})
        self.default: Route = reply("no such file", 404)
        self.log: list[Request] = []
        self.port = 0
        self._tls = tls
        self._listeners: dict[str, socket.socket] = {}
        self._connections: set[socket.socket] = set()
        self._selector = selectors.DefaultSelector()
        self._closed = threading.Event()
        for host in ("127.0.0.1", *hosts):
            self.listen(host)
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_) -> None:
        self.close()

    def __setitem__(self, key: str, route: Route) -> None:
        self.routes[key] = route

    def __delitem__(self, key: str) -> None:
        del self.routes[key]

    def url(self, path: str = "/", host: str = "127.0.0.1") -> str:
        if host.startswith("127."):
            self.listen(host)
        return f"{'https' if self._tls else 'http'}://{host}:{self.port}{path}"

    def listen(self, host: str) -> None:
        if host not in self._listeners:
            listener = _listener(host, self.port) if self.port else _first_listener(host)
            self.port = listener.getsockname()[1]
            self._listeners[host] = listener
            self._selector.register(listener, selectors.EVENT_READ, host)

    def requests(self, path: str | None = None, host: str | None = None) -> list[Request]:
        """The logged requests for a path, or else all but those for robots.txt."""
        return [
            request
            for request in self.log
            if (request.path == path if path else request.path != "/robots.txt")
            and host in (None, request.host)
        ]

    def gaps(self, host: str = "127.0.0.1") -> list[float]:
        """Seconds from each request's end to the next one's start. An overlap is negative."""
        log = sorted((r for r in self.log if r.host == host), key=lambda request: request.start)
        return [after.start - before.end for before, after in pairwise(log)]

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._selector.close()
        for listener in self._listeners.values():
            listener.close()
        for connection in list(self._connections):
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _accept(self) -> None:
        while not self._closed.is_set():
            for key, _ in self._selector.select(0.02):
                with suppress(OSError):
                    arguments = (key.fileobj.accept()[0], key.data)
                    threading.Thread(target=self._serve, args=arguments, daemon=True).start()

    def _serve(self, connection: socket.socket, host: str) -> None:
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if self._tls:
                connection = self._tls.wrap_socket(connection, server_side=True)
            self._connections.add(connection)
            with connection.makefile("rb") as stream:
                while (request := _read_request(stream, connection, host)) and self._answer(
                    request
                ):
                    pass
        self._connections.discard(connection)
        connection.close()

    def _answer(self, request: Request) -> bool:
        self.log.append(request)
        bare = request.path.partition("?")[0]
        keys = (request.host + request.path, request.host + bare, request.path, bare)
        _handler(next((self.routes[k] for k in keys if k in self.routes), self.default))(request)
        return request.keep_alive


def _read_request(stream, connection: socket.socket, host: str) -> Request | None:
    words = stream.readline().decode("latin-1").split(" ")
    if len(words) != 3:
        return None
    start, headers = time.monotonic(), {}
    while line := stream.readline().strip():
        name, _, value = line.decode("latin-1").partition(":")
        headers[name.lower()] = value.strip()
    return Request(host, words[0], words[1], headers, start, connection, end=start)
