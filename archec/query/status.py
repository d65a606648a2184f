"""How much is held, and why not the rest. The summary comes from running counts alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from archec import tists
from archec.batches import SIZE
from archec.index import tallies
from archec.index.documents import Fobi, Holding, RunEntry
from archec.index.lookup import fobis_selected, handle_prefix
from archec.model.events import Ending
from archec.model.outcomes import Effect
from archec.query.reader import Reader
from archec.query.selection import selecting
from archec.store import audit

TOP_HOSTS = 10


@dataclass(frozen=True)
class RunInfo:
    sequence: int
    tist: int
    command: str
    ending: Ending | None
    """None while the run lasts, or until the next writer finds that it crashed."""
    ended: int | None
    counts: dict[str, int]
    attention: tuple[str, ...]


@dataclass(frozen=True)
class Coverage:
    """Templates, and URLs by how far they are held."""

    archive: str
    templates: int
    lost_templates: int
    held: int
    lost: int
    """Held, and gone from their home: they exist only here."""
    linked: int
    page: int
    missing: int
    untried: int

    @property
    def share(self) -> float | None:
        """The share of full texts that is held. A link's target counts in place of the link."""
        wanted = self.held + self.lost + self.page + self.missing + self.untried
        return (self.held + self.lost) / wanted if wanted else None


@dataclass(frozen=True)
class HostFailures:
    host: str
    failing: int
    reasons: dict[str, int]
    last_report: str
    """Why a run last left this host early, if one did."""


@dataclass(frozen=True)
class Status:
    store: str
    first_snapshot: int | None
    last_snapshot: int | None
    coverage: Coverage
    template_versions: int
    file_versions: int
    bytes_held: int
    """Of distinct source files and full texts."""
    failures: dict[str, int]
    """URLs whose last try did not get them, by outcome."""
    hosts: tuple[HostFailures, ...]
    """The ten with the most failures."""
    last_run: RunInfo | None
    oldest_check: int | None
    """Every stored file was written or verified at this tist or later."""
    audit_problems: int
    """What the last audit found and did not repair."""


@dataclass(frozen=True)
class DeadLink:
    handles: str
    url: str
    outcome: str
    reason: str
    since: str
    checked: str
    held: bool


@dataclass(frozen=True)
class OnlyHere:
    handles: str
    url: str
    lost: str
    path: str


@dataclass(frozen=True)
class SourceProblem:
    source: str
    file: str
    line: int
    message: str


def status(reader: Reader) -> Status:
    index = reader.index
    total = index.tally(tallies.TOTAL)
    first, last = index.first_snapshot(), index.snapshot_until(tists.NEVER)
    return Status(
        str(reader.store.root),
        first.tist if first else None,
        last.tist if last else None,
        coverage_from("", total),
        total.get("template_versions", 0),
        total.get("file_versions", 0),
        total.get("bytes", 0),
        _reasons(total),
        tuple(hosts(reader, TOP_HOSTS)),
        next(iter(runs(reader, 1)), None),
        audit.oldest_check(reader.store),
        audit.read_head(reader.store).problems,
    )


def runs(reader: Reader, limit: int = 0) -> list[RunInfo]:
    """The last `limit` runs, or all, oldest first."""
    return [_run_info(run) for run in reversed(reader.index.last_runs(limit))]


def coverage_from(archive: str, counts: Mapping[str, int]) -> Coverage:
    names = ("templates", "lost_templates", *Holding)
    return Coverage(archive, *(counts.get(name, 0) for name in names))


def archives(reader: Reader, only: Sequence[str] = ()) -> Iterator[Coverage]:
    wanted = tuple(handle_prefix(prefix).rstrip("*") for prefix in only) or ("",)
    for tally in chain.from_iterable(reader.index.tallies.scan(tallies.ARCHIVE + " ")):
        if any(tally.counts.values()) and tally.key.startswith(wanted):
            yield coverage_from(tally.key, tally.counts)


def hosts(reader: Reader, limit: int = 0) -> list[HostFailures]:
    """Most failures first."""
    worst = reader.index.most_failing(tallies.HOST, limit)
    left = reader.index.hosts.many(tally.key for tally in worst)
    reports = {h: f"{tists.show(e.tist)}: {e.left.reason}" for h, e in left.items()}
    return [
        HostFailures(t.key, t.counts["failing"], _reasons(t.counts), reports.get(t.key, ""))
        for t in worst
    ]


def dead_links(reader: Reader, only: Sequence[str] = ()) -> Iterator[DeadLink]:
    index = reader.index
    for f in fobis_selected(index, only) if only else chain.from_iterable(index.fobis_failing()):
        if f.outcome and f.outcome.effect is not Effect.PRESENT:
            dates = tists.iso(f.absent_since or f.checked), tists.iso(f.checked)
            yield DeadLink(" ".join(f.handles), f.id, f.outcome, f.reason, *dates, bool(f.captures))


def only_here(reader: Reader, only: Sequence[str] = ()) -> Iterator[OnlyHere]:
    for f in fobis_selected(reader.index, only) if only else _all_only_here(reader):
        if f.holding is Holding.LOST:
            yield OnlyHere(" ".join(f.handles), f.id, tists.iso(f.lost[-1]), f.versions[-1].path)


def problems(reader: Reader, only: Sequence[str] = ()) -> Iterator[SourceProblem]:
    """In the source files as they are now."""
    with selecting(reader, None, only) as selection:
        for items in selection.source_files():
            found: dict[str, list[tuple[int, str]]] = {}
            for remarks in reader.index.remarks_on([item.member.sha256 for item in items]):
                lines = found.setdefault(remarks.sha256, [])
                lines += [(problem.line, problem.message) for problem in remarks.problems]
            for item in items:
                for line, message in found.get(item.member.sha256, ()):
                    yield SourceProblem(item.source, item.member.path, line, message)


def _all_only_here(reader: Reader) -> Iterator[Fobi]:
    after = ""
    while fobis := reader.index.fobis_only_here(after, SIZE):
        yield from fobis
        after = fobis[-1].id


def _reasons(counts: Mapping[str, int]) -> dict[str, int]:
    ranked = sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))
    start = tallies.OUTCOME
    return {name.removeprefix(start): n for name, n in ranked if n and name.startswith(start)}


def _run_info(run: RunEntry) -> RunInfo:
    return RunInfo(
        run.sequence, run.tist, run.command, run.ending, run.ended, run.counts, run.attention
    )
