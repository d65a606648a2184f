"""The archive's health, and the files that exist only here."""

from dataclasses import dataclass

from starlette.responses import Response

from archec import tists
from archec.index.documents import Fobi
from archec.query import status as reports
from archec.units import DAY
from archec.web.render import page
from archec.web.request import ListRow, RequestContext

LAST_RUNS = 8
ON_THE_OVERVIEW = 6
ON_A_PAGE = 100


@dataclass(frozen=True)
class LostFile:
    fobi: Fobi
    paper: ListRow | None


def overview(context: RequestContext) -> Response:
    reader = context.reader
    status = reports.status(reader)
    lost_files, _ = _lost_files(context, "", ON_THE_OVERVIEW)
    return page(
        context,
        "overview",
        status=status,
        growth=context.app.growth.get(reader.index),
        runs=reports.runs(reader, LAST_RUNS)[::-1],
        lost_files=lost_files,
        audit_age=max(0, tists.now() - (status.oldest_check or 0)) // DAY,
    )


def only_here(context: RequestContext) -> Response:
    lost_files, last = _lost_files(context, context.field("after"), ON_A_PAGE)
    return page(context, "lost", lost_files=lost_files, last=last)


def _lost_files(context: RequestContext, after: str, limit: int) -> tuple[list[LostFile], str]:
    """Those of one page, and the URL after which the next one starts, if there is one."""
    found = context.reader.index.fobis_only_here(after, limit + 1)
    fobis = [fobi for fobi in found[:limit] if not context.withheld.covers(fobi)]
    papers = {row.handle: row for row in context.rows_for(f.handles[0] for f in fobis if f.handles)}
    lost_files = [LostFile(f, papers[f.handles[0]] if f.handles else None) for f in fobis]
    return lost_files, found[limit - 1].id if found[limit:] else ""
