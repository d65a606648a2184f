"""One box for a handle, a short-id, a URL, or words of a title or of authors' names."""

import re

from starlette.responses import RedirectResponse, Response

from archec.errors import NotFoundError
from archec.index import lookup
from archec.index.catalogue import MAX_MATCHES
from archec.web import links
from archec.web.render import page
from archec.web.request import RequestContext

ON_A_PAGE = 50


def search(context: RequestContext) -> Response:
    query, number = context.field("q"), context.page_number()
    if query and (place := _place_of(context, query)):
        return RedirectResponse(place, 303)
    if lookup.is_url(query):
        # The normal form ends a host with a slash, and this may be only the start of a host.
        prefix = lookup.url_prefix(query).removesuffix("" if query.endswith("/") else "/")
        fobis = context.reader.index.fobis.page(prefix, limit=ON_A_PAGE + 1)
        files = [fobi for fobi in fobis[:ON_A_PAGE] if not context.withheld.covers(fobi)]
        return page(context, "urls", files=files, more=len(fobis) > ON_A_PAGE)
    indexer = context.app.indexer
    with context.app.searches.slot():
        is_level = indexer.catch_up(context.reader)
        matches = indexer.catalogue.search(query)
    handles = [handle for handle in matches if not context.withheld.above(handle)]
    rows = context.rows_for(handles[(number - 1) * ON_A_PAGE : number * ON_A_PAGE])
    return page(
        context,
        "search",
        query=query,
        rows=[row for row in rows if row.held],
        total=len(handles),
        is_cut=len(matches) == MAX_MATCHES,
        is_level=is_level,
        number=number,
        more=len(handles) > number * ON_A_PAGE,
    )


def _place_of(context: RequestContext, query: str) -> str:
    """The page of what the query names, if it is an id or the start of some handles."""
    # Plain words are searched for, though one may also be an archive's code.
    if not re.search(r"[:./0-9]", query):
        return ""
    try:
        return links.to("item", context.reader.find(query).id)
    except NotFoundError:
        prefix = lookup.handle_prefix(query).rstrip("*")
        is_start = ":" in query and context.reader.index.tobis.page(prefix, limit=1)
        return links.to("browse", prefix + "*") if is_start else ""
