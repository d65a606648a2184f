"""Reports on how much is held, and why the rest is not, for `status` and `runs`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain

from archec import tists
from archec.batches import SIZE
from archec.formats import garbling, redif
from archec.index import tallies
from archec.index.documents import Fobi, Holding, RunEntry
from archec.index.gaps import all_gaps
from archec.index.lookup import fobis_selected, handle_prefix
from archec.model.events import Ending, Member
from archec.model.outcomes import Effect
from archec.query.news import News, latest, unresolved
from archec.query.reader import Damaged, Reader
from archec.query.selection import selecting
from archec.query.yields import PageHost, page_hosts
from archec.replica_records import ReplicaStatus
from archec.store import audit, disk

TOP_HOSTS = 10
TOP_WITNESSES = 100


@dataclass(frozen=True)
class RunInfo:
    """One run of a command that wrote to the store."""

    sequence: int
    tist: int
    command: str
    ending: Ending | None
    """None while the run lasts, or until the next writer finds that it crashed."""
    ended: int | None
    counts: dict[str, int]
    attention: tuple[str, ...]
    user: str = ""
    """Who ran it, and on which machine. Format 1 did not record either."""
    machine: str = ""
    reasons: tuple[str, ...] = ()
    """Those given for its decisions, such as a retraction or a withholding."""
    retracted: bool = False
    retracted_by: int | None = None


@dataclass(frozen=True)
class Coverage:
    """The number of an archive's templates, and of its URLs by how far they are held."""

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
    """The URLs of one host whose last try did not get them."""

    host: str
    failing: int
    reasons: dict[str, int]
    last_report: str
    """Why a run last left this host early, if one did."""


@dataclass(frozen=True)
class Status:
    """The state of the whole archive."""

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
    rescued: int = 0
    """Full texts that we never fetched ourselves, and hold only thanks to a witness."""
    witnesses: dict[str, int] = field(default_factory=dict)
    """Those by the witness of their earliest version, for the hundred that gave the most."""
    page_hosts: tuple[PageHost, ...] = ()
    """The ten hosts with the most pages that gave no paper."""
    unindexed: int = 0
    """Journal lines that the index could not apply, and that the answers thus lack."""
    doubtful: int = 0
    """URLs whose latest version is marked as doubtful."""
    news: tuple[News, ...] = ()
    """The first hundred lines of the last gathering's report."""
    unresolved: tuple[News, ...] = ()
    """Sources that are down, and hosts that block us or have a bad night, as first reported."""
    gaps: tuple[int, ...] = ()
    """The runs whose journals were lost and have stand-ins. Their files are unattested."""
    open_gaps: tuple[int, ...] = ()
    """Lost runs without a stand-in, which all answers lack until `verify` deals with them."""
    replicas: tuple[ReplicaStatus, ...] = ()
    """How far each configured replica is behind."""


@dataclass(frozen=True)
class DeadLink:
    """A URL whose last try did not get it."""

    handles: str
    url: str
    outcome: str
    reason: str
    since: str
    checked: str
    held: bool


@dataclass(frozen=True)
class OnlyHere:
    """A file that is held, and gone from its home."""

    handles: str
    url: str
    lost: str
    path: str


@dataclass(frozen=True)
class SourceProblem:
    """Something in a source file that could not be read as it should."""

    source: str
    file: str
    line: int
    message: str


def status(reader: Reader) -> Status:
    """Sum up the archive from its running counts, so that no collection is scanned."""
    index = reader.index
    total = index.tally(tallies.TOTAL)
    first, last = index.first_snapshot(), index.snapshot_until(tists.NEVER)
    lost = all_gaps(index)
    return Status(
        store=str(reader.store.root),
        first_snapshot=first.tist if first else None,
        last_snapshot=last.tist if last else None,
        coverage=coverage_from("", total),
        template_versions=total.get("template_versions", 0),
        file_versions=total.get("file_versions", 0),
        bytes_held=total.get("bytes", 0),
        failures=_reasons(total),
        hosts=tuple(hosts(reader, TOP_HOSTS)),
        last_run=next(iter(runs(reader, 1)), None),
        oldest_check=audit.oldest_check(reader.store),
        gaps=tuple(entry.sequence for entry in lost if entry.gap),
        open_gaps=tuple(entry.sequence for entry in lost if not entry.gap),
        audit_problems=audit.read_head(reader.store).problems,
        rescued=total.get("rescued", 0),
        witnesses=_witnesses(reader),
        unindexed=sum(1 for _ in index.unapplied.ids({})),
        page_hosts=tuple(page_hosts(reader, TOP_HOSTS)),
        doubtful=total.get("doubtful", 0),
        news=latest(reader),
        unresolved=unresolved(reader),
    )


def _witnesses(reader: Reader) -> dict[str, int]:
    query = {"group": tallies.WITNESS, "counts.rescued": {"$gt": 0}}
    best = reader.index.tallies.find(query, [("counts.rescued", -1), ("_id", 1)], TOP_WITNESSES)
    return {tally.key: tally.counts["rescued"] for tally in best}


def runs(reader: Reader, limit: int = 0) -> list[RunInfo]:
    """List the last `limit` runs, or all, oldest first."""
    index = reader.index
    entries, retracted = index.last_runs(limit)[::-1], index.verdicts().runs
    reasons: dict[int, dict[str, None]] = {}
    first = entries[0].sequence if entries else 0
    for decision in index.decisions.find({"run": {"$gte": first}}, [("_id", 1)]):
        reasons.setdefault(decision.run, {})[decision.reason] = None
    return [
        _run_info(run, tuple(reasons.get(run.sequence, ())), retracted.get(run.sequence))
        for run in entries
    ]


def coverage_from(archive: str, counts: Mapping[str, int]) -> Coverage:
    """Turn a tally's running counts into a record."""
    names = ("templates", "lost_templates", *Holding)
    return Coverage(archive=archive, **{name: counts.get(name, 0) for name in names})


def archives(reader: Reader, only: Sequence[str] = ()) -> Iterator[Coverage]:
    """List each archive's coverage."""
    wanted = tuple(handle_prefix(prefix).rstrip("*") for prefix in only) or ("",)
    for tally in chain.from_iterable(reader.index.tallies.scan(tallies.ARCHIVE + " ")):
        if any(tally.counts.values()) and tally.key.startswith(wanted):
            yield coverage_from(tally.key, tally.counts)


def hosts(reader: Reader, limit: int = 0) -> list[HostFailures]:
    """List the hosts with failing URLs, those with the most first."""
    worst = reader.index.most_failing(tallies.HOST, limit)
    left = reader.index.hosts.many(tally.key for tally in worst)
    reports = {
        host: f"{tists.show(entry.tist)}: {entry.left.reason}" for host, entry in left.items()
    }
    return [
        HostFailures(
            host=tally.key,
            failing=tally.counts["failing"],
            reasons=_reasons(tally.counts),
            last_report=reports.get(tally.key, ""),
        )
        for tally in worst
    ]


def dead_links(reader: Reader, only: Sequence[str] = ()) -> Iterator[DeadLink]:
    """List the URLs whose last try did not get them."""
    index = reader.index
    fobis = fobis_selected(index, only) if only else chain.from_iterable(index.fobis_failing())
    for fobi in fobis:
        if fobi.outcome and fobi.outcome.effect is not Effect.PRESENT:
            yield DeadLink(
                handles=" ".join(fobi.handles),
                url=fobi.id,
                outcome=fobi.outcome,
                reason=fobi.reason,
                since=tists.iso(fobi.absent_since or fobi.checked),
                checked=tists.iso(fobi.checked),
                held=bool(fobi.captures),
            )


def only_here(reader: Reader, only: Sequence[str] = ()) -> Iterator[OnlyHere]:
    """List the files that are held, and gone from their home."""
    for fobi in fobis_selected(reader.index, only) if only else _all_only_here(reader):
        if fobi.holding is Holding.LOST:
            yield OnlyHere(
                handles=" ".join(fobi.handles),
                url=fobi.id,
                lost=tists.iso(fobi.lost[-1]),
                path=fobi.versions[-1].path,
            )


def problems(reader: Reader, only: Sequence[str] = ()) -> Iterator[SourceProblem]:
    """List the problems in the source files as they are now."""
    with selecting(reader, None, only) as selection:
        for items in selection.source_files():
            found: dict[str, list[tuple[int, str]]] = {}
            for remarks in reader.index.remarks_on([item.member.sha256 for item in items]):
                lines = found.setdefault(remarks.sha256, [])
                lines += [(problem.line, problem.message) for problem in remarks.problems]
            for item in items:
                noted = found.get(item.member.sha256, [])
                for line, message in noted + _garbling(reader, item.member):
                    yield SourceProblem(
                        source=item.source, file=item.member.path, line=line, message=message
                    )


def _garbling(reader: Reader, member: Member) -> list[tuple[int, str]]:
    """Look for garbled text in a source file. It is not journalled, since a setting can mend it."""
    if not member.path.lower().endswith(redif.SUFFIXES):
        return []
    chunks = partial(disk.chunks, reader.store.locate(member.object))
    try:
        return [
            (found.line, found.message) for found in garbling.problems(chunks, reader.encodings)
        ]
    except OSError:
        return [(1, str(Damaged(member.object)))]


def _all_only_here(reader: Reader) -> Iterator[Fobi]:
    after = ""
    while fobis := reader.index.fobis_only_here(after, SIZE):
        yield from fobis
        after = fobis[-1].id


def _reasons(counts: Mapping[str, int]) -> dict[str, int]:
    """Pick the failures out of a tally's counts, by outcome and the most frequent first."""
    ranked = sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))
    start = tallies.OUTCOME
    return {name.removeprefix(start): n for name, n in ranked if n and name.startswith(start)}


def _run_info(run: RunEntry, reasons: tuple[str, ...], retracted_by: int | None) -> RunInfo:
    return RunInfo(
        sequence=run.sequence,
        tist=run.tist,
        command=run.command,
        ending=run.ending,
        ended=run.ended,
        counts=run.counts,
        attention=run.attention,
        user=run.user,
        machine=run.machine,
        reasons=reasons,
        retracted=bool(retracted_by),
        retracted_by=retracted_by,
    )
