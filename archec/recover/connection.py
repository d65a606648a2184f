"""Requests to one web archive, through ArchEc's own fetcher and within the archive's rate limit."""

import asyncio
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import wait
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from archec.config.settings import WebArchiveConfig, WebArchiveKind
from archec.fetch.client import Client
from archec.fetch.fetcher import local_error
from archec.fetch.jobs import Setup
from archec.fetch.net.addresses import Address
from archec.fetch.policy.limits import DiskGuard
from archec.fetch.response import Answer
from archec.fetch.session import RedirectChain
from archec.model.outcomes import Outcome

# The Wayback Machine allows about 30 index queries and 600 replays a minute. We use 80% of that.
INDEX_DELAY = 60 / 24
REPLAY_DELAY = 60 / 480
SHORTEST_PAUSE = 60
"""Seconds after a 429. The Wayback Machine blocks a client that goes on asking sooner."""

_POLL = 0.1
# With these, no request at all can get through, whatever it asks for.
_NO_WAY_IN = (
    Outcome.DNS,
    Outcome.UNREACHABLE,
    Outcome.TLS,
    Outcome.PRIVATE,
    Outcome.ROBOTS,
    Outcome.EXCLUDED,
    Outcome.SKIPPED,
    Outcome.THROTTLED,
)

T = TypeVar("T")


class QuestionFailed(Exception):
    """The archive failed at one request. The same question may get an answer later."""


class ArchiveClosed(Exception):
    """The archive cannot be reached, or wants a pause. It is left for this run."""

    def __init__(self, answer: Answer) -> None:
        super().__init__(answer.reason)
        self.outcome = answer.outcome


class Network:
    """Runs the fetcher's event loop in a thread, so that the code that journals stays plain."""

    def __init__(self, setup: Setup, disk: DiskGuard, check: Callable[[], None]) -> None:
        """`check` is called during every wait, and raises when the run is to stop."""
        self.client = Client(setup, disk, prefix="recover-")
        self.check = check
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def run(self, request: Coroutine[Any, Any, T]) -> T:
        future = asyncio.run_coroutine_threadsafe(request, self._loop)
        try:
            while not wait([future], _POLL).done:
                self.check()
            return future.result()
        except OSError as error:
            raise local_error(error) from error
        finally:
            future.cancel()

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._wind_up(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _wind_up(self) -> None:
        """Let a cancelled request release its host, and close the idle connections."""
        others = asyncio.all_tasks() - {asyncio.current_task()}
        await asyncio.gather(*others, return_exceptions=True)
        self.client.throttles.close()
        await self._loop.shutdown_asyncgens()
        # Sockets close on the loop's next round.
        await asyncio.sleep(0)


class Connection:
    """Asks one archive. Its methods raise `ArchiveClosed` if nothing gets through."""

    def __init__(self, archive: WebArchiveConfig, network: Network) -> None:
        self.archive = archive
        self.root = Address.of(archive.url).written.rstrip("/")
        self.is_wayback = archive.kind is WebArchiveKind.WAYBACK
        self.check = network.check
        """Raises when the run is to stop."""
        self._network = network
        self._home = Address.of(archive.url)
        self._usual_delay = network.client.throttles.of(self._home.host).own_delay

    @contextmanager
    def query(self, url: str) -> Iterator[Answer]:
        """Ask the index, following its redirects. The answer's body is deleted afterwards."""
        with self._paced(INDEX_DELAY) as chain:
            yield _checked(self._network.run(self._network.client.get(_address(url), chain)))

    def replay(self, url: str) -> Answer:
        """Make one request, and follow nothing. The caller deletes the answer's body."""
        with self._paced(REPLAY_DELAY) as chain:
            # pywb replays a download that broke off with its full length, and then stays silent.
            chain.session.keep_alive = self.is_wayback
            answer = _checked(self._network.run(self._network.client.request(_address(url), chain)))
            chain.kept = answer.body.path if answer.body else ""
            return answer

    def excludes(self, host: str) -> bool:
        """Decide whether the configuration forbids fetching a host's files, from anywhere."""
        return self._network.client.settings.of(host).exclude

    @contextmanager
    def _paced(self, wayback_delay: float) -> Iterator[RedirectChain]:
        """Set the host's delay for one request. It then holds for the retries too."""
        self.check()
        client = self._network.client
        throttle = client.throttles.of(self._home.host)
        throttle.own_delay = max(self._usual_delay, wayback_delay if self.is_wayback else 0)
        throttle.shortest_pause = SHORTEST_PAUSE
        with closing(RedirectChain(client.session(judge=False), self._home.origin)) as chain:
            yield chain


def _address(url: str) -> Address:
    try:
        return Address.of(url)
    except ValueError as error:
        raise QuestionFailed(f"the request cannot be made, since {error}") from None


def _checked(answer: Answer) -> Answer:
    # An archived 429 is an old answer of another server.
    if answer.outcome in _NO_WAY_IN and not answer.header("memento-datetime"):
        raise ArchiveClosed(answer)
    return answer
