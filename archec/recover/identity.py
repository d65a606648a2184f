"""Which URLs name the same file, by a stricter rule than a web archive's.

An archive's index folds scheme, `www.`, letter case and more. Most servers have another file
under another case, so a capture is judged by the URL that the crawler really asked for.
"""

import re
from contextlib import suppress

from archec.formats.urls import UnusableUrl, normalize

_START = re.compile(r"(?:https?://|(ftp://))(?:[^/@]*@)?(www\d*\.)?")


def file_key(url: str) -> str:
    """Return what the `http`, `https` and `www.` forms of a URL share, or "" if it is no URL."""
    with suppress(UnusableUrl):
        return _START.sub(r"\1", normalize(url), count=1)
    return ""


def www_of(url: str) -> str:
    """Return the `www.` that `file_key` leaves out of a usable URL, or ""."""
    start = _START.match(normalize(url))
    return (start and start[2]) or ""
