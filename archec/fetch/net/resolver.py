"""Looking up a host's addresses, and telling public addresses from private ones."""

import asyncio
import socket
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from itertools import chain, zip_longest

from archec.fetch.response import Failure, Severity
from archec.model.outcomes import Outcome

_LIFETIME = 300
_CACHED = 10_000
_CARRYING_IPV4 = (ip_network("::ffff:0:0/96"), ip_network("64:ff9b::/96"))


def is_public(text: str) -> bool:
    """Decide whether any member of the public could reach this address."""
    address = ip_address(text)
    if isinstance(address, IPv6Address):
        # Several kinds of IPv6 address wrap an IPv4 one, which is then the one to judge.
        if any(address in network for network in _CARRYING_IPV4):
            address = IPv4Address(address.packed[-4:])
        elif address.sixtofour:
            address = address.sixtofour
        elif address.is_site_local:
            return False
    return address.is_global and not address.is_multicast and not address.is_reserved


class Resolver:
    """Looks names up without blocking the event loop, and caches the answers."""

    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        self._known: dict[str, tuple[float, list[str]]] = {}

    async def addresses(self, host: str) -> list[str]:
        """Return a host's addresses, in the order to try them. Raises `Failure`."""
        expiry, found = self._known.get(host, (0, []))
        if expiry < time.monotonic():
            found = await self._look_up(host.strip("[]"))
            if len(self._known) >= _CACHED:
                self._known.clear()
            self._known[host] = time.monotonic() + _LIFETIME, found
        return found

    def prefer(self, host: str, address: str) -> None:
        """Put the address that worked first, so that a dead one is waited for only once."""
        if known := self._known.get(host):
            known[1].sort(key=lambda other: other != address)

    async def _look_up(self, host: str) -> list[str]:
        with suppress(ValueError):
            return [str(ip_address(host))]
        # A look-up cannot be cancelled. In a pool it would hold up other hosts, and a stop.
        future: Future[list[str]] = Future()
        threading.Thread(target=_resolve, args=(host, future), daemon=True).start()
        try:
            return await asyncio.wait_for(asyncio.wrap_future(future), self._timeout)
        except (OSError, ValueError) as error:
            final = isinstance(error, ValueError) or error.errno == socket.EAI_NONAME
            reason = f"the name {host} {'does not exist' if final else 'cannot be resolved'}"
            raise Failure(Outcome.DNS, reason, retry=not final, severity=Severity.HEAVY) from error


def _resolve(host: str, future: Future[list[str]]) -> None:
    if not future.set_running_or_notify_cancel():
        return
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, ValueError) as error:
        future.set_exception(error)
    else:
        future.set_result(_alternating([str(entry[4][0]) for entry in found]))


def _alternating(addresses: list[str]) -> list[str]:
    """Let the two families take turns, so that a dead one does not use up all tries (RFC 8305)."""
    ipv4 = dict.fromkeys(address for address in addresses if ":" not in address)
    ipv6 = dict.fromkeys(address for address in addresses if ":" in address)
    # IPv4 first: more university servers have a stale IPv6 record than lack an IPv4 one.
    return [address for address in chain(*zip_longest(ipv4, ipv6)) if address]
