"""Reads folder listings: web pages, whether a server or a person wrote them, and FTP's `LIST`."""

import re
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import quote, unquote_to_bytes

from lxml import etree

from archec.formats import urls
from archec.formats.charsets import decode

_GENERATED = re.compile(
    r"<(?:title|h1)>\s*(?:index of|directory listing)|\[to parent directory\]", re.IGNORECASE
)
_OPENED = re.compile(r"<(?:html|body)[\s>]", re.IGNORECASE)
_CLOSED = re.compile(r"</(?:html|body)\s*>", re.IGNORECASE)
_UNIX = re.compile(
    rb"([-dlbcps])[-\w]{9}\S?\s.{0,200}?\s(?:\S{3,5}\s+\d{1,2}\s+(?:\d{4}|\d?\d:\d\d)"
    rb"|\d{4}-\d\d-\d\d\s+\d\d:\d\d) (.+)"
)
_DOS = re.compile(rb"\d\d-\d\d-\d{2,4}\s+\d\d:\d\d(?:[AP]M)?\s+(<DIR>|\d+)\s+(.+)")
_UNSAFE = re.compile(r"[/\\\x00-\x1f\x7f]|^\.\.?$")


@dataclass(frozen=True, slots=True)
class Listing:
    """The links of one folder, and how far the listing can be trusted."""

    links: tuple[str, ...]
    """In normal form, and without a query. They may lead anywhere."""
    generated: bool
    """A server made it, so it is a listing even if it names no file."""
    whole: bool
    """Nothing suggests that it was cut off, and all of it was understood."""


def read_html(data: bytes, url: str, *, framed: bool = True) -> Listing:
    """Read a web page's links. `framed` says that the transfer showed where the page ends."""
    text = decode(data)
    anchors = _Anchors()
    with suppress(etree.XMLSyntaxError):  # an empty page
        parser = etree.HTMLParser(target=anchors, encoding="utf-8", huge_tree=True)  # type: ignore[arg-type]
        etree.fromstring(text.encode(errors="replace"), parser)
    base = _resolve(url, anchors.base) or url
    links = (_resolve(base, href) for href in anchors.hrefs)
    # A fragment has no closing tag that could show its end, so the transfer must.
    bare = framed and not _OPENED.search(text) and text.rfind("<") <= text.rfind(">")
    return Listing(
        links=tuple(dict.fromkeys(link for link in links if link and "?" not in link)),
        generated=bool(_GENERATED.search(text, 0, 4096)),
        whole=bare or bool(_CLOSED.search(text)),
    )


def read_ftp(data: bytes, url: str) -> Listing:
    """Read the entries of the folder at `url` from a listing in Unix or DOS style."""
    links, whole = [], not data or data.endswith(b"\n")
    for line in data.splitlines():
        if entry := _UNIX.fullmatch(line) or _DOS.fullmatch(line):
            kind, name = entry.groups()
            name = name.partition(b" -> ")[0] if kind == b"l" else name
            if name not in (b".", b".."):
                folder = kind in (b"d", b"<DIR>") or (kind == b"l" and b"." not in name)
                slash = "/" if folder else ""
                links.append(_resolve(url, "./" + quote(name, safe="!$&'()*+,=:@") + slash))
        elif line.strip() and not line.lower().startswith(b"total "):
            whole = False
    return Listing(links=tuple(dict.fromkeys(filter(None, links))), generated=True, whole=whole)


def below(url: str, folder: str) -> str | None:
    """Return the rest of `url` if it lies in `folder`. Both are in normal form.

    Hand-written pages are loose about case, `www.` and HTTPS, so those do not count.
    """
    url, folder = (re.sub(r"^https?://(?:www\.)?", "//", text) for text in (url, folder))
    if (url + "/").lower().startswith(folder.lower()):
        return url[len(folder) :]
    return None


def local_path(rest: str) -> str | None:
    """Turn the rest of a URL into a relative path, or None if that would not be safe."""
    raw = [unquote_to_bytes(segment) for segment in rest.split("/") if segment]
    names = [decode(name) for name in raw]
    unsafe = any(b"\0" in name for name in raw) or any(
        _UNSAFE.search(name) or len(name.encode()) > 255 for name in names
    )
    return None if unsafe else "/".join(names)


class _Anchors:
    """A target for lxml's parser, which then builds no tree."""

    def __init__(self) -> None:
        self.base = ""
        self.hrefs: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("a", "area") and "href" in attributes:
            self.hrefs.append(attributes["href"])
        elif tag == "base":
            self.base = self.base or attributes.get("href", "")

    def close(self) -> None:
        pass


def _resolve(base: str, href: str) -> str | None:
    try:
        return urls.normalize(urls.resolve(base, href))
    except urls.UnusableUrl:
        return None
