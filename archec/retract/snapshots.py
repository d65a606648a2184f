"""Making the snapshots that are in force be those that stand."""

from msgspec.structs import replace

from archec import tists
from archec.errors import UsageError
from archec.gather.snapshot import pipeline, removal
from archec.model import retractions
from archec.model.events import Claimed, Counts, Snapshot
from archec.model.retractions import Key, Load, Verdicts
from archec.retract.stored_tree import StoredTree
from archec.runs.writer import Writer
from archec.workers import Workers


def refuse_conflicts(loads: list[Load], judged: Verdicts) -> None:
    """Refuse to bring a snapshot back to a tist that other contents have taken since."""
    for first, *others in retractions.standing(loads, judged).values():
        for other in others:
            if not first.loaded.sha256 or other.loaded.sha256 != first.loaded.sha256:
                tist = first.loaded.tist
                raise UsageError(
                    f"{first.loaded.origin} cannot come back as of {tists.show(tist)}, since "
                    f"{other.loaded.origin} has that date now. Retract that one first: "
                    f"`archec retract --snapshot {tist} --reason TEXT`."
                )


def settle(writer: Writer, workers: Workers, judged: Verdicts) -> None:
    """Take out, put back and amend snapshots, one whole step at a time."""
    loads = writer.index.loads()
    wanted = _wanted(loads, judged)
    in_force = {load.key: load for load in loads if not load.removal}
    # The latest first, so that nothing is restated for a snapshot that is about to go.
    for key, load in sorted(in_force.items(), key=lambda pair: -pair[0][1]):
        current = _current(writer, key)
        if (
            wanted.get(key) is not load
            or retractions.as_amended(load, judged).scope != current.scope
        ):
            removal.remove(writer, workers, current)
            pipeline.index(writer)
    loads = writer.index.loads()
    for key, load in sorted(_wanted(loads, judged).items(), key=lambda pair: pair[0][1]):
        snapshot = retractions.as_amended(load, judged)
        if load.removal:
            snapshot = replace(snapshot, guarded=False, counts=Counts())
            pipeline.put_back(writer, workers, StoredTree(writer.store, load), snapshot, load.run)
            pipeline.index(writer)
        elif (
            len(load.flags) > 1
            and (held := _current(writer, key)).accept_losses != snapshot.accept_losses
        ):
            amended = replace(held, accept_losses=snapshot.accept_losses)
            pipeline.amend(writer, workers, amended, restores=load.run)
            pipeline.index(writer)
    _settle_claims(writer, loads, judged)


def _wanted(loads: list[Load], judged: Verdicts) -> dict[Key, Load]:
    """The load to have in force under each key. Of several, the one that is in stays."""
    return {
        key: next((load for load in alike if not load.removal), alike[0])
        for key, alike in retractions.standing(loads, judged).items()
    }


def _current(writer: Writer, key: Key) -> Snapshot:
    return next(s for s in writer.index.snapshots().of(key[0]) if s.tist == key[1])


def _settle_claims(writer: Writer, loads: list[Load], judged: Verdicts) -> None:
    """Free the dates of the tarballs that are out, and take again those that are back."""
    ever = {(*load.key, load.loaded.sha256) for load in loads}
    now = {(s.source, s.tist, s.sha256) for s in writer.index.snapshots().all}
    for entry in [entry for batch in writer.index.claims.scan() for entry in batch]:
        claim: Claimed = entry.claim
        key = claim.source, claim.tist, claim.sha256
        # A claim without a load is of a run that was stopped, and waits for the rerun.
        released = key not in now if key in ever else claim.released or entry.run in judged.runs
        if released != claim.released:
            writer.record(replace(claim, released=released))
    writer.commit()
