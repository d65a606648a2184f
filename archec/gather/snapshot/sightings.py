"""Journalling how a snapshot's source files differ from those before its tist."""

from collections.abc import Iterable, Iterator
from functools import partial

import msgspec
from msgspec.structs import replace

from archec.batches import batched
from archec.gather.snapshot import changes
from archec.gather.snapshot.changes import Change
from archec.gather.snapshot.inventory import Found, Inventory
from archec.gather.snapshot.shuffle import Shuffle
from archec.gather.snapshot.source_files import Job, parse_stored, source_names
from archec.gather.snapshot.tasks import Tasks
from archec.index.documents import SourceFile
from archec.model.events import FileSeen, Member, Scope, Sighting, Snapshot
from archec.model.timeline import Snapshots, at, covers, needs_restating
from archec.runs.writer import Writer
from archec.store.object_batch import Content

MAX_SIGHTING = 24 * 2**20
"""Bytes of the paths that lead to one source file. A journal line may hold two such lists."""

_FILES_IN_A_QUERY = 500
_REMARKS_IN_A_WRITE = 200


def note_sightings(
    writer: Writer, job: Job, scope: Scope, inventory: Inventory, tasks: Tasks, shuffle: Shuffle
) -> None:
    """Journal each file that differs, and give the shuffle every handle that those may affect."""
    snapshots = writer.index.snapshots()
    with changes.writing(job.folder) as log:
        for batch in inventory.differing():
            known = writer.index.files.many(batch)
            changed: dict[str, Change] = {}
            for id, found in batch.items():
                # With one of a file's paths unread, the file is outside the scope.
                if covers(scope, id):
                    file = known.get(id) or SourceFile(id)
                    if change := _note_file(writer, job, snapshots, file, found):
                        changed[id] = change
            log.add(changed)
            shuffle.admit(m.object for change in changed.values() for m in change.members)
            _parse_the_rest(job, changed, batch, tasks, shuffle)
            revisit_handles(writer, shuffle, [id for id in changed if id in known])
            writer.write()
            writer.check()
    tasks.finish()
    _note_remarks(writer, shuffle)


def revisit_handles(writer: Writer, shuffle: Shuffle, files: list[str]) -> None:
    """Have each handle that these source files ever had looked at again."""
    for ids in batched(files, _FILES_IN_A_QUERY):
        shuffle.revisit(writer.index.copies_in(ids))


def as_seen_by(snapshot: Snapshot, member: Member) -> Member:
    """An earlier snapshot's file as `snapshot` had it, which did not journal its time.

    It is taken to have kept its time, unless all the files of `snapshot` are newer.
    """
    if not member.mtime or member.mtime >= snapshot.oldest:
        return member
    return replace(member, mtime=snapshot.oldest if snapshot.oldest <= snapshot.tist else 0)


def restated(writer: Writer, source: str, members: Iterable[Member], tist: int) -> Sighting:
    """A sighting of the same files at `tist`, with links to them in that tist's directory."""

    def linked() -> Iterator[Member]:
        for member in members:
            path = writer.run.staging.put(
                source_names(source, member.path, tist, member.sha256),
                Content(member.sha256, member.size),
                member.object,
            )
            yield replace(member, object=path or member.object)

    return Sighting(tist, tuple(linked()))


def _note_file(
    writer: Writer, job: Job, snapshots: Snapshots, file: SourceFile, found: list[Found]
) -> Change | None:
    """Journal what is new about one file, and return its change if it has one."""
    members = tuple([item.member or file.sightings[-1].members[0] for item in found])
    if len(members) > 1:
        members = _within_the_limit(writer, members)
    new, old = Sighting(job.tist, members), at(file.sightings, job.tist) or Sighting(0)
    fingerprint = found[0].fingerprint if found else ""
    if old.members == new.members:
        if fingerprint:
            writer.record(FileSeen(file.id, fingerprint=fingerprint))
        return None
    sightings, change = [new], Change(members, following=None, following_missing=False)
    later = next(snapshots.covering(file.id, job.tist + 1), None)
    if later and old.content != new.content:
        missing = not (at(file.sightings, later.tist) or old).members
        change = Change(members, following=later.tist, following_missing=missing)
        # The next snapshot left this file out as unchanged. After a back-fill it must say so.
        if needs_restating(file.sightings, job.tist, later.tist):
            theirs = (as_seen_by(later, member) for member in old.members)
            sightings.append(restated(writer, job.source, theirs, later.tist))
    writer.record(FileSeen(file.id, tuple(sightings), fingerprint))
    return change


def _within_the_limit(writer: Writer, members: tuple[Member, ...]) -> tuple[Member, ...]:
    size = 0
    for count, member in enumerate(members):
        size += len(msgspec.json.encode(member))
        if size > MAX_SIGHTING:
            writer.report.alert(
                f"{len(members):,} paths lead to the one source file {member.path[-200:]}. All are "
                f"stored, but only the first {count:,} are noted. Rename the others, and rerun."
            )
            return members[:count]
    return members


def _parse_the_rest(
    job: Job,
    changed: dict[str, Change],
    found: dict[str, list[Found]],
    tasks: Tasks,
    shuffle: Shuffle,
) -> None:
    """Parse the old bytes in changed files, such as the path that stayed while another went."""
    unparsed = [
        (id, member)
        for id, change in changed.items()
        for item, member in zip(found[id], change.members, strict=False)
        if not item.parsed
    ]
    if unparsed:
        size = sum(member.size for _, member in unparsed)
        tasks.submit(partial(parse_stored, job, unparsed), size, shuffle.add)


def _note_remarks(writer: Writer, shuffle: Shuffle) -> None:
    report = writer.report
    report.counts["templates_read"] += shuffle.templates
    for batch in batched(shuffle.remarks(), _REMARKS_IN_A_WRITE):
        for event in batch:
            writer.record(event)
            report.counts["problems"] += len(event.problems)
            for problem in event.problems:
                report.progress.detail(f"{event.path}:{problem.line}: {problem.message}")
        writer.write()
