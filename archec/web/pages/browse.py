"""Archives, series and their templates, today or as of a date."""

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
from archec.web.render import page
from archec.web.request import Listed, Visit

ON_A_PAGE = 100
MAX_LOOKED_AT = 2000
"""For one page of templates, however few of them were there at the date."""

_PROBE = 50


@dataclass(frozen=True)
class Group:
    """An archive or a series, with today's counts."""

    row: Listed
    coverage: Coverage


def archives(visit: Visit) -> Response:
    groups, last = _groups(visit, f"{tallies.ARCHIVE} ")
    return _page(visit, "", groups=groups, last=last)


def within(visit: Visit) -> Response:
    """An archive's series; else the templates under a handle, or with `*` all that start alike."""
    id, index = handle_prefix(visit.request.path_params["id"]), visit.reader.index
    if visit.withheld.above(id.rstrip("*")):
        raise errors.withheld()
    series = f"{tallies.SERIES} {id}:"
    if id == archive_of(id) and index.tallies.page(series, limit=1):
        groups, last = _groups(visit, series)
        return _page(visit, id, groups=groups, last=last)
    # Some authorities go on with a slash after what counts as their archive.
    prefixes = [id[:-1]] if id.endswith("*") else [id + ":", id + "/"]
    prefix = next((prefix for prefix in prefixes if index.tobis.page(prefix, limit=1)), None)
    if prefix is None and not index.tobis.get(id):
        raise NotFoundError(f"the archive holds no template under {id!r}.")
    tobis, last = ([], "") if prefix is None else _templates(visit, prefix)
    return _page(visit, id, rows=visit.listed(tobis, visit.time()), last=last)


def trail(handle: str) -> list[str]:
    """The archive and the series that lie above a handle."""
    return [above for above in (archive_of(handle), series_of(handle)) if above not in ("", handle)]


def _page(visit: Visit, id: str, **content: object) -> Response:
    at, tist = visit.field("at"), visit.time()
    return page(
        visit,
        "browse",
        **{"groups": None, "rows": None} | content,
        id=id,
        own=next(iter(visit.looked_up([id] if id else [], tist)), None),
        trail=visit.looked_up(trail(id), tist),
        at=at,
        snapshot=visit.reader.moment(at).snapshot if at else None,
    )


def _groups(visit: Visit, prefix: str) -> tuple[list[Group], str]:
    index, tist = visit.reader.index, visit.time()
    after = visit.field("after")
    found = index.tallies.page(
        prefix, after and f"{prefix.partition(' ')[0]} {after}", ON_A_PAGE + 1
    )
    counts = {tally.key: tally.counts for tally in found[:ON_A_PAGE] if tally.key}
    keys = [
        key
        for key in counts
        if tist == tists.NEVER or page_queries.may_have_had(index, key, tist, _PROBE)
    ]
    rows = visit.looked_up(keys, tist)
    groups = [Group(row, coverage_from(row.handle, counts[row.handle])) for row in rows]
    return groups, found[-2].key if found[ON_A_PAGE:] else ""


def _templates(visit: Visit, prefix: str) -> tuple[list[Tobi], str]:
    """Those that were there at the date. Without a date, the lost ones too."""
    tist, after = visit.time(), visit.field("after")
    kept: list[Tobi] = []
    for _ in range(MAX_LOOKED_AT // ON_A_PAGE):
        batch = visit.reader.index.tobis.page(prefix, after, ON_A_PAGE + 1)
        for tobi in batch:
            state = timeline.at(tobi.states, tist)
            if (tist == tists.NEVER or (state and state.path)) and not visit.withheld.above(
                tobi.id
            ):
                kept.append(tobi)
        if len(kept) > ON_A_PAGE:
            return kept[:ON_A_PAGE], kept[ON_A_PAGE - 1].id
        if len(batch) <= ON_A_PAGE:
            return kept, ""
        after = batch[-1].id
    return kept, after
