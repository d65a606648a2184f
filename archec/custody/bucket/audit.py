"""Audits a replica in a bucket by reading it back, a slice at a time.

It needs nothing but the bucket. What it finds is kept in the catalogue, and the next upload sends
fresh copies of that.
"""

import hashlib
import shlex
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from archec.config import Config
from archec.config.replicas import BucketAddress
from archec.custody.audit.inventory import temporary_inventory
from archec.custody.bucket import keys, packs
from archec.custody.bucket.catalogue import Part
from archec.custody.bucket.client import THREADS
from archec.custody.bucket.contents import Bucket, HeldJournal, never_copied, open_bucket
from archec.custody.bucket.upload import NEWEST
from archec.custody.results import Fault, Finding, VerifySummary
from archec.errors import ArchecError
from archec.progress import Progress
from archec.store.chain import Link
from archec.store.stop import Stoppable, Stopped
from archec.units import show_count

MAX_FINDINGS = 1000

_WRONG_HASH = "its bytes do not have that hash"
_RUNS = "runs"
"""A journal with all its copies is one part, under this made-up folder."""


def audit(
    address: BucketAddress,
    config: Config,
    seals: Sequence[str],
    progress: Progress,
    time_is_up: Callable[[], bool],
    stop: Callable[[], bool],
) -> VerifySummary:
    """Read back what has gone unchecked the longest, until time is up."""
    with (
        open_bucket(address, config) as bucket,
        tempfile.TemporaryDirectory(prefix="archec-audit-") as folder,
        ThreadPoolExecutor(THREADS) as pool,
    ):
        try:
            bucket.read_packs(Stoppable(progress, stop))
        except Stopped:
            raise ArchecError("stopped while listing the bucket. No file was checked.") from None
        work = _Audit(bucket, Path(folder), pool, Stoppable(progress, stop))
        with suppress(Stopped):
            work.run(time_is_up)
        return work.summary(seals)


class _Audit:
    def __init__(self, bucket: Bucket, folder: Path, pool: Executor, progress: Progress) -> None:
        self._bucket, self._folder, self._pool, self._progress = bucket, folder, pool, progress
        self._catalogue = catalogue = bucket.catalogue
        self._turn = catalogue.recall("turn") + 1
        catalogue.note("turn", self._turn)
        self._journals = self._files = self._bytes = 0
        parts = {f"{_RUNS}/{sequence}": held for sequence, held in bucket.journals.items()}
        for key in catalogue.keys_in(_RUNS) - parts.keys():
            catalogue.drop_part(key)
        for key, held in parts.items():
            catalogue.add_part(key, held.copies[0].size, held.written)
        catalogue.note(NEWEST, max([catalogue.recall(NEWEST), *bucket.journals]))

    def run(self, time_is_up: Callable[[], bool]) -> None:
        """Check parts until none is due or time is up. Even the shortest slice checks a few."""
        self._progress.stage("Reading the bucket back")
        while parts := self._catalogue.due(self._turn, THREADS):
            before = self._files, self._bytes
            # The requests run side by side. Their results are noted here, one after the other.
            for part, note in [(part, self._begin(part)) for part in parts]:
                note()
                self._catalogue.mark_checked(part.key, self._turn)
            self._catalogue.commit()
            self._progress.advance(self._files - before[0], self._bytes - before[1])
            if time_is_up():
                return

    def _begin(self, part: Part) -> Callable[[], None]:
        """Begin to read a part, and return the function that awaits and notes the result."""
        folder, _, name = part.key.partition("/")
        if folder == _RUNS:
            return lambda: self._check_journal(self._bucket.journals[int(name)])
        if folder == "packs":
            members = self._catalogue.members_of(part.key)
            verdict = self._pool.submit(self._judge_pack, part.key, members)
            return lambda: self._note_pack(part, len(members), *verdict.result())
        copies = self._pool.submit(self._judge_copies, keys.hash_in(part.key))
        return lambda: self._note_object(part, copies.result())

    def _judge_pack(self, key: str, members: list[packs.Member]) -> tuple[bool, list[packs.Member]]:
        """Say whether a pack has the hash in its key, and list its unsound files."""
        pack = self._bucket.client.read(key, packs.MAX_SIZE)
        is_sound = hashlib.sha256(pack).hexdigest() == keys.hash_in(key)
        return is_sound, [member for member in members if not member.is_sound_in(pack)]

    def _note_pack(
        self, part: Part, count: int, is_sound: bool, unsound: list[packs.Member]
    ) -> None:
        self._catalogue.set_damaged(part.key, not is_sound)
        self._catalogue.lose_members(part.key, unsound, Fault.DAMAGED)
        self._files += count
        self._bytes += part.size

    def _judge_copies(self, sha256: str) -> dict[str, bool]:
        """Say for each of a large file's keys whether it is sound, newest first until one is."""
        verdicts = {}
        for key in reversed(self._bucket.copies_of_object(sha256)):
            digest = hashlib.sha256()
            for chunk in self._bucket.client.chunks(key):
                digest.update(chunk)
            verdicts[key] = digest.hexdigest() == sha256
            if verdicts[key]:
                break
        return verdicts

    def _note_object(self, part: Part, verdicts: dict[str, bool]) -> None:
        sha256 = keys.hash_in(part.key)
        for key, is_sound in verdicts.items():
            self._catalogue.set_damaged(key, not is_sound)
        if any(verdicts.values()):
            self._catalogue.stop_lacking(sha256)
        else:
            fault = Fault.DAMAGED if verdicts else Fault.MISSING
            detail = _WRONG_HASH if verdicts else "a journal names it"
            self._catalogue.lack(sha256, Finding(fault=fault, path=part.key, detail=detail))
        self._files += 1
        self._bytes += part.size * len(verdicts)

    def _check_journal(self, held: HeldJournal) -> None:
        """Check each copy of a journal, and that the bucket has the files which it names."""
        has_read_names = False
        for copy in held.copies:
            link = self._bucket.download_journal(held.name, copy.key, self._folder)
            self._catalogue.set_damaged(copy.key, not link.seal)
            self._bytes += copy.size
            if link.seal and not has_read_names:
                self._catalogue.note(f"break {link.sequence}", self._bucket.contradicts_chain(link))
                self._require_files(link, held.written)
                has_read_names = True
            link.journal.gzipped.unlink()
        self._journals += 1

    def _require_files(self, link: Link, written: int) -> None:
        catalogue = self._catalogue
        with temporary_inventory() as inventory:
            inventory.read(self._bucket.as_store(self._folder), link.journal, Progress())
            for name in inventory.within(inventory.ids[link.sequence]):
                if name.size >= keys.PACKED_BELOW:
                    catalogue.add_part(keys.of_object(name.sha256), name.size, written)
                elif not (name.target or catalogue.is_packed(name.sha256)):
                    catalogue.lack(name.sha256, never_copied(name.path))

    def summary(self, seals: Sequence[str]) -> VerifySummary:
        catalogue, journals = self._catalogue, self._bucket.journals
        of_chain = self._chain_findings(seals)
        of_packs = [
            Finding(fault=Fault.DAMAGED, path=pack, detail=_WRONG_HASH)
            for pack in catalogue.in_damaged_packs()
        ]
        problems = len(of_chain) + len(of_packs) + catalogue.count_lacking()
        waiting = catalogue.count_due(self._turn)
        address = shlex.quote(str(self._bucket.address))
        advice = (
            f"{show_count(problems, 'problem')} in the bucket. In the store's working folder, run "
            f"`archec replicate {address}`, which adds fresh copies."
        )
        return VerifySummary(
            journals=self._journals,
            seal=journals[max(journals)].name.seal if journals and not of_chain else None,
            checked=self._files,
            bytes_read=self._bytes,
            waiting=catalogue.count_files_due(self._turn),
            index_checked=False,
            complete=not waiting,
            oldest_check=catalogue.oldest_check(),
            problems=problems,
            repaired=0,
            findings=tuple([*of_chain, *of_packs, *catalogue.lacking(MAX_FINDINGS)][:MAX_FINDINGS]),
            log=None,
            attention=(advice,) if problems else (),
        )

    def _chain_findings(self, seals: Sequence[str]) -> list[Finding]:
        """List the journals that are missing, short of a sound copy, or out of the chain."""
        journals, damaged = self._bucket.journals, self._catalogue.damaged_keys()
        faults: list[tuple[str, str]] = []
        for sequence in range(1, self._catalogue.recall(NEWEST) + 1):
            if len(faults) >= MAX_FINDINGS:
                break
            if (held := journals.get(sequence)) is None:
                faults.append((f"journal/{sequence:08}-*", "it is missing, and so is its spare"))
                continue
            present = {copy.key for copy in held.copies}
            for key in map(held.name.key, held.folders_without_copy(damaged)):
                faults.append((key, "it is damaged" if key in present else "it is missing"))
            if self._catalogue.recall(f"break {sequence}"):
                faults.append((held.name.key("journal"), "it does not follow the one before it"))
        held_seals = {held.name.seal for held in journals.values()}
        return [Finding(fault=Fault.JOURNAL, path=key, detail=why) for key, why in faults] + [
            Finding(fault=Fault.SEAL, path=seal, detail="no journal in the bucket has this hash")
            for seal in seals
            if seal not in held_seals
        ]
