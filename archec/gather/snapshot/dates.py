"""Giving each tree its tist, and knowing the tarballs that are already in."""

from msgspec.structs import replace

from archec import tists
from archec.errors import SourceError, UsageError
from archec.gather.options import Options
from archec.gather.recorder import Recorder
from archec.gather.snapshot import pipeline as snapshots
from archec.model.events import Claimed, Scope, Snapshot
from archec.sources.tarball import Tarball
from archec.sources.tree import Tree
from archec.store.stop import Stoppable


def note_templates(recorder: Recorder, tree: Tree, options: Options) -> None:
    tree.partial |= options.partial
    if isinstance(tree, Tarball):
        _note_tarball(recorder, tree, options)
    else:
        tist = _free_tist(recorder, tree.source, recorder.run.tist)
        new = Snapshot(tree.source, tist, tree.origin, Scope(), accept_losses=options.accept_losses)
        snapshots.take(recorder, tree, new, options.rescan)


def check_date(date: int, tarball: Tarball, now: int) -> int:
    if not tists.EARLIEST <= date <= now:
        fault = "in the future" if date > now else "before 1993"
        shown = tists.show(date) if 0 <= date < 2**37 else date
        raise UsageError(
            f"{tarball.origin} would be dated {shown}, which is {fault}. "
            "Give its true date with --date."
        )
    return date


def _note_tarball(recorder: Recorder, tarball: Tarball, options: Options) -> None:
    held = recorder.timeline.of(tarball.source)
    mark = "" if options.rescan else tarball.fingerprint
    sha256 = next((s.sha256 for s in held if mark and s.fingerprint == mark), None)
    sha256 = sha256 or tarball.sha256(Stoppable(recorder.progress, recorder.stop))
    claim = _claim(recorder, tarball, sha256, options)
    if known := next((s for s in held if s.tist == claim.tist), None):
        _revisit(recorder, known, tarball, options)
        return
    recorder.record(claim)
    recorder.commit()
    new = Snapshot(tarball.source, claim.tist, tarball.origin, Scope(), sha256, tarball.fingerprint)
    try:
        snapshots.take(recorder, tarball, replace(new, accept_losses=options.accept_losses))
    except SourceError:
        # These bytes will never be whole, and a good copy should get the date itself.
        recorder.record(replace(claim, released=True))
        recorder.commit()
        raise


def _claim(recorder: Recorder, tarball: Tarball, sha256: str, options: Options) -> Claimed:
    earlier = [e.claim for e in recorder.index.claims.page(sha256) if not e.claim.released]
    date = options.date if options.date is not None else tarball.date_in_name()
    for claim in earlier:
        if date in (claim.date, None):
            return claim
    if options.date is None:
        # Where --date once corrected this name, a later run over its folder must not undo that.
        held = recorder.timeline.of(tarball.source)
        named = {s.tist for s in held if s.origin == tarball.origin}
        if corrected := next((claim for claim in earlier if claim.tist in named), None):
            return corrected
    if date is None:
        date = tarball.newest_mtime(Stoppable(recorder.progress, recorder.stop))
        check_date(date, tarball, recorder.run.tist)
        recorder.progress.note(
            f"{tarball.origin} has no date in its name, so it is dated by its newest file: "
            f"{tists.show(date)}. --date gives another."
        )
    return Claimed(tarball.source, _free_tist(recorder, tarball.source, date), sha256, date)


def _revisit(recorder: Recorder, known: Snapshot, tarball: Tarball, options: Options) -> None:
    """Flags add to those of earlier runs, so that a plain rerun undoes nothing."""
    wanted = replace(
        known,
        scope=known.holds if options.partial and known.holds else known.scope,
        accept_losses=known.accept_losses or options.accept_losses,
    )
    if wanted != known:
        snapshots.amend(recorder, wanted)
        return
    recorder.progress.note(f"{tarball.origin} is already in, as of {tists.show(known.tist)}.")
    recorder.judged.add((known.source, known.tist))


def _free_tist(recorder: Recorder, source: str, tist: int) -> int:
    claims = (entry.claim for batch in recorder.index.claims.scan() for entry in batch)
    taken = {s.tist for s in recorder.timeline.of(source)}
    taken |= {claim.tist for claim in claims if claim.source == source and not claim.released}
    while tist in taken:
        tist += 1
    return tist
