"""Say what the night shows about hosts, and about the files of each archive."""

from collections.abc import Iterator

from archec.gather.report.findings import Finding
from archec.gather.report.night import REFUSALS, Changes, HostNight, Night
from archec.index import notices
from archec.index.index import Index
from archec.model.notices import Topic
from archec.model.outcomes import Outcome
from archec.units import show_count

MAX_BLOCKED = 20
"""A host may refuse so many held files, and no others, without an alert."""


def findings(night: Night, index: Index) -> Iterator[Finding]:
    """Yield the troubles that began or ended, and for the other hosts their files' changes."""
    troubles = list(_bad_nights(night))
    for name in night.hosts:
        troubles += _host_troubles(night, name, index)
    yield from troubles
    explained = {(trouble.subject, trouble.recovered) for trouble in troubles}
    for name, host in night.hosts.items():
        for finding in _changes(Topic.HOST_FILES, name, host.changes):
            if (name, finding.recovered) not in explained:
                yield finding
    for archive, changes in night.archives.items():
        yield from _changes(Topic.ARCHIVE_FILES, archive, changes)


def _host_troubles(night: Night, name: str, index: Index) -> list[Finding]:
    host = night.hosts[name]
    down, blocking = list(_down(night, name, host)), list(_blocking(night, name, host, index))
    # A host that blocks us with pauses also looks down, which need not be said as well.
    if host.held_refused and (blocking or (Topic.HOST_BLOCKS, name) in night.open):
        down = [finding for finding in down if finding.recovered]
    return down + blocking


def _down(night: Night, name: str, host: HostNight) -> Iterator[Finding]:
    if (Topic.HOST_DOWN, name) in night.open:
        if host.answers:
            yield Finding(Topic.HOST_DOWN, name, f"{name} answers again.", recovered=True)
    elif host.left and host.silences and not host.answers:
        files = host.silences + host.left.skipped
        message = f"{name} gave none of {show_count(files, 'file')}: {host.left.reason}."
        yield Finding(Topic.HOST_DOWN, name, message, files=files)


def _blocking(night: Night, name: str, host: HostNight, index: Index) -> Iterator[Finding]:
    if (Topic.HOST_BLOCKS, name) in night.open:
        if host.held_present:
            yield Finding(Topic.HOST_BLOCKS, name, f"{name} gives its files again.", recovered=True)
    elif host.refusal and not host.held_present and _blocks_all(night, name, index):
        yield Finding(
            Topic.HOST_BLOCKS,
            name,
            f"{name} now refuses every held file that is asked for: {host.refusal}.",
            files=host.held_refused,
            advice="The copies stay. Ask its maintainer to let ArchEc in, and see the URLs with "
            "`archec status --list failures`.",
        )


def _blocks_all(night: Night, name: str, index: Index) -> bool:
    """Whether a host that gave no held file tonight refuses enough of them."""
    host = night.hosts[name]
    if host.held_refused > MAX_BLOCKED:
        return True
    present = (Outcome.OK, Outcome.NOT_MODIFIED)
    if _turned_us_away(night, name):
        return notices.count_held(index, name, (*REFUSALS, *present), MAX_BLOCKED + 1) > MAX_BLOCKED
    # Its files may have their turns on different nights.
    if notices.count_held(index, name, present, limit=1):
        return False
    return notices.count_held(index, name, REFUSALS, limit=MAX_BLOCKED + 1) > MAX_BLOCKED


def _turned_us_away(night: Night, name: str) -> bool:
    """Whether a host refused its first files in a way that left the others untried."""
    host = night.hosts[name]
    if host.left and host.left.outcome is Outcome.THROTTLED:
        # One "come back later" is normal, and so is a night of maintenance with 503.
        refused_after_pause = host.held_refused > 1 and host.refusal.startswith("HTTP 429")
        return refused_after_pause or (Topic.HOST_DOWN, name) in night.open
    return bool(host.left and host.left.outcome in REFUSALS)


def _bad_nights(night: Night) -> Iterator[Finding]:
    gone = night.gone
    for name, tried in gone.tried.items():
        count = gone.gone[name]
        if (Topic.BAD_NIGHT, name) not in night.open:
            if gone.spared[name] and gone.is_bad(name):
                yield Finding(
                    Topic.BAD_NIGHT,
                    name,
                    f"{name} answers that {count:,} of {tried:,} held files are gone.",
                    files=count,
                    advice="They count as lost only if they are still gone in seven days. If you "
                    "know that they are gone, run `archec gather --accept-losses`.",
                )
        elif gone.present[name] > count:
            yield Finding(Topic.BAD_NIGHT, name, f"{name} has its files again.", recovered=True)
        elif count and not gone.spared[name]:
            message = f"{name} is no longer in doubt: what is still gone there is now lost."
            yield Finding(Topic.BAD_NIGHT, name, message, recovered=True)


def _changes(topic: Topic, subject: str, changes: Changes) -> Iterator[Finding]:
    parts = []
    if failing := changes.failing.total():
        outcomes = ", ".join(f"{n:,} {name}" for name, n in changes.failing.most_common() if n)
        parts.append(f"{show_count(failing, 'file')} newly failing ({outcomes})")
    if changes.lost:
        parts.append(f"{show_count(changes.lost, 'file')} lost")
    if parts:
        message = f"{subject} has {' and '.join(parts)}."
        yield Finding(topic, subject, message, files=failing + changes.lost)
    if changes.back:
        message = f"{subject} has {show_count(changes.back, 'file')} back."
        yield Finding(topic, subject, message, recovered=True, files=changes.back)
