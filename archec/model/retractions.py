"""Which runs and snapshots stand, given every retraction. Pure functions.

Retracting a run takes back its decisions too, so retracting a retraction undoes it.
"""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from msgspec.structs import replace

from archec.model.events import Retracted, Snapshot, SnapshotRead

Key = tuple[str, int]
"""A snapshot's source and tist."""

_NEXT_RUN = 2**40


@dataclass(frozen=True)
class Step:
    """One `snapshot` line, with the run whose journal has it and the offset of its end."""

    run: int
    end: int
    event: SnapshotRead


@dataclass
class Load:
    """One reading of a tarball or a directory, and all that became of it."""

    run: int
    loaded: Snapshot
    """As it was read."""
    amendments: list[tuple[int, Snapshot]] = field(default_factory=list)
    """The later runs that gave it `--partial` or `--accept-losses`, and how each left it."""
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
        return self.runs.get(load.run) or self.snapshots.get((load.run, load.key))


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


def loads(steps: Iterable[Step]) -> list[Load]:
    """Every load, in the order of loading, from all `snapshot` lines in the journals' order."""
    found: dict[tuple[int, Key], Load] = {}
    in_force: dict[Key, Load] = {}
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
        elif key in in_force:
            in_force[key].amendments.append((step.run, snapshot))
        else:
            in_force[key] = found[step.run, key] = Load(run=step.run, loaded=snapshot)
    return list(found.values())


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
    """A load with the flags of those amendments whose runs stand."""
    snapshot = previous = load.loaded
    for run, amended in load.amendments:
        if run not in judged.runs:
            scope = snapshot.scope
            if amended.accept_losses and not previous.accept_losses:
                scope = replace(scope, unread=amended.scope.unread)
                snapshot = replace(snapshot, accept_losses=True)
            if previous.scope.whole and not amended.scope.whole:
                scope = replace(amended.scope, unread=scope.unread)
            snapshot = replace(snapshot, scope=scope)
        previous = amended
    return snapshot
