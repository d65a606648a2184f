"""Reading one folder of a file archive, and telling its files and folders from other links."""

import asyncio
import re
from dataclasses import dataclass, field
from pathlib import Path

from archec.fetch.jobs import Result
from archec.formats import folder_index, registry, urls
from archec.formats.folder_index import Listing
from archec.mirror import limits
from archec.mirror.cuts import is_framed
from archec.mirror.libraries import Library
from archec.mirror.results import ProblemKind, Trouble
from archec.mirror.session import SILENT, Session, failure
from archec.model.media import Media
from archec.model.outcomes import Outcome

_INDEX = re.compile(r"(?<=/)(?:index|default)\.(?:s?html?|php|aspx?)$", re.IGNORECASE)
_PAGE = re.compile(r"(?<=/)[^/]+\.(?:s?html?|php|aspx?)$", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Link:
    path: str
    """Within the archive."""
    url: str


@dataclass(frozen=True, slots=True)
class Folder:
    """A listing's links that stay within the archive."""

    path: str
    generated: bool
    whole: bool
    files: list[Link] = field(default_factory=list)
    folders: list[Link] = field(default_factory=list)


def folder_url(url: str) -> str:
    """Return the folder that an archive's URL means. Many name a file in it, or lack the slash."""
    url = url.partition("?")[0]
    if _PAGE.search(url) or registry.is_metadata(url):
        url = url.rpartition("/")[0]
    return url.removesuffix("/") + "/"


def is_foreign(path: str) -> bool:
    """Tell whether a folder is no part of its archive: it is hidden, or mirrors other archives."""
    return any(name.startswith(".") or name.lower() == "remo" for name in path.split("/"))


def spellings(link: Link) -> list[str]:
    """List a link's URL as written, and in lower case.

    Names are case-insensitive in the protocol, but not on every server.
    """
    *start, end = link.url.removesuffix("/").rsplit("/", link.path.count("/") + 1)
    lower = "/".join([start[0], *map(str.lower, [*start[1:], end])]) + "/" * link.url.endswith("/")
    return [link.url, urls.normalize(lower)] if link.path else [link.url]


class Site:
    """An archive's server, from which its folders are read."""

    def __init__(self, session: Session, library: Library, url: str, code: str = "") -> None:
        self._session, self._library = session, library
        self.code = code
        self.top = Link("", folder_url(url) if registry.is_metadata(url) else url)
        self.roots = [folder_url(url)]
        """The archive's URL, and where that redirects to."""
        self.answered = False

    async def read(self, link: Link) -> Folder:
        """Fetch and read one folder's listing. Raises `Trouble` if none can be had."""
        async with self._session.fetch(self.code, self._candidates(link)) as result:
            self.answered |= result.outcome not in SILENT
            if result.outcome is not Outcome.OK:
                kind = ProblemKind.LISTING if link.path else ProblemKind.UNREACHABLE
                raise Trouble(kind, failure(result))
            url = result.hops[-1].url if result.hops else result.url
            found = await asyncio.to_thread(_listing, result, url)
        if link.path:
            arrived = (self._path(_INDEX.sub("", url.partition("?")[0])) or "").lower()
            if arrived != link.path.lower():
                raise Trouble(ProblemKind.LISTING, f"{link.url} leads elsewhere, to {url}")
        elif (root := folder_url(url)) not in self.roots:
            self._move(root, found)
        return await asyncio.to_thread(self._sort, link.path, found)

    def _candidates(self, link: Link) -> list[str]:
        """List the URLs at which a folder's listing may be, the likeliest first."""
        if link.url.startswith("ftp:"):
            return [folder_url(link.url) if not link.path else link.url]
        if "?" in link.url or (_INDEX if link.path else _PAGE).search(link.url):
            return spellings(link)
        slashed = Link(link.path, link.url.removesuffix("/") + "/")
        return [*spellings(slashed), link.url, slashed.url + "index.html"]

    def _move(self, root: str, found: Listing) -> None:
        """Follow an archive to a new address, but not to its institution's home page."""
        names = (folder_index.below(link, root) or "" for link in found.links)
        if root.lower().split("/")[-2] != self.roots[0].lower().split("/")[-2] and not any(
            self._library.code_of_file(name, self._library.archive_file) for name in names
        ):
            raise Trouble(ProblemKind.UNREACHABLE, f"{self.top.url} leads elsewhere, to {root}")
        self.roots.insert(0, root)

    def _sort(self, path: str, found: Listing) -> Folder:
        """Divide a listing's links into metadata files and folders, and drop the rest."""
        folder = Folder(path=path, generated=found.generated, whole=found.whole)
        for url in found.links:
            if not (target := self._path(_INDEX.sub("", url))):
                continue
            parent, _, name = target.rpartition("/")
            # A hand-written page often links a folder without its slash. FTP always has it.
            slashless_folder = "." not in name and url.startswith("http")
            if url.endswith("/") or _INDEX.search(url) or slashless_folder:
                if not is_foreign(target):
                    folder.folders.append(Link(target, url))
            elif self._library.is_metadata(name) and not is_foreign(parent):
                folder.files.append(Link(target, url))
        return folder

    def _path(self, url: str) -> str | None:
        """Return a URL's path within the archive, or None if it leads outside."""
        rests = (folder_index.below(url, root) for root in self.roots)
        return next((folder_index.local_path(rest) for rest in rests if rest is not None), None)


def _listing(result: Result, url: str) -> Listing:
    """Read the links in a downloaded listing."""
    body = result.body
    if body and body.size > limits.LISTING_SIZE:
        size = limits.LISTING_SIZE >> 20
        raise Trouble(ProblemKind.LIMIT, f"the listing {url} is larger than {size} MiB")
    data = Path(body.path).read_bytes() if body else b""
    if url.startswith("ftp:"):
        return folder_index.read_ftp(data, url)
    if not body or body.media not in (Media.HTML, Media.TEXT):
        raise Trouble(ProblemKind.LISTING, f"{url} is no listing")
    return folder_index.read_html(data, url, framed=is_framed(result))
