"""Grouping URLs, so that one query by prefix can answer for many.

At 24 queries a minute, one for each of RePEc's dead links would take months.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from archec.fetch.net.addresses import origin_of
from archec.recover.identity import file_key

MANY = 4
"""So many URLs in a folder are asked for by prefix."""

# A group this large may be a slice of a still larger folder, which must not be listed whole
# for each of its slices.
_HUGE = 500


@dataclass(frozen=True, slots=True)
class Group:
    urls: list[str]
    prefix: str = ""
    """Covers them all. Empty if each is asked for by itself."""


def grouped(urls: Iterable[str]) -> list[Group]:
    """Put each URL with the others of the deepest folder that has many, in the order given."""
    places = {url: place for place, url in enumerate(urls)}
    folders: dict[str, list[str]] = defaultdict(list)
    for url in places:
        folders[_folder(file_key(url))].append(url)
    groups = []
    while folders:
        depth = max(map(_depth, folders))
        for folder in [folder for folder in folders if _depth(folder) == depth]:
            members = sorted(folders.pop(folder), key=places.__getitem__)
            if len(members) >= MANY:
                groups.append(Group(urls=members, prefix=_prefix(folder, members)))
            elif depth > 1:
                # Repositories give each paper a folder of its own, and those share a parent.
                folders[_folder(folder.removesuffix("/"))] += members
            else:
                groups += [Group(urls=[url]) for url in members]
    return sorted(groups, key=lambda group: places[group.urls[0]])


def _folder(key: str) -> str:
    return key.partition("?")[0].rpartition("/")[0] + "/"


def _depth(folder: str) -> int:
    return folder.removeprefix("ftp://").count("/")


def _prefix(folder: str, urls: list[str]) -> str:
    """Return the folder as a URL, and for a huge group also the start that all names share."""
    keys = [file_key(url) for url in urls]
    shared = os.path.commonprefix(keys).removeprefix(folder)  # noqa: RUF071
    # Archives rewrite escapes and queries in their keys, so only plain characters are safe.
    plain = re.match(r"[A-Za-z0-9_-]*", shared)
    is_script = "?" in shared
    start = plain[0] if plain and (is_script or len(urls) >= _HUGE) else ""
    path = folder.removeprefix("ftp://").partition("/")[2]
    return f"{origin_of(urls[0])}/{path}{start}"
