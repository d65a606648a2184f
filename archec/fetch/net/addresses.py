"""A URL as it goes on the wire, beside its normal form."""

import re
from dataclasses import dataclass, replace
from urllib.parse import quote

from archec.formats.urls import DEFAULT_PORTS, host_of, normalize, resolve

_TARGET = re.compile(r"[^/]*//[^/?]*([^?]*)(.*)", re.DOTALL)
_UNSENDABLE = re.compile(r'[^!-~]|["<>]')
_SIGNATURE = re.compile(
    r"(?:x-amz-.*|x-goog-.*|awsaccesskeyid|googleaccessid|expires|signature|key-pair-id|policy"
    r"|sig|se|st|sk[a-z]+|token|hmac)=.*",
    re.IGNORECASE,
)


@dataclass(frozen=True, slots=True)
class Address:
    """A URL, taken apart for a request."""

    url: str
    """In normal form."""
    scheme: str
    host: str
    port: int
    authority: str
    """Host and port. A user and password in the URL are never sent."""
    target: str
    """Path and query, with the escaping that they came with."""

    @classmethod
    def of(cls, written: str) -> "Address":
        """Take a URL apart. Raises `ValueError` if it cannot be fetched."""
        url = normalize(written)
        scheme, _, netloc, rest = url.split("/", 3)
        scheme, authority = scheme[:-1], netloc.rpartition("@")[2]
        port = authority.rpartition("]")[2].partition(":")[2]
        target = f"/{rest}" if written == url else _target(written, f"/{rest}")
        return cls(
            url=url,
            scheme=scheme,
            host=host_of(url),
            port=int(port or DEFAULT_PORTS[scheme]),
            authority=authority,
            target=target,
        )

    @property
    def origin(self) -> str:
        return f"{self.scheme}://{self.authority}"

    @property
    def written(self) -> str:
        """The URL as it is requested."""
        return self.origin + self.target

    @property
    def path(self) -> str:
        return self.target.partition("?")[0]

    def follow(self, reference: str) -> "Address":
        """Return where a link leads from here, as a browser reads it. Raises `ValueError`."""
        return Address.of(resolve(self.written, reference))

    def with_https(self) -> "Address":
        """Return the `https` twin of an `http` address on port 80."""
        return replace(self, url=f"https{self.url.removeprefix('http')}", scheme="https", port=443)


def origin_of(url: str) -> str:
    """Return the scheme, host and port of a URL in normal form."""
    scheme, _, netloc, _ = url.split("/", 3)
    return f"{scheme}//{netloc.rpartition('@')[2]}"


def unsigned(url: str) -> str:
    """Return `url` without the parameters that sign it, and that differ on each visit."""
    path, _, query = url.partition("?")
    return f"{path}?{'&'.join(p for p in query.split('&') if not _SIGNATURE.fullmatch(p))}"


def _target(written: str, normal: str) -> str:
    """Return the path and query to send. Escapes stay as written, since a signature covers them."""
    parts = _TARGET.fullmatch(written.strip().partition("#")[0])
    if not parts:
        return normal
    path, query = parts.groups()
    # A browser resolves dot segments before it asks.
    if not path or re.search(r"/\.\.?(?:/|$)", path):
        path = normal.partition("?")[0]
    return _UNSENDABLE.sub(lambda m: quote(m[0], errors="surrogateescape"), path + query)
