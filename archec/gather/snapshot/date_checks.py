"""Noticing that a tarball's contents contradict the date under which it was loaded."""

import calendar
from collections import Counter

from archec import tists
from archec.gather.snapshot.loss_guard import live_before, retract_command
from archec.gather.snapshot.pipeline import Taken
from archec.units import DAY, show_count

YEAR = 366 * DAY
STRAY_FEW = 5
STRAY_SHARE = 0.002
"""Real metadata has mistyped years. Up to so many, or up to this share, prove nothing."""

_COPY_DAYS = 2
_SPREAD_DAYS = 30


def contradiction(taken: Taken, now: int, is_dry_run: bool) -> str:
    """The alert for a snapshot whose date is doubtful, or ""."""
    new, snapshots = taken.snapshot, taken.timeline
    position = snapshots.index(new)
    templates = live_before(snapshots)[position] + new.counts.new - new.counts.lost
    twins = [s for s in snapshots if s.sha256 == new.sha256 and s.tist != new.tist]
    evidence = [
        *(f"the same bytes are already loaded as of {tists.show(s.tist)}" for s in twins[:3]),
        _late_papers(taken.created, new.tist, now, templates),
        _late_files(taken.file_days, new.tist, now, taken.files),
    ]
    if not any(evidence):
        return ""
    doubt = f"as of {tists.show(new.tist)}, but {', and '.join(filter(None, evidence))}"
    if is_dry_run:
        return (
            f"{new.origin} would be loaded {doubt}. If the date is wrong, give another with --date."
        )
    message = (
        f"{new.origin} was loaded {doubt}. If the date is wrong, run "
        f"`{retract_command(new)}`, and gather the tarball again with the right --date."
    )
    if twins:
        message += f" If the other date is the wrong one, run `{retract_command(twins[0])}`."
    return message


def _late_papers(created: Counter[tuple[int, int]], tist: int, now: int, templates: int) -> str:
    # A year that has not come yet is a typing error, whatever the tarball's date.
    late = {
        month: count
        for month, count in created.items()
        if month[0] and tist + YEAR < calendar.timegm((*month, 1, 0, 0, 0)) <= now
    }
    if not _is_many(sum(late.values()), templates):
        return ""
    count = show_count(sum(late.values()), "paper")
    return f"it has {count} created over a year later, up to {max(late)[0]}"


def _late_files(days: Counter[int], tist: int, now: int, files: int) -> str:
    late = Counter({day: n for day, n in days.items() if tist + YEAR < day * DAY <= now})
    # Copying a tree stamps its files with a day or two. Only times that are spread out count.
    spread = dict(late.most_common()[_COPY_DAYS:])
    if not _is_many(sum(spread.values()), files) or max(spread) - min(spread) < _SPREAD_DAYS:
        return ""
    last = tists.show(max(late) * DAY)[:10]
    return f"it has {show_count(late.total(), 'file')} modified over a year later, up to {last}"


def _is_many(count: int, total: int) -> bool:
    """More than a stray few, or most of a small tarball."""
    return count > max(STRAY_FEW, STRAY_SHARE * total) or (count >= 3 and count > total / 2)
