"""The search page: one box for words, a handle, a short-id or a URL."""

import re

from starlette.responses import RedirectResponse, Response

from archec import tists
from archec.errors import NotFoundError
from archec.index import lookup
from archec.query import search as searches
from archec.web import links
from archec.web.render import page
from archec.web.request import RequestContext

ON_A_PAGE = 50
MAX_MATCHES = 20_000
"""The most matches in titles and names, and the most others, that one request has ranked."""


def search(context: RequestContext) -> Response:
    """Lead to the page of an id, list the URLs that start alike, or search for words."""
    query = context.field("q")
    if query and (place := _place_of(context, query)):
        return RedirectResponse(place, 303)
    return _urls(context, query) if lookup.is_url(query) else _words(context, query)


def _urls(context: RequestContext, query: str) -> Response:
    # The normal form ends a host with a slash, and this may be only the start of a host.
    prefix = lookup.url_prefix(query).removesuffix("" if query.endswith("/") else "/")
    fobis = context.reader.index.fobis.page(prefix, limit=ON_A_PAGE + 1)
    files = [fobi for fobi in fobis[:ON_A_PAGE] if not context.withheld.covers(fobi)]
    return page(context, "urls", files=files, more=len(fobis) > ON_A_PAGE)


def _words(context: RequestContext, query: str) -> Response:
    reader, indexer, withheld = context.reader, context.app.indexer, context.withheld
    at, only, number = context.field("at"), context.field("only"), context.page_number()
    tist = reader.moment(at).tist if at else tists.NEVER
    within = searches.within(reader, [only] if only else [], tist)
    with context.app.searches.slot():
        is_level = indexer.catch_up(reader)
        found = list(indexer.catalogue.search(query, tist, within, MAX_MATCHES))
    matches = list(searches.best_of_each(found, withheld))
    shown = matches[(number - 1) * ON_A_PAGE : number * ON_A_PAGE]
    return page(
        context,
        "search",
        query=query,
        at=at,
        only=only,
        hits=list(searches.hits(reader, shown, tist, withheld, context.app.workspace.progress)),
        total=len(matches),
        is_cut=len(set(found)) >= MAX_MATCHES,
        most=MAX_MATCHES,
        is_level=is_level,
        number=number,
        more=len(matches) > number * ON_A_PAGE,
    )


def _place_of(context: RequestContext, query: str) -> str:
    """Find the page of what the query names, if it is an id or the start of some handles."""
    # Plain words are searched for, though one may also be an archive's code.
    if not re.search(r"[:./0-9]", query):
        return ""
    try:
        return links.to("item", context.reader.find(query).id)
    except NotFoundError:
        prefix = lookup.handle_prefix(query).rstrip("*")
        is_start = ":" in query and context.reader.index.tobis.page(prefix, limit=1)
        return links.to("browse", prefix + "*") if is_start else ""
