"""Puts URLs in normal form (RFC 3986, section 6.2), which is a fobi's id."""

import ipaddress
import re
from urllib.parse import quote, unquote

import idna

MAX_LENGTH = 8000
DEFAULT_PORTS = {"http": 80, "https": 443, "ftp": 21}

# A short cut for most URLs. What it does not match may be normal too.
_ALREADY_NORMAL = re.compile(
    r"https?://[a-z0-9-]++(?:\.[a-z0-9-]++)*+(?::(?!80/|443/|0)[1-5]?[0-9]{1,4})?"
    r"(?:/(?!\.)(?:[\w.~!$&'()*+,;=:@-]++|%2[0-9A-CF]|%[89A-F][0-9A-F])*+)++"
    r"(?:\?(?:[\w.~!$&'()*+,;=:@/?-]++|%2[0-9A-CF]|%3[A-F]|%[89A-F][0-9A-F])*+)?",
    re.ASCII,
)
_REFERENCE = re.compile(r"(?:([A-Za-z][A-Za-z0-9+.-]*):)?([^?#]*)(.*)", re.DOTALL)
_PARTS = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*):(?://([^/?#]*))?([^?#]*)(\?[^#]*)?")
_AUTHORITY = re.compile(r"(?:(.*)@)?(\[[^\]]*\]|[^:]*)(?::([0-9]{0,9}))?", re.DOTALL)
_ESCAPE_OR_ILLEGAL = re.compile(r"%[0-9A-Fa-f]{2}|[^\w.~!$&'()*+,;=:@/?-]", re.ASCII)
_UNRESERVED = re.compile(r"[\w.~-]", re.ASCII)
_HOST = re.compile(r"[a-z0-9_-]+(?:\.[a-z0-9_-]+)*\.?")


class UnusableUrl(ValueError):
    """The text is not an HTTP, HTTPS or FTP URL. The message says why."""


def normalize(url: str) -> str:
    """Put a URL in normal form. Raises `UnusableUrl`."""
    if len(url) <= MAX_LENGTH and not _ALREADY_NORMAL.fullmatch(url):
        url = _rewrite(url.strip())
    if len(url) > MAX_LENGTH:
        raise UnusableUrl(f"it is longer than {MAX_LENGTH:,} characters")
    return url


def is_plainly_normal(url: str) -> bool:
    """Tell quickly that a URL is in normal form. One that fails this test may still be."""
    return len(url) <= MAX_LENGTH and _ALREADY_NORMAL.fullmatch(url) is not None


def host_of(url: str) -> str:
    """Get the host of a URL in normal form, without its port or a final dot. A URN has none."""
    if url.startswith("urn:"):
        return ""
    host = url.split("/", 3)[2].rpartition("@")[2]
    return host[: host.index("]") + 1] if host[0] == "[" else host.partition(":")[0].rstrip(".")


def resolve(base: str, reference: str) -> str:
    """Work out where a link on the page `base` leads. Its escapes stay, and it may be unusable.

    This is RFC 3986, section 5.2, with a browser's tolerance for slashes and line breaks.
    `urljoin` would drop the empty segments of a path, and so name another file.
    """
    reference = re.sub(r"[\t\r\n]", "", reference).strip()
    home, link = _PARTS.match(base), _REFERENCE.fullmatch(reference)
    if not (home and link):
        return reference
    scheme, path, rest = (link[1] or home[1]).lower(), link[2].replace("\\", "/"), link[3]
    if scheme not in DEFAULT_PORTS:
        return reference
    if path.startswith("//") or scheme != home[1].lower():
        return f"{scheme}://{path.lstrip('/')}{rest}"
    if not path:
        path, rest = home[3], rest if rest.startswith("?") else (home[4] or "") + rest
    elif not path.startswith("/"):
        path = f"{home[3].rpartition('/')[0]}/{path}"
    return f"{scheme}://{home[2] or ''}{_without_dots(path)}{rest}"


def _rewrite(url: str) -> str:
    parts = _PARTS.match(url)
    if not parts:
        raise UnusableUrl("it is not a URL")
    scheme = parts[1].lower()
    if scheme not in DEFAULT_PORTS:
        raise UnusableUrl("only http, https and ftp are fetched")
    authority = _AUTHORITY.fullmatch(parts[2] or "")
    if not authority or int(authority[3] or 0) > 65535:
        raise UnusableUrl("its port is not a number up to 65535")
    user, host, port = authority.groups()
    return "".join(
        (
            f"{scheme}://",
            f"{_escape(user).replace('@', '%40')}@" if user else "",
            normalize_host(host),
            f":{int(port)}" if port and int(port) != DEFAULT_PORTS[scheme] else "",
            _without_dots(_escape(parts[3])),
            _escape(parts[4] or ""),
        )
    )


def normalize_host(host: str) -> str:
    """Put a host's name or address in normal form. Raises `UnusableUrl`."""
    try:
        if host.startswith("[") and host.endswith("]") and "%" not in host:
            address = ipaddress.IPv6Address(host[1:-1])
            # Python's own spelling of a mapped address differs between its versions.
            return f"[::ffff:{address.ipv4_mapped}]" if address.ipv4_mapped else f"[{address}]"
        host = unquote(host)
        host = host.lower() if host.isascii() else idna.encode(host, uts46=True).decode()
    except ValueError:
        host = ""
    if not _HOST.fullmatch(host):
        raise UnusableUrl("it has no valid host name")
    return host


def _escape(text: str) -> str:
    """Escape what a URL may not hold, and undo the escapes that it does not need."""

    def mend(match: re.Match[str]) -> str:
        found = match[0]
        if len(found) == 3:
            character = chr(int(found[1:], 16))
            return character if _UNRESERVED.match(character) else found.upper()
        raw_byte = "\udc80" <= found <= "\udcff"
        return quote(found, safe="", errors="surrogateescape" if raw_byte else "replace")

    return _ESCAPE_OR_ILLEGAL.sub(mend, text)


def _without_dots(path: str) -> str:
    """Resolve the `.` and `..` segments of a path."""
    segments = path.split("/")[1:]
    kept: list[str] = []
    for segment in segments:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append(segment)
    if segments and segments[-1] in (".", ".."):
        kept.append("")
    return "/" + "/".join(kept)
