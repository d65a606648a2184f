"""Charts of how the holdings grew."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

from archec.index import page_queries
from archec.index.index import Index
from archec.units import DAY

WIDTH, HEIGHT = 400, 100

_MARGIN = 0.04

Points = Sequence[tuple[int, int]]


@dataclass(frozen=True)
class Chart:
    """A total over time: from the tist `start` to `end`, on a scale up to `top`."""

    start: int
    end: int
    top: int
    last: int
    path: str
    """A stepped SVG line, with at most one step for each unit of its width."""

    @property
    def is_brief(self) -> bool:
        return self.end - self.start < 2 * DAY


@dataclass(frozen=True)
class Growth:
    templates: Chart | None
    files: Chart | None


def growth(index: Index) -> Growth:
    """Chart the number of live templates, and of versions of files."""
    templates = [(tist, new - lost) for tist, new, lost in page_queries.template_counts(index)]
    return Growth(templates=_chart(templates), files=_chart(list(page_queries.file_counts(index))))


def _chart(changes: Points) -> Chart | None:
    """Chart the running total of (tist, change) pairs, unless it never rises above zero."""
    totals = list(accumulate(change for _, change in changes))
    points = [(tist, total) for (tist, _), total in zip(changes, totals, strict=True)]
    if not any(total > 0 for total in totals):
        return None
    start, end, top = points[0][0], points[-1][0], _round_up(max(totals))
    steps = {
        round((tist - start) / max(1, end - start) * WIDTH * (1 - _MARGIN)): total
        for tist, total in points
    }
    line = "".join(f"H{x}V{HEIGHT - total / top * HEIGHT:.1f}" for x, total in steps.items())
    return Chart(start=start, end=end, top=top, last=totals[-1], path=f"M0 {HEIGHT}{line}H{WIDTH}")


def _round_up(number: int) -> int:
    """Choose the top of a scale: a round, even number a little above `number`."""
    unit: int = 2 * 10 ** max(0, len(str(number)) - 2)
    return (number // unit + 1) * unit
