"""Giving each tree its tist, and knowing the tarballs that are already in."""

from msgspec.structs import replace

from archec import tists
from archec.errors import SourceError, UsageError
from archec.gather.options import Options
from archec.gather.snapshot import pipeline as snapshots
from archec.model.events import Claimed, Scope, Snapshot
from archec.runs.writer import Writer
from archec.sources.tarball import Tarball
from archec.sources.tree import Tree
from archec.store.stop import Stoppable


def note_templates(writer: Writer, tree: Tree, options: Options) -> None:
    tree.partial |= options.partial
    if isinstance(tree, Tarball):
        _note_tarball(writer, tree, options)
    else:
        tist = _free_tist(writer, tree.source, writer.run.tist)
        new = Snapshot(tree.source, tist, tree.origin, Scope(), accept_losses=options.accept_losses)
        snapshots.take(writer, tree, new, options.rescan)


def check_date(date: int, tarball: Tarball, now: int) -> int:
    if not tists.EARLIEST <= date <= now:
        fault = "in the future" if date > now else "before 1993"
        shown = tists.show(date) if 0 <= date < 2**37 else date
        raise UsageError(
            f"{tarball.origin} would be dated {shown}, which is {fault}. "
            "Give its true date with --date."
        )
    return date


def _note_tarball(writer: Writer, tarball: Tarball, options: Options) -> None:
    held = writer.index.snapshots().of(tarball.source)
    mark = "" if options.rescan else tarball.fingerprint
    sha256 = next((s.sha256 for s in held if mark and s.fingerprint == mark), None)
    sha256 = sha256 or tarball.sha256(Stoppable(writer.report.progress, writer.stop))
    claim = _claim(writer, tarball, sha256, options)
    if known := next((s for s in held if s.tist == claim.tist), None):
        _revisit(writer, known, tarball, options)
        return
    writer.record(claim)
    writer.commit()
    new = Snapshot(tarball.source, claim.tist, tarball.origin, Scope(), sha256, tarball.fingerprint)
    try:
        snapshots.take(writer, tarball, replace(new, accept_losses=options.accept_losses))
    except SourceError:
        # These bytes will never be whole, and a good copy should get the date itself.
        writer.record(replace(claim, released=True))
        writer.commit()
        raise


def _claim(writer: Writer, tarball: Tarball, sha256: str, options: Options) -> Claimed:
    earlier = [e.claim for e in writer.index.claims.page(sha256) if not e.claim.released]
    date = options.date if options.date is not None else tarball.date_in_name()
    for claim in earlier:
        if date in (claim.date, None):
            return claim
    if options.date is None:
        # Where --date once corrected this name, a later run over its folder must not undo that.
        held = writer.index.snapshots().of(tarball.source)
        named = {s.tist for s in held if s.origin == tarball.origin}
        if corrected := next((claim for claim in earlier if claim.tist in named), None):
            return corrected
    if date is None:
        date = tarball.newest_mtime(Stoppable(writer.report.progress, writer.stop))
        check_date(date, tarball, writer.run.tist)
        writer.report.progress.note(
            f"{tarball.origin} has no date in its name, so it is dated by its newest file: "
            f"{tists.show(date)}. --date gives another."
        )
    return Claimed(tarball.source, _free_tist(writer, tarball.source, date), sha256, date)


def _revisit(writer: Writer, known: Snapshot, tarball: Tarball, options: Options) -> None:
    """Flags add to those of earlier runs, so that a plain rerun undoes nothing."""
    wanted = replace(
        known,
        scope=known.holds if options.partial and known.holds else known.scope,
        accept_losses=known.accept_losses or options.accept_losses,
    )
    if wanted != known:
        snapshots.amend(writer, wanted)
        return
    writer.report.progress.note(f"{tarball.origin} is already in, as of {tists.show(known.tist)}.")
    if known.guarded:
        held = writer.index.snapshots().of(known.source)
        writer.report.judged[known.source, known.tist] = snapshots.guard_message(known, held)


def _free_tist(writer: Writer, source: str, tist: int) -> int:
    claims = (entry.claim for batch in writer.index.claims.scan() for entry in batch)
    taken = {s.tist for s in writer.index.snapshots().of(source)}
    taken |= {claim.tist for claim in claims if claim.source == source and not claim.released}
    while tist in taken:
        tist += 1
    return tist
