"""Noting which stored bytes only retracted runs and snapshots have, so that `status` is true.

They stay on disk, and are audited and replicated like all others.
"""

from collections.abc import Collection, Iterator
from itertools import chain

from archec.batches import batched
from archec.index.index import Index
from archec.index.named_fobis import stored_hashes
from archec.model.events import Kept, Listed, Unused
from archec.runs.writer import Writer
from archec.scratch import scratch

_SCHEMA = "CREATE TABLE doubted (sha256 PRIMARY KEY, used) WITHOUT ROWID"


def settle(
    writer: Writer,
    doubted_runs: Collection[int],
    returned_runs: Collection[int],
    restamped: Collection[str],
) -> None:
    """Look at all that `doubted_runs` stored or took out, and journal what is used no more.

    What the `returned_runs` stored is used again, unless it is among the `restamped` hashes, or
    belongs only to URLs that no snapshot names any more.
    """
    index = writer.index
    writer.report.progress.stage("Counting what is still held")
    with scratch(_SCHEMA, writer.store.tmp) as db:
        for runs, used in ((doubted_runs, False), (returned_runs, True)):
            rows = ((sha256, used) for sha256 in _hashes_in(writer, runs, listed=not used))
            db.executemany("INSERT OR REPLACE INTO doubted VALUES (?, ?)", rows)
        dormant = (h for fobis in index.dormant.scan() for f in fobis for h in stored_hashes(f))
        db.executemany(
            "INSERT OR REPLACE INTO doubted VALUES (?, 0)", zip(chain(restamped, dormant))
        )
        # What an earlier retraction found restamped may be a version again.
        unused = index.objects.ids({"unused": True})
        db.executemany("INSERT OR IGNORE INTO doubted VALUES (?, 0)", zip(unused))
        if db.execute("SELECT 1 FROM doubted WHERE NOT used").fetchone():
            for hashes in batched(_hashes_in_use(index)):
                db.executemany("UPDATE doubted SET used = 1 WHERE sha256 = ?", zip(hashes))
                writer.check()
        for batch in batched(db.execute("SELECT sha256, used FROM doubted")):
            held = index.objects.many(sha256 for sha256, _ in batch)
            for used in (False, True):
                wrong = [h for h, u in batch if u == used and h in held and held[h].unused == used]
                if wrong:
                    writer.record(Unused(tuple(wrong), undone=used))
            writer.write()
    writer.commit()


def _hashes_in(writer: Writer, runs: Collection[int], listed: bool) -> Iterator[str]:
    kinds = ("object", "listing") if listed else ("object",)
    for journal in writer.store.journals():
        for block in journal.blocks() if journal.sequence in runs else ():
            for event in journal.pick(block, *kinds):
                if isinstance(event, Kept) and not event.tobi:
                    yield event.sha256
                elif isinstance(event, Listed):
                    yield from (member.sha256 for member in event.members)
            writer.check()


def _hashes_in_use(index: Index) -> Iterator[str]:
    for files in index.files.scan():
        yield from (m.sha256 for file in files for s in file.sightings for m in s.members)
    for fobis in index.fobis.scan(where={"holding": {"$ne": "untried"}}):
        yield from (sha256 for fobi in fobis for sha256 in stored_hashes(fobi))
