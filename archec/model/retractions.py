"""Which runs and snapshots stand, given every retraction. Pure functions.

Retracting a run takes back its decisions too, so retracting a retraction undoes it.
"""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from archec.model.events import Claimed, Retracted, Scope, Snapshot, SnapshotRead

Key = tuple[str, int]
"""A snapshot's source and tist."""

_NEXT_RUN = 2**40


@dataclass(frozen=True)
class Step:
    """One `snapshot` line, with the run whose journal has it and the offset of its end."""

    run: int
    end: int
    event: SnapshotRead


@dataclass(frozen=True)
class Flags:
    """What one run declared of a tree."""

    run: int
    partial: bool
    accept_losses: bool


@dataclass
class Load:
    """One reading of a tarball or a directory, and all that became of it."""

    run: int
    loaded: Snapshot
    """As it was read."""
    flags: list[Flags] = field(default_factory=list)
    """Those of the run that loaded it, and of each that was given it again."""
    unread_if_accepted: tuple[str, ...] | None = None
    """What it leaves out with `--accept-losses`, if a later run read it again for that."""
    repeats: list[int] = field(default_factory=list)
    """The later runs that were given the same tarball for the same date."""
    removal: Step | None = None
    """The step that took it out, if it is out."""

    @property
    def key(self) -> Key:
        return self.loaded.source, self.loaded.tist


@dataclass(frozen=True)
class Verdicts:
    """What is retracted, each with the run whose decision says so."""

    runs: dict[int, int]
    snapshots: dict[tuple[int, Key], int]
    """By the run that loaded a snapshot, and its key."""

    def against(self, load: Load) -> int | None:
        """The run that retracted this load, or None if it stands."""
        by_run = None if self.upholder(load) else self.runs[load.run]
        return by_run or self.snapshots.get((load.run, load.key))

    def upholder(self, load: Load) -> int | None:
        """The first run that stands among those that loaded this tree or would have."""
        return next((run for run in (load.run, *load.repeats) if run not in self.runs), None)


def verdicts(decisions: Mapping[int, Retracted]) -> Verdicts:
    """Judge from all decisions, by their runs. Each can name only earlier runs."""
    result = Verdicts(runs={}, snapshots={})
    for run in sorted(decisions, reverse=True):
        if run not in result.runs:
            decision = decisions[run]
            result.runs.update(dict.fromkeys(decision.runs, run))
            result.snapshots.update({(s.run, (s.source, s.tist)): run for s in decision.snapshots})
    return result


def verdicts_with(decisions: Mapping[int, Retracted], new: Retracted | None) -> Verdicts:
    """Judge as if one more run had made the `new` decision."""
    return verdicts({**decisions, _NEXT_RUN: new} if new else decisions)


def command_for(decision: Retracted) -> str:
    """The command that makes a decision, or finishes it."""
    options = [f"--run {run}" for run in decision.runs]
    options += [
        f"--snapshot {s.tist} --source {shlex.quote(s.source)}" for s in decision.snapshots[:1]
    ]
    return f"archec retract {' '.join(options)} --reason {shlex.quote(decision.reason[:100])}"


def loads(steps: Iterable[Step], repeats: Iterable[tuple[int, Claimed]]) -> list[Load]:
    """Every load, in the order of loading.

    All `snapshot` lines, and the claims of tarballs that were in, come in the journals' order.
    """
    found: dict[tuple[int, Key], Load] = {}
    in_force: dict[Key, Load] = {}
    latest: dict[Key, Snapshot] = {}
    for step in steps:
        event = step.event
        if event.removed:
            if load := in_force.pop((event.removed.source, event.removed.tist), None):
                load.removal = step
            continue
        if not event.snapshots:
            continue
        snapshot = event.snapshots[0]
        key = snapshot.source, snapshot.tist
        if load := found.get((event.restores, key)):
            in_force[key], load.removal = load, None
        elif load := in_force.get(key):
            load.flags.append(_flags_added(step.run, latest[key], snapshot))
            if load.flags[-1].accept_losses:
                load.unread_if_accepted = snapshot.scope.unread
        else:
            flags = [_flags_added(step.run, None, snapshot)]
            in_force[key] = found[step.run, key] = Load(run=step.run, loaded=snapshot, flags=flags)
        latest[key] = snapshot
    for run, claim in repeats:
        if load := found.get((claim.loaded_by, (claim.source, claim.tist))):
            load.repeats.append(run)
            load.flags.append(Flags(run, partial=claim.partial, accept_losses=claim.accept_losses))
    return list(found.values())


def _flags_added(run: int, before: Snapshot | None, after: Snapshot) -> Flags:
    return Flags(
        run=run,
        partial=not after.scope.whole and (before is None or before.scope.whole),
        accept_losses=after.accept_losses and not (before and before.accept_losses),
    )


def standing(all_loads: Sequence[Load], judged: Verdicts) -> dict[Key, list[Load]]:
    """The loads that are not retracted. The first under each key is the one to be in force.

    A key has several only if its tist was used again while the first was retracted.
    """
    result: dict[Key, list[Load]] = {}
    for load in all_loads:
        if not judged.against(load):
            result.setdefault(load.key, []).append(load)
    return result


def as_amended(load: Load, judged: Verdicts) -> Snapshot:
    """A load that stands, with `--partial` and `--accept-losses` if a run that stands gave them."""
    loaded, given = load.loaded, [flags for flags in load.flags if flags.run not in judged.runs]
    accept_losses = any(flags.accept_losses for flags in given)
    scope, unread = Scope(whole=True), loaded.scope.unread
    if any(flags.partial for flags in given):
        scope = loaded.holds or loaded.scope
    if accept_losses and load.unread_if_accepted is not None:
        unread = load.unread_if_accepted
    return replace(loaded, scope=replace(scope, unread=unread), accept_losses=accept_losses)
