"""A record's datestamp: the end of the run that learnt its present state.

A run notes templates for hours after its start. Dated by that start, one could turn up behind the
back of a harvester who came in between. So until a run ends, what it has brought is dated now.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from archec.index import page_queries
from archec.index.documents import RunEntry, Tobi
from archec.index.index import Index


@dataclass(frozen=True)
class Datestamps:
    """Converts between datestamps and `learnt`, the start of the run that brought a state."""

    index: Index
    now: int

    def of(self, tobis: Iterable[Tobi]) -> dict[int, int]:
        """Find these templates' datestamps, keyed by their `learnt`."""
        learnt = {tobi.learnt for tobi in tobis}
        runs = page_queries.runs_at(self.index, learnt)
        return {tist: self._end(runs[tist]) if tist in runs else tist for tist in learnt}

    def learnt_from(self, second: int) -> int:
        """Find the least `learnt` whose datestamp is not before `second`."""
        run = page_queries.run_until(self.index, second - 1)
        return run.tist if run and self._end(run) >= second else second

    def learnt_until(self, second: int) -> int:
        """Find the greatest `learnt` whose datestamp is not after `second`."""
        run = page_queries.run_until(self.index, second)
        return run.tist - 1 if run and self._end(run) > second else second

    def earliest(self) -> int:
        first = page_queries.first_run(self.index)
        return first.tist if first else self.now

    def _end(self, run: RunEntry) -> int:
        return max(run.tist, run.ended or self.now)
