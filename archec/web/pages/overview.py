"""The archive's health, and the files that exist only here."""

from dataclasses import dataclass

from starlette.responses import Response

from archec import tists
from archec.index.documents import Fobi
from archec.query import status as reports
from archec.units import DAY
from archec.web.render import page
from archec.web.request import Listed, Visit

LAST_RUNS = 8
ON_THE_OVERVIEW = 6
ON_A_PAGE = 100


@dataclass(frozen=True)
class Survivor:
    fobi: Fobi
    paper: Listed | None


def overview(visit: Visit) -> Response:
    reader = visit.reader
    status = reports.status(reader)
    survivors, _ = _survivors(visit, "", ON_THE_OVERVIEW)
    return page(
        visit,
        "overview",
        status=status,
        growth=visit.room.growth.get(reader.index),
        runs=reports.runs(reader, LAST_RUNS)[::-1],
        survivors=survivors,
        audit_age=max(0, tists.now() - (status.oldest_check or 0)) // DAY,
    )


def only_here(visit: Visit) -> Response:
    survivors, last = _survivors(visit, visit.field("after"), ON_A_PAGE)
    return page(visit, "lost", survivors=survivors, last=last)


def _survivors(visit: Visit, after: str, limit: int) -> tuple[list[Survivor], str]:
    """Those of one page, and the URL after which the next one starts, if there is one."""
    found = visit.reader.index.fobis_only_here(after, limit + 1)
    fobis = [fobi for fobi in found[:limit] if not visit.withheld.covers(fobi)]
    papers = {row.handle: row for row in visit.looked_up(f.handles[0] for f in fobis if f.handles)}
    survivors = [Survivor(f, papers[f.handles[0]] if f.handles else None) for f in fobis]
    return survivors, found[limit - 1].id if found[limit:] else ""
