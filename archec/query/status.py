"""Sums up how much is held, of the whole archive and of each of RePEc's archives."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from archec import tists
from archec.index import tallies
from archec.index.documents import Holding
from archec.index.gaps import all_gaps
from archec.index.lookup import handle_prefix
from archec.query.failures import HostFailures, by_outcome, hosts
from archec.query.news import News, latest, unresolved
from archec.query.reader import Reader
from archec.query.runs import RunInfo, runs
from archec.query.yields import PageHost, page_hosts
from archec.replica_records import ReplicaStatus
from archec.store import audit

TOP_HOSTS = 10
TOP_WITNESSES = 100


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
        failures=by_outcome(total),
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
