"""The usual proxy variables: `http_proxy`, `https_proxy`, `ftp_proxy`, `all_proxy`, `no_proxy`."""

from base64 import b64encode
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from urllib.parse import unquote_to_bytes, urlsplit
from urllib.request import getproxies

from archec.errors import UsageError
from archec.fetch.net.addresses import Address
from archec.formats.urls import DEFAULT_PORTS


@dataclass(frozen=True, slots=True)
class Proxy:
    address: Address
    authorization: str = field(repr=False)
    """The header line that the proxy itself asks for, or ""."""


class Proxies:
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
        proxy = self._by_scheme.get(address.scheme)
        return None if not proxy or any(_covers(e, address) for e in self._exempt) else proxy


def _parse(name: str, value: str) -> Proxy:
    with suppress(ValueError):
        address = Address.of(value if "://" in value else f"http://{value}")
        if address.scheme != "ftp":
            user = urlsplit(address.url).netloc.rpartition("@")[0]
            token = b64encode(unquote_to_bytes(user)).decode()
            return Proxy(address, f"Proxy-Authorization: Basic {token}\r\n" if user else "")
    raise UsageError(f"{name}_proxy is not an HTTP proxy. Set it to http://HOST:PORT, or unset it.")


def _covers(entry: str, address: Address) -> bool:
    with suppress(ValueError):
        return ip_address(address.host.strip("[]")) in ip_network(entry.strip("[]"), strict=False)
    name = entry.lstrip("*.")
    names = (address.host, f"{address.host}:{address.port}")
    return entry == "*" or any(own == name or own.endswith(f".{name}") for own in names)
