"""Giving each tree its tist, and knowing the tarballs that are already in."""

from msgspec.structs import replace

from archec import tists
from archec.errors import SourceError, UsageError
from archec.gather.options import Options
from archec.gather.snapshot import date_checks, pipeline
from archec.gather.snapshot.loss_guard import guard_message
from archec.model.events import Claimed, Scope, Snapshot
from archec.runs.writer import Writer
from archec.sources.tarball import Tarball
from archec.sources.tree import Tree
from archec.store.stop import Stoppable
from archec.units import show_count
from archec.workers import Workers


def note_templates(
    writer: Writer, tree: Tree, options: Options, workers: Workers | None = None
) -> None:
    """Take a snapshot of a tree: a tarball at its own date, and a directory at the run's."""
    workers = workers or Workers(writer.config.workers)
    tree.partial |= options.partial
    if isinstance(tree, Tarball):
        _note_tarball(writer, workers, tree, options)
        return
    new = Snapshot(
        source=tree.source,
        tist=_free_tist(writer, tree.source, writer.run.tist),
        origin=tree.origin,
        scope=Scope(),
        accept_losses=options.accept_losses,
    )
    taken = pipeline.take(writer, workers, tree, new, options.rescan)
    writer.report.dated[new.source, new.tist] = "a directory is dated when it is read"
    pipeline.index(writer)
    pipeline.count_unchanged(writer, taken.snapshot)


def check_date(date: int, tarball: Tarball, now: int) -> int:
    """Refuse a date at which there can have been no copy of RePEc."""
    if not tists.EARLIEST <= date <= now:
        fault = "in the future" if date > now else "before 1993"
        shown = tists.show(date) if 0 <= date < 2**37 else date
        raise UsageError(
            f"{tarball.origin} would be dated {shown}, which is {fault}. "
            "Give its true date with --date."
        )
    return date


def _note_tarball(writer: Writer, workers: Workers, tarball: Tarball, options: Options) -> None:
    held = writer.index.snapshots().of(tarball.source)
    fingerprint = "" if options.rescan else tarball.fingerprint
    sha256 = next((s.sha256 for s in held if fingerprint and s.fingerprint == fingerprint), None)
    sha256 = sha256 or tarball.sha256(Stoppable(writer.report.progress, writer.stop))
    claim, why = _claim(writer, tarball, sha256, options)
    if claim.tist != claim.date:
        why += ", and the next free second, since another snapshot has that one"
    if known := next((s for s in held if s.tist == claim.tist), None):
        writer.report.dated[claim.source, claim.tist] = "it is already in"
        if claim.date == (options.date or tarball.date_in_name()):
            _note_repeat(writer, claim, options)
        _revisit(writer, workers, known, tarball, options)
        return
    writer.record(claim)
    writer.commit()
    new = Snapshot(
        source=tarball.source,
        tist=claim.tist,
        origin=tarball.origin,
        scope=Scope(),
        sha256=sha256,
        fingerprint=tarball.fingerprint,
        accept_losses=options.accept_losses,
    )
    try:
        taken = pipeline.take(writer, workers, tarball, new)
    except SourceError:
        # These bytes will never be whole, and a good copy should get the date itself.
        writer.record(replace(claim, released=True))
        writer.commit()
        raise
    writer.report.dated[new.source, new.tist] = why
    _check_contents(writer, taken)
    pipeline.index(writer)
    pipeline.count_unchanged(writer, taken.snapshot)


def _check_contents(writer: Writer, taken: pipeline.Taken) -> None:
    """Alert if the date looks wrong. The good snapshots after it are then not blamed."""
    report, new = writer.report, taken.snapshot
    alert = date_checks.contradiction(taken, writer.run.tist, writer.store.is_sandbox)
    if not alert:
        return
    later = [key for key in report.judged if key[0] == new.source and key[1] > new.tist]
    for key in later:
        del report.judged[key]
    if later:
        alert += (
            f" It makes {show_count(len(later), 'later snapshot')} lack many templates, of which "
            "none is marked lost. If the date is right, gather those that `archec snapshots` "
            "shows as guarded again, with --accept-losses."
        )
    report.alert(alert, urgent=True)


def _claim(writer: Writer, tarball: Tarball, sha256: str, options: Options) -> tuple[Claimed, str]:
    """The tarball's claim to a tist, and where its date comes from."""
    earlier = [e.claim for e in writer.index.claims.page(sha256) if not e.claim.released]
    date, why = options.date, "given with --date"
    if date is None:
        date, why = tarball.date_in_name(), "the date in its name"
    for claim in earlier:
        if date in (claim.date, None):
            return claim, why if date else "the date that an earlier run gave it"
    if options.date is None:
        # Where --date once corrected this name, a later run over its folder must not undo that.
        held = writer.index.snapshots().of(tarball.source)
        named = {s.tist for s in held if s.origin == tarball.origin}
        if corrected := next((claim for claim in earlier if claim.tist in named), None):
            return corrected, "the date that an earlier run gave it"
    if date is None:
        date = tarball.newest_mtime(Stoppable(writer.report.progress, writer.stop))
        why = "the time of its newest file, since its name has no date"
        writer.report.progress.note(
            f"{tarball.origin} has no date in its name, so it is dated by its newest file: "
            f"{tists.show(check_date(date, tarball, writer.run.tist))}. --date gives another."
        )
    check_date(date, tarball, writer.run.tist)
    tist = _free_tist(writer, tarball.source, date)
    return Claimed(source=tarball.source, tist=tist, sha256=sha256, date=date), why


def _note_repeat(writer: Writer, claim: Claimed, options: Options) -> None:
    """Journal that this run would have loaded a tarball that is in, so that it can uphold it."""
    key = claim.source, claim.tist
    load = next(load for load in writer.index.loads() if load.key == key and not load.removal)
    if load.run != writer.run.sequence:
        partial, accept_losses = options.partial, options.accept_losses
        writer.record(
            replace(claim, loaded_by=load.run, partial=partial, accept_losses=accept_losses)
        )


def _revisit(
    writer: Writer, workers: Workers, known: Snapshot, tarball: Tarball, options: Options
) -> None:
    """Apply new flags to a tarball that is in. They add up, so a plain rerun undoes nothing."""
    wanted = replace(
        known,
        scope=known.holds if options.partial and known.holds else known.scope,
        accept_losses=known.accept_losses or options.accept_losses,
    )
    if wanted == known:
        note = f"{tarball.origin} is already in, as of {tists.show(known.tist)}."
        writer.report.progress.note(note)
        if known.guarded:
            held = writer.index.snapshots().of(known.source)
            writer.report.judged[known.source, known.tist] = guard_message(known, held)
        return
    if wanted.accept_losses and not known.accept_losses and known.scope.unread:
        # What was left out in doubt is to count now, so the tarball is read once more.
        tarball.partial = not wanted.scope.whole
        pipeline.take(writer, workers, tarball, wanted)
    else:
        pipeline.amend(writer, workers, wanted)
    pipeline.index(writer)


def _free_tist(writer: Writer, source: str, tist: int) -> int:
    """The first second from `tist` on that no snapshot of this source has or has claimed."""
    claims = (entry.claim for batch in writer.index.claims.scan() for entry in batch)
    taken = {s.tist for s in writer.index.snapshots().of(source)}
    taken |= {claim.tist for claim in claims if claim.source == source and not claim.released}
    while tist in taken:
        tist += 1
    return tist
