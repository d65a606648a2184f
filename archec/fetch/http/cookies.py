"""Cookies, by RFC 6265. They last for one fetch and the links that it leads to.

The standard library's jar drops a cookie that has one bad attribute, where a browser ignores only
that attribute. A server that checks for its cookie then redirects for ever.
"""

import re
from dataclasses import dataclass

from archec.fetch.http import dates
from archec.fetch.net.addresses import Address

_MAX_COOKIES = 150
_MAX_SIZE = 8192
_IP_ADDRESS = re.compile(r"[0-9.]+|\[.*\]")


@dataclass(frozen=True, slots=True)
class _Cookie:
    name: str
    value: str
    domain: str
    subdomains: bool
    """It also goes to the hosts below `domain`."""
    path: str
    secure: bool
    expired: bool

    def goes_to(self, address: Address) -> bool:
        """Decide whether a request carries this cookie (section 5.4)."""
        at_home = address.host == self.domain
        below_path = address.path.startswith(self.path.removesuffix("/") + "/")
        return (
            (at_home or (self.subdomains and _is_below(address.host, self.domain)))
            and (address.path == self.path or below_path)
            and (address.scheme == "https" or not self.secure)
        )


class Cookies:
    """A jar. It holds text as Latin-1, which gives every byte back unchanged."""

    def __init__(self) -> None:
        self._jar: dict[tuple[str, str, str], _Cookie] = {}

    def __bool__(self) -> bool:
        return bool(self._jar)

    def keep(self, address: Address, values: list[bytes], now: float) -> None:
        """Take the `Set-Cookie` values of an answer. `now` is the time by the server's clock."""
        for value in values[:_MAX_COOKIES]:
            if cookie := _parse(value.decode("latin-1"), address, now):
                key = cookie.domain, cookie.path, cookie.name
                if cookie.expired:
                    self._jar.pop(key, None)
                else:
                    self._jar[key] = cookie
        while len(self._jar) > _MAX_COOKIES:
            del self._jar[next(iter(self._jar))]

    def header(self, address: Address) -> bytes:
        """Return the value of a request's `Cookie` header, which may be empty."""
        due = [cookie for cookie in self._jar.values() if cookie.goes_to(address)]
        due.sort(key=lambda cookie: -len(cookie.path))
        pairs = (f"{c.name}={c.value}" if c.name else c.value for c in due)
        return "; ".join(pairs).encode("latin-1")


def _parse(text: str, address: Address, now: float) -> _Cookie | None:
    """Read one `Set-Cookie` value (section 5.2). None if a browser would refuse the cookie."""
    if len(text) > _MAX_SIZE or re.search(r"[\r\n\0]", text):
        return None
    pair, *rest = text.split(";")
    name, value = _split(pair) if "=" in pair else ("", pair.strip(" \t"))
    attributes = [(key.lower(), setting) for key, setting in map(_split, rest)]
    # The last of each kind counts, and an empty one counts for nothing.
    settings = {key: setting for key, setting in attributes if setting}
    domain = settings.get("domain", "").strip('".').lower()
    is_foreign = domain not in ("", address.host) and not _is_below(address.host, domain)
    if is_foreign or not (name or value):
        return None
    return _Cookie(
        name=name,
        value=value,
        domain=domain or address.host,
        subdomains=bool(domain),
        path=_path(settings.get("path", ""), address),
        secure=any(key == "secure" for key, _ in attributes),
        expired=_is_expired(settings, now),
    )


def _split(pair: str) -> tuple[str, str]:
    name, _, value = pair.partition("=")
    return name.strip(" \t"), value.strip(" \t")


def _path(written: str, address: Address) -> str:
    # Old Java servers quote the path, and mean the whole site by this one.
    if written == '"/"':
        return "/"
    return written if written.startswith("/") else address.path.rpartition("/")[0] or "/"


def _is_expired(settings: dict[str, str], now: float) -> bool:
    """Decide whether a cookie is being deleted. A later expiry outlasts any fetch."""
    if age := re.fullmatch(r"(-?)([0-9]+)", settings.get("max-age", "")):
        return bool(age[1]) or not age[2].strip("0")
    expires = dates.parse(settings.get("expires", "").strip('"'))
    return expires is not None and expires < now


def _is_below(host: str, domain: str) -> bool:
    # A domain without a dot would be a whole top-level domain.
    return "." in domain and host.endswith(f".{domain}") and not _IP_ADDRESS.fullmatch(host)
