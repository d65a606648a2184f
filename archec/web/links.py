"""Builds the reading room's own links. Whatever an id holds, it stays one part of the link."""

import time
from urllib.parse import quote, urlencode

from markupsafe import Markup, escape

from archec.formats import emails
from archec.model.testimony import DEPOSIT_PREFIX


def to(route: str, id: str = "", **query: object) -> str:
    """Build the path of a page. Empty values are left out of its query."""
    path = f"/{route}/{quote(id, safe=':*')}" if id else f"/{route}"
    given = {name: value for name, value in query.items() if value}
    return f"{path}?{urlencode(given, safe=':')}" if given else path


def memento(url: str, second: int) -> str:
    """Build the permanent link of one version of a file."""
    return f"/memento/{time.strftime('%Y%m%d%H%M%S', time.gmtime(second))}/{uri(url)}"


def uri(id: str) -> str:
    """Make a file's id fit for a path or a header. A URL in normal form needs no more escapes."""
    return quote(id, safe=":") if id.startswith(DEPOSIT_PREFIX) else id


def href(route: str, id: str = "", **query: object) -> Markup:
    """Build the path of a page, escaped for an HTML attribute."""
    return escape(to(route, id, **query))


def is_plain(url: str) -> bool:
    """Say whether a URL from metadata is safe to show as a link to anyone."""
    return url.lower().startswith(("http://", "https://", "ftp://")) and emails.hide(url) == url
