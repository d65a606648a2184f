"""One box for a handle, a short-id, a URL, or words of a title or of authors' names."""

import re

from starlette.responses import RedirectResponse, Response

from archec.errors import NotFoundError
from archec.index import lookup
from archec.index.catalogue import MAX_MATCHES
from archec.web import links
from archec.web.render import page
from archec.web.request import Visit

ON_A_PAGE = 50


def search(visit: Visit) -> Response:
    query, number = visit.field("q"), visit.page_number()
    if query and (place := _place_of(visit, query)):
        return RedirectResponse(place, 303)
    if lookup.is_url(query):
        # The normal form ends a host with a slash, and this may be only the start of a host.
        prefix = lookup.url_prefix(query).removesuffix("" if query.endswith("/") else "/")
        fobis = visit.reader.index.fobis.page(prefix, limit=ON_A_PAGE + 1)
        files = [fobi for fobi in fobis[:ON_A_PAGE] if not visit.withheld.covers(fobi)]
        return page(visit, "urls", files=files, more=len(fobis) > ON_A_PAGE)
    cataloguer = visit.room.cataloguer
    with visit.room.searches.taken():
        is_level = cataloguer.catch_up(visit.reader)
        matches = cataloguer.catalogue.search(query)
    handles = [handle for handle in matches if not visit.withheld.above(handle)]
    rows = visit.looked_up(handles[(number - 1) * ON_A_PAGE : number * ON_A_PAGE])
    return page(
        visit,
        "search",
        query=query,
        rows=[row for row in rows if row.held],
        total=len(handles),
        is_cut=len(matches) == MAX_MATCHES,
        is_level=is_level,
        number=number,
        more=len(handles) > number * ON_A_PAGE,
    )


def _place_of(visit: Visit, query: str) -> str:
    """The page of what the query names, if it is an id or the start of some handles."""
    # Plain words are searched for, though one may also be an archive's code.
    if not re.search(r"[:./0-9]", query):
        return ""
    try:
        return links.to("item", visit.reader.find(query).id)
    except NotFoundError:
        prefix = lookup.handle_prefix(query).rstrip("*")
        is_start = ":" in query and visit.reader.index.tobis.page(prefix, limit=1)
        return links.to("browse", prefix + "*") if is_start else ""
