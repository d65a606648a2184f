"""Runs the reading room: a socket, a server on it, and the work in the background."""

import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import uvicorn

from archec.errors import ArchecError, UsageError
from archec.progress import Progress
from archec.web.app import application
from archec.web.state import AppState
from archec.workspace import Workspace

_GRACE = 5


@dataclass(frozen=True)
class RunningServer:
    url: str
    app: AppState
    is_alive: Callable[[], bool]


@contextmanager
def serving(workspace: Workspace, host: str, port: int) -> Iterator[RunningServer]:
    """Answer requests in the background for as long as the block lasts."""
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(host, port))
        address, port = listener.getsockname()[:2]
        app = AppState(workspace, port, stack)
        log, reporter = logging.getLogger("uvicorn.error"), _Reporter(workspace.progress)
        log.addHandler(reporter)
        stack.callback(log.removeHandler, reporter)
        config = uvicorn.Config(
            application(app),
            ws="none",
            lifespan="off",
            log_config=None,
            # A log of requests would have the token of each sign-in link.
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_GRACE,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        shown = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, address)
        url = f"http://[{shown}]:{port}" if ":" in shown else f"http://{shown}:{port}"
        try:
            yield RunningServer(url=url, app=app, is_alive=thread.is_alive)
        finally:
            server.should_exit = True
            thread.join()


class _Reporter(logging.Handler):
    """Reports the server's own faults as warnings, but not its complaints about clients."""

    def __init__(self, progress: Progress) -> None:
        super().__init__(logging.ERROR)
        self._progress = progress

    def emit(self, record: logging.LogRecord) -> None:
        self._progress.warn(self.format(record))


def _listen(host: str, port: int) -> socket.socket:
    """Open the listening socket, or say why that fails."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except (socket.gaierror, UnicodeError):
        raise UsageError(f"{host!r} is no address of this machine. Give another --host.") from None
    try:
        listener = socket.create_server(address, family=family, backlog=1024)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise ArchecError(
            f"cannot listen on {host}, port {port}: {cause}. Give another --host or --port."
        ) from None
    # Connections inherit this. Without it each answer on a kept connection waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
