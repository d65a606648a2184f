"""The pages about the whole archive: the home page, the staff's page, and what it has saved."""

from dataclasses import dataclass

from starlette.responses import Response

from archec import tists
from archec.index.documents import Fobi
from archec.query import status as reports
from archec.query.runs import runs
from archec.units import DAY
from archec.web.render import page
from archec.web.request import ListRow, RequestContext

LAST_RUNS = 8
ON_THE_HOME_PAGE = 6
ON_A_PAGE = 100


@dataclass(frozen=True)
class LostFile:
    """A file that is gone from its home, with the first paper that names it."""

    fobi: Fobi
    paper: ListRow | None


def home(context: RequestContext) -> Response:
    """Offer readers a search, and say what the archive holds and has saved."""
    lost_files, _ = _lost_files(context, "", ON_THE_HOME_PAGE)
    return page(context, "home", status=reports.status(context.reader), lost_files=lost_files)


def staff(context: RequestContext) -> Response:
    """Show how the archive is doing: its growth, coverage, audit, runs and failures."""
    reader = context.reader
    status = reports.status(reader)
    return page(
        context,
        "staff",
        status=status,
        growth=context.app.growth.get(reader.index),
        runs=runs(reader, LAST_RUNS)[::-1],
        audit_age=max(0, tists.now() - (status.oldest_check or 0)) // DAY,
    )


def only_here(context: RequestContext) -> Response:
    """List the files that are held and gone from their home."""
    lost_files, last = _lost_files(context, context.field("after"), ON_A_PAGE)
    return page(context, "lost", lost_files=lost_files, last=last)


def _lost_files(context: RequestContext, after: str, limit: int) -> tuple[list[LostFile], str]:
    """List one page of lost files, and the URL after which the next page starts, if any."""
    found = context.reader.index.fobis_only_here(after, limit + 1)
    fobis = [fobi for fobi in found[:limit] if not context.withheld.covers(fobi)]
    papers = {row.handle: row for row in context.rows_for(f.handles[0] for f in fobis if f.handles)}
    lost_files = [
        LostFile(fobi=f, paper=papers[f.handles[0]] if f.handles else None) for f in fobis
    ]
    return lost_files, found[limit - 1].id if found[limit:] else ""
