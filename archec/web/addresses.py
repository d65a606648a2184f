"""Works out who is asking, and under what name they reached this server.

The `X-Forwarded` headers are believed only if they come from a configured proxy.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from starlette.requests import Request

from archec.errors import UsageError
from archec.web.errors import HttpError

Address = IPv4Address | IPv6Address

_HOST = re.compile(r"(?:[A-Za-z0-9._-]{1,253}|\[[0-9A-Fa-f:.]{2,45}\])(?::[0-9]{1,5})?")
_WITH_PORT = re.compile(r"\[(.*)\](?::[0-9]+)?|([0-9.]+):[0-9]+")


class Networks:
    """The addresses and networks that one setting lists, for use with `in`."""

    def __init__(self, written: Iterable[str], setting: str) -> None:
        try:
            self._networks = [ip_network(text, strict=False) for text in written]
        except ValueError as error:
            raise UsageError(
                f"{setting}: {error}. Give addresses (192.0.2.7) or networks (192.0.2.0/24)."
            ) from None

    def __contains__(self, address: Address | None) -> bool:
        return address is not None and any(address in network for network in self._networks)


@dataclass(frozen=True)
class Origin:
    """Where a request came from, and where it was sent."""

    address: Address | None
    """None if a proxy forwarded something that is no address."""
    base: str
    """This server's scheme and host, as the client knows them."""

    @property
    def client(self) -> str:
        """The name under which rate limits count this client.

        For IPv6 that is its /64 network, since one client can have all the addresses in it.
        """
        if isinstance(self.address, IPv6Address):
            return str(ip_network((self.address, 64), strict=False))
        return str(self.address)


def origin_of(request: Request, proxies: Networks) -> Origin:
    """Find a request's true sender and this server's public name, behind any trusted proxies."""
    address = _parse(request.client.host) if request.client else None
    scheme, host = "http", request.headers.get("host", "localhost")
    if address in proxies:
        if _forwarded(request, "proto")[-1:] == ["https"]:
            scheme = "https"
        host = [host, *_forwarded(request, "host")][-1]
        # Each proxy appends its own client. Read from the end, and stop at the first address that
        # is not a trusted proxy: that client could have made up all the entries before it.
        chain = _forwarded(request, "for")
        while chain and address in proxies:
            address = _parse(chain.pop())
    if not _HOST.fullmatch(host):
        raise HttpError(400, "The Host header is no host name.")
    return Origin(address=address, base=f"{scheme}://{host}")


def _forwarded(request: Request, name: str) -> list[str]:
    lines = request.headers.getlist(f"x-forwarded-{name}")
    return [value.strip() for line in lines for value in line.split(",")]


def _parse(text: str) -> Address | None:
    """Read an IP address, with or without a port or zone. Anything else gives None."""
    if match := _WITH_PORT.fullmatch(text):
        text = match[1] or match[2] or ""
    try:
        address = ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return (isinstance(address, IPv6Address) and address.ipv4_mapped) or address
