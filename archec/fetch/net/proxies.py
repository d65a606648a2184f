"""The usual proxy variables: `http_proxy`, `https_proxy`, `ftp_proxy`, `all_proxy`, `no_proxy`."""

import re
from base64 import b64encode
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from urllib.parse import unquote_to_bytes, urlsplit
from urllib.request import getproxies

from archec.errors import UsageError
from archec.fetch.http.headers import Head
from archec.fetch.net.addresses import Address
from archec.formats.urls import DEFAULT_PORTS

_PROXY_SOFTWARE = re.compile(rb"squid|proxy|privoxy|polipo|zscaler", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Proxy:
    address: Address
    authorization: str = field(repr=False)
    """The header line that the proxy itself asks for, or ""."""


class Proxies:
    """The proxies that the environment names. Raises `UsageError` for one that is not HTTP."""

    def __init__(self) -> None:
        variables = getproxies()
        self._exempt = variables.get("no", "").lower().replace(",", " ").split()
        names = {scheme: scheme if scheme in variables else "all" for scheme in DEFAULT_PORTS}
        self._by_scheme = {
            scheme: _parse(name, variables[name])
            for scheme, name in names.items()
            if name in variables
        }

    def choose(self, address: Address) -> Proxy | None:
        """Return the proxy for an address, or None to connect directly."""
        proxy = self._by_scheme.get(address.scheme)
        return None if not proxy or any(_covers(e, address) for e in self._exempt) else proxy


def reports_dead_server(head: Head) -> bool:
    """Decide whether an answer through a proxy is the proxy's own word that it reached nobody.

    Proxies say so with the same statuses that a live but troubled server uses.
    """
    if head.status not in (500, 502, 503, 504):
        return False
    if head.value(b"x-squid-error") or b"error=" in b" ".join(head.values(b"proxy-status")):
        return True
    if server := head.value(b"server"):
        return bool(_PROXY_SOFTWARE.search(server))
    # A server's own answer nearly always names its software, or shows that it was passed on.
    passed_on = any(map(head.value, (b"via", b"retry-after", b"memento-datetime")))
    return head.status != 500 and not passed_on


def _parse(name: str, value: str) -> Proxy:
    with suppress(ValueError):
        address = Address.of(value if "://" in value else f"http://{value}")
        if address.scheme != "ftp":
            user = urlsplit(address.url).netloc.rpartition("@")[0]
            # The colon belongs there even without a password (RFC 7617).
            token = b64encode(unquote_to_bytes(user if ":" in user else f"{user}:")).decode()
            line = f"Proxy-Authorization: Basic {token}\r\n" if user else ""
            return Proxy(address=address, authorization=line)
    raise UsageError(f"{name}_proxy is not an HTTP proxy. Set it to http://HOST:PORT, or unset it.")


def _covers(entry: str, address: Address) -> bool:
    """Decide whether an entry of `no_proxy`, a network or a domain, covers an address."""
    with suppress(ValueError):
        return ip_address(address.host.strip("[]")) in ip_network(entry.strip("[]"), strict=False)
    name = entry.lstrip("*.")
    names = (address.host, f"{address.host}:{address.port}")
    return entry == "*" or any(own == name or own.endswith(f".{name}") for own in names)
