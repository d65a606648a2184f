"""Taking a snapshot out again, so that the answers are those of a store that never had it.

Its observations go. The next snapshot was journalled only as its difference from this one, so what
it left unsaid is restated for it, as after a back-fill. All that the snapshot had is listed in the
journal, which is how `stored_tree` can bring it back.
"""

from dataclasses import replace as with_fields

from msgspec.structs import replace

from archec import tists
from archec.batches import batched
from archec.gather.snapshot import changes, pipeline, sightings
from archec.gather.snapshot.changes import Change
from archec.gather.snapshot.pipeline import Work
from archec.index.documents import SourceFile
from archec.model.events import FileSeen, Listed, Member, Sighting, Snapshot, SnapshotRead, Unnamed
from archec.model.timeline import Snapshots, at, covers, needs_restating
from archec.runs.writer import Writer
from archec.workers import Workers

_IN_A_LINE = 500


def remove(writer: Writer, workers: Workers, snapshot: Snapshot) -> None:
    """Journal the removal of a snapshot that is in. `pipeline.index` must follow."""
    before = writer.index.snapshots()
    after = before.without(snapshot)
    writer.report.progress.stage(f"Taking out {snapshot.origin}")
    with pipeline.working(writer, workers, snapshot) as work:
        work = with_fields(work, job=with_fields(work.job, removing=True))
        _remove_sightings(work, snapshot, after)
        counted = pipeline.reduce(work, before, after)
    old = before.of(snapshot.source)
    unchanged = set(old)
    revised = tuple(s for s in counted if s not in unchanged)
    writer.record(SnapshotRead(work.start, revised, removed=snapshot))
    writer.write()
    writer.report.judged.pop((snapshot.source, snapshot.tist), None)
    pipeline.report_guards(writer, old, counted, snapshot.tist)


def _remove_sightings(work: Work, snapshot: Snapshot, after: Snapshots) -> None:
    writer, tist = work.writer, snapshot.tist
    with changes.writing(work.job.folder) as log:
        for files in writer.index.files.scan(f"{snapshot.source}:"):
            listing: list[Member] = []
            changed: dict[str, Change] = {}
            for file in files:
                sighting = at(file.sightings, tist)
                if sighting and covers(snapshot.scope, file.id):
                    listing += (sightings.as_seen_by(snapshot, m) for m in sighting.members)
                if sighting and sighting.tist == tist:
                    changed[file.id] = _remove_sighting(writer, snapshot, after, file, sighting)
            for members in batched(listing, _IN_A_LINE):
                writer.record(Listed(tuple(members)))
            log.add(changed)
            sightings.revisit_handles(writer, work.shuffle, list(changed))
            _unname_strays(writer, [m.sha256 for c in changed.values() for m in c.members])
            writer.write()
            writer.report.progress.advance(len(files))
            writer.check()


def _remove_sighting(
    writer: Writer, snapshot: Snapshot, after: Snapshots, file: SourceFile, sighting: Sighting
) -> Change:
    """Journal that one file loses its sighting, and hand it on if the next snapshot shared it."""
    tist, restated = sighting.tist, None
    later = next(after.covering(file.id, tist + 1), None)
    if later and needs_restating(file.sightings, tist, later.tist):
        members = tuple(_as_seen_by(later, snapshot, file, member) for member in sighting.members)
        previous = at(file.sightings, tist - 1) or Sighting(0)
        if _is_news(Sighting(later.tist, members), previous):
            restated = sightings.restated(writer, snapshot.source, members, later.tist)
        else:
            later = None  # It has the earlier bytes, so none of its copies is news either.
    writer.record(FileSeen(file.id, (restated,) if restated else (), without=tist))
    return Change(
        members=sighting.members,
        following=later.tist if later else None,
        following_missing=bool(later and not (at(file.sightings, later.tist) or sighting).members),
        restated=restated,
    )


def _as_seen_by(later: Snapshot, removed: Snapshot, file: SourceFile, member: Member) -> Member:
    """A member with the time that it had in the later snapshot, which did not journal that.

    A directory's own time is in the file's fingerprint, unless the file was touched again since.
    """
    if later.sha256:
        return sightings.as_seen_by(later, member)
    _, _, rest = file.fingerprint.partition(" ")
    mtime = int(rest.partition(" ")[0]) // 10**9 if rest.endswith(member.sha256) else 0
    if tists.EARLIEST <= mtime <= later.tist:
        member = replace(member, mtime=mtime)
    elif removed.sha256:
        member = replace(member, mtime=0)  # A tarball's times say nothing of a directory's.
    return sightings.as_seen_by(later, member)


def _is_news(new: Sighting, previous: Sighting) -> bool:
    """Whether a sighting has other bytes than the one before, or earlier evidence of them."""
    if new.content != previous.content:
        return True
    pairs = zip(new.members, previous.members, strict=True)
    return any(a.mtime and (not b.mtime or a.mtime < b.mtime) for a, b in pairs)


def _unname_strays(writer: Writer, hashes: list[str]) -> None:
    """Have the URLs looked at again that these source files name outside any handle's copy."""
    for batch in batched(hashes):
        urls = {r.url for remarks in writer.index.remarks_on(batch) for r in remarks.refipos}
        for some in batched(sorted(urls), _IN_A_LINE):
            writer.record(Unnamed(tuple(some)))
