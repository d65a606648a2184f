"""The pages that list archives, series and their templates, today or as of a date."""

from dataclasses import dataclass

from starlette.responses import Response

from archec import tists
from archec.errors import NotFoundError
from archec.index import page_queries, tallies
from archec.index.documents import Tobi
from archec.index.lookup import handle_prefix
from archec.model import timeline
from archec.model.records import archive_of, series_of
from archec.query.status import Coverage, coverage_from
from archec.web import errors
from archec.web.pages.holdings import holdings
from archec.web.render import page
from archec.web.request import ListRow, RequestContext

ON_A_PAGE = 100
MAX_LOOKED_AT = 2000
"""For one page of templates, however few of them were there at the date."""

_PROBE = 50
"""The templates looked at to tell whether an archive or a series had any at a date."""


@dataclass(frozen=True)
class Group:
    """An archive or a series, with today's counts."""

    row: ListRow
    coverage: Coverage


def archives(context: RequestContext) -> Response:
    """List the archives."""
    groups, last = _groups(context, f"{tallies.ARCHIVE} ")
    return _page(context, "", groups=groups, last=last)


def within(context: RequestContext) -> Response:
    """List an archive's series, or else the templates under a handle.

    With a final `*`, it lists all the templates whose handles start alike.
    """
    id, index = handle_prefix(context.request.path_params["id"]), context.reader.index
    if context.withheld.above(id.rstrip("*")):
        raise errors.withheld()
    series = f"{tallies.SERIES} {id}:"
    if id == archive_of(id) and index.tallies.page(series, limit=1):
        groups, last = _groups(context, series)
        return _page(context, id, groups=groups, last=last)
    # Some authorities go on with a slash after what counts as their archive.
    prefixes = [id[:-1]] if id.endswith("*") else [id + ":", id + "/"]
    prefix = next((prefix for prefix in prefixes if index.tobis.page(prefix, limit=1)), None)
    if prefix is None and not index.tobis.get(id):
        raise NotFoundError(f"the archive holds no template under {id!r}.")
    tobis, last = ([], "") if prefix is None else _templates(context, prefix)
    rows, held = context.rows(tobis, context.time()), holdings(context, tobis, context.time())
    return _page(context, id, rows=rows, holdings=held, last=last)


def trail(handle: str) -> list[str]:
    """List the archive and the series that lie above a handle, for the breadcrumbs."""
    return [above for above in (archive_of(handle), series_of(handle)) if above not in ("", handle)]


def _page(context: RequestContext, id: str, **content: object) -> Response:
    at, tist = context.field("at"), context.time()
    return page(
        context,
        "browse",
        **{"groups": None, "rows": None} | content,
        id=id,
        own=next(iter(context.rows_for([id] if id else [], tist)), None),
        trail=context.rows_for(trail(id), tist),
        at=at,
        snapshot=context.reader.moment(at).snapshot if at else None,
    )


def _groups(context: RequestContext, prefix: str) -> tuple[list[Group], str]:
    """List one page of archives or series, and the key after which the next page starts."""
    index, tist = context.reader.index, context.time()
    after = context.field("after")
    found = index.tallies.page(
        prefix, after and f"{prefix.partition(' ')[0]} {after}", ON_A_PAGE + 1
    )
    counts = {tally.key: tally.counts for tally in found[:ON_A_PAGE] if tally.key}
    keys = [
        key
        for key in counts
        if tist == tists.NEVER or page_queries.may_have_had(index, key, tist, _PROBE)
    ]
    rows = context.rows_for(keys, tist)
    groups = [
        Group(row=row, coverage=coverage_from(row.handle, counts[row.handle])) for row in rows
    ]
    return groups, found[-2].key if found[ON_A_PAGE:] else ""


def _templates(context: RequestContext, prefix: str) -> tuple[list[Tobi], str]:
    """List one page of templates, and the handle after which the next page starts.

    They are those that were there at the date. Without a date, the lost ones are listed too.
    """
    tist, after = context.time(), context.field("after")
    kept: list[Tobi] = []
    for _ in range(MAX_LOOKED_AT // ON_A_PAGE):
        batch = context.reader.index.tobis.page(prefix, after, ON_A_PAGE + 1)
        for tobi in batch:
            state = timeline.at(tobi.states, tist)
            is_listed = tist == tists.NEVER or (state and state.path)
            if is_listed and not context.withheld.above(tobi.id):
                kept.append(tobi)
        if len(kept) > ON_A_PAGE:
            return kept[:ON_A_PAGE], kept[ON_A_PAGE - 1].id
        if len(batch) <= ON_A_PAGE:
            return kept, ""
        after = batch[-1].id
    return kept, after
