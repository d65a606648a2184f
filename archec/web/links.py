"""The server's own addresses. Whatever an id holds, it stays one part of a path or a query."""

import time
from urllib.parse import quote, urlencode

from markupsafe import Markup, escape

from archec.formats import emails


def to(route: str, id: str = "", **query: object) -> str:
    """Empty values are left out of the query."""
    path = f"/{route}/{quote(id, safe=':*')}" if id else f"/{route}"
    given = {name: value for name, value in query.items() if value}
    return f"{path}?{urlencode(given, safe=':')}" if given else path


def memento(url: str, second: int) -> str:
    """`url` is in normal form, which has nothing that a path or a header must escape."""
    return f"/memento/{time.strftime('%Y%m%d%H%M%S', time.gmtime(second))}/{url}"


def href(route: str, id: str = "", **query: object) -> Markup:
    return escape(to(route, id, **query))


def is_plain(url: str) -> bool:
    """Whether a URL from metadata may be a link on anyone's page."""
    return url.lower().startswith(("http://", "https://", "ftp://")) and emails.hide(url) == url
