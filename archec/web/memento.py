"""Memento (RFC 7089): a TimeGate that redirects (its pattern 2.1), TimeMaps, and the mementos."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import formatdate, parsedate_to_datetime
from urllib.parse import unquote

from starlette.responses import Response

from archec.formats import urls
from archec.model.testimony import DEPOSIT_PREFIX
from archec.web import content, errors, links
from archec.web.errors import HttpError
from archec.web.request import RequestContext
from archec.web.versions import Memento, mementos_of

_LINK_FORMAT = "application/link-format"
_DATE = re.compile(r"[A-Z][a-z]{2}, \d\d [A-Z][a-z]{2} [1-9]\d{3} \d\d:\d\d:\d\d GMT", re.ASCII)
_VARY = {"Vary": "accept-datetime"}


@dataclass(frozen=True)
class _Resource:
    """An original resource, with the mementos of it that are not withheld."""

    base: str
    url: str
    mementos: Sequence[Memento]

    def at(self, second: int) -> Memento:
        """Choose the version that was the latest at that time, or else the first."""
        return next((m for m in reversed(self.mementos) if m.second <= second), self.mementos[0])

    def address(self, memento: Memento) -> str:
        return self.base + links.memento(self.url, memento.second)

    def link(self, memento: Memento) -> str:
        ends = "first " * (memento is self.mementos[0]) + "last " * (memento is self.mementos[-1])
        return f'<{self.address(memento)}>; rel="{ends}memento"; datetime="{_date(memento)}"'

    def relations(self, timemap: str = "timemap") -> list[str]:
        uri = links.uri(self.url)
        span = f'from="{_date(self.mementos[0])}"; until="{_date(self.mementos[-1])}"'
        return [
            f'<{uri}>; rel="original"',
            f'<{self.base}/timemap/link/{uri}>; rel="{timemap}"; type="{_LINK_FORMAT}"; {span}',
            f'<{self.base}/timegate/{uri}>; rel="timegate"',
        ]


def timegate(context: RequestContext) -> Response:
    """Redirect to the version that was current at `Accept-Datetime`, or else to the last."""
    resource = _resource(context, 1)
    headers = _VARY | {"Link": ", ".join(resource.relations()[:2])}
    chosen = resource.mementos[-1]
    if (wanted := context.request.headers.get("accept-datetime")) is not None:
        if (second := _parse_date(wanted)) is None:
            message = "Accept-Datetime must look like Thu, 31 May 2007 20:35:00 GMT."
            raise HttpError(400, message, headers)
        chosen = resource.at(second)
    headers["Link"] += f", {resource.link(chosen)}"
    return Response(None, 302, headers | {"Location": resource.address(chosen)})


def timemap(context: RequestContext) -> Response:
    """List a URL's versions."""
    resource = _resource(context, 2)
    lines = [*resource.relations("self"), *map(resource.link, resource.mementos)]
    return Response(",\n".join(lines) + "\n", media_type=_LINK_FORMAT)


def memento(context: RequestContext) -> Response:
    """Send the version of that very second, or redirect to the one that was current then."""
    second = _parse_second(context.request.path_params["second"])
    resource = _resource(context, 2, second)
    chosen, relations = resource.at(second), resource.relations()
    if chosen.second != second:
        return Response(None, 302, {"Link": relations[0], "Location": resource.address(chosen)})
    link = ", ".join([*relations, resource.link(chosen)])
    return content.send(context, chosen, {"Memento-Datetime": _date(chosen), "Link": link})


def _resource(context: RequestContext, segments: int, second: int | None = None) -> _Resource:
    """Look up the URL that follows the first `segments` of the path, or refuse the request."""
    url = _original(context, segments)
    held = mementos_of(context.reader.index, url)
    free = [m for m in held if not context.withheld.covers_version(m.fobi, m.capture)]
    # A permanent link to a withheld version must not lead to another one instead.
    barred = {m.second for m in held} - {m.second for m in free}
    if url in context.withheld.urls or second in barred or (held and not free):
        raise errors.withheld()
    if not free:
        raise HttpError(404, f"The archive holds no copy of {url}.")
    return _Resource(base=context.origin.base, url=url, mementos=free)


def _original(context: RequestContext, segments: int) -> str:
    """Take the URL after the first `segments` of the path, with its own escapes and query."""
    scope = context.request.scope
    text = scope["raw_path"].decode(errors="replace").split("/", segments + 1)[-1]
    if unquote(text).startswith(DEPOSIT_PREFIX):
        return unquote(text)
    if re.match(r"[a-z]+(:|%3A)%2F", text, re.IGNORECASE):
        text = unquote(text)
    if scope["query_string"]:
        text += "?" + scope["query_string"].decode(errors="replace")
    # Some proxies merge the two slashes after the scheme.
    text = re.sub(r"^([A-Za-z]+):/(?!/)", r"\1://", text)
    try:
        return urls.normalize(text)
    except urls.UnusableUrl as error:
        raise HttpError(400, f"The address must end in a whole URL, but {error}.") from None


def _parse_second(text: str) -> int:
    if re.fullmatch(r"[0-9]{14}", text):
        with suppress(ValueError):
            return int(datetime.strptime(text, "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp())
    raise HttpError(400, "A memento's time is YYYYMMDDhhmmss, in UTC.")


def _parse_date(text: str) -> int | None:
    if _DATE.fullmatch(text):
        with suppress(ValueError):
            return int(parsedate_to_datetime(text).timestamp())
    return None


def _date(memento: Memento) -> str:
    return formatdate(memento.second, usegmt=True)
