"""Lists what the web no longer gives: failing hosts, dead links, and files that are only here."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from archec import tists
from archec.batches import SIZE
from archec.index import tallies
from archec.index.documents import Fobi, Holding
from archec.index.lookup import fobis_selected
from archec.model.outcomes import Effect
from archec.query.reader import Reader


@dataclass(frozen=True)
class HostFailures:
    """The URLs of one host whose last try did not get them."""

    host: str
    failing: int
    reasons: dict[str, int]
    last_report: str
    """Why a run last left this host early, if one did."""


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
            reasons=by_outcome(tally.counts),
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


def by_outcome(counts: Mapping[str, int]) -> dict[str, int]:
    """Pick the failures out of a tally's counts, by outcome and the most frequent first."""
    ranked = sorted(counts.items(), key=lambda pair: (-pair[1], pair[0]))
    start = tallies.OUTCOME
    return {name.removeprefix(start): n for name, n in ranked if n and name.startswith(start)}


def _all_only_here(reader: Reader) -> Iterator[Fobi]:
    after = ""
    while fobis := reader.index.fobis_only_here(after, SIZE):
        yield from fobis
        after = fobis[-1].id
