"""Works through an audit's parts, for as long as there is time."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby

from archec.batches import batched
from archec.custody.audit import hashes
from archec.custody.audit.findings import Findings
from archec.custody.audit.index_check import IndexAudit
from archec.custody.audit.inventory import Inventory, Name
from archec.custody.audit.journal_check import Chain, finding_of
from archec.custody.audit.known_damage import KnownDamage
from archec.custody.audit.schedule import Kind, Part, Schedule, part_of
from archec.custody.audit.strays import Strays
from archec.custody.repair import Repairer
from archec.custody.results import Fault, Finding
from archec.errors import ArchecError, BusyError
from archec.progress import Progress
from archec.store import marker
from archec.store.audit import Damage
from archec.store.stop import Stoppable, Stopped
from archec.store.store import Store
from archec.workers import Workers

_SAVE_EVERY = 300
_TASKS_FOR_A_WORKER = 2

_Task = tuple[int, Future[tuple[list[hashes.Flaw], int]]]


@dataclass
class Audit:
    """One audit in progress: what it works with, and how far it has got."""

    store: Store
    inventory: Inventory
    chain: Chain
    schedule: Schedule
    index: IndexAudit
    findings: Findings
    damage: KnownDamage
    repairer: Repairer | None
    progress: Progress
    stop: Callable[[], bool]
    deadline: float | None
    save: Callable[[], None]
    checked: int = 0
    bytes_read: int = 0
    index_checked: bool = False
    done: set[str] = field(default_factory=set)
    _damaged_parts: set[str] = field(default_factory=set)
    _started: bool = False
    _saved: float = field(default_factory=time.monotonic)

    def run(self, workers: Workers) -> None:
        """Check the parts in turn until all are done or the time is up."""
        for finding in self.chain.findings:
            self.findings.add(finding)
        parts = self.schedule.in_turn()
        if self.deadline is None:
            parts.sort(key=lambda part: part.kind)
        # Without all the journals, neither a file's being stray nor the index can be judged.
        is_whole = self.chain.is_whole
        parts = [part for part in parts if part.kind is Kind.OBJECTS or is_whole]
        self._check_marker()
        newest = self.chain.newest
        strays = Strays(self.store, self.inventory, newest.sequence if newest else 0)
        # What a person put at the top of the store is left for a person to move.
        self._note_strays(strays.at_the_top(), movable=False)
        if self.index.trouble:
            self._note_index(self.index.trouble)
        with suppress(Stopped):
            for kind, stretch in groupby(parts, key=lambda part: part.kind):
                if self._time_is_up():
                    break
                if kind is Kind.OBJECTS:
                    self._objects(list(stretch), workers)
                elif self.chain.is_broken:
                    continue
                elif kind is Kind.FOLDER:
                    self._folders(stretch, strays)
                else:
                    self._index(next(stretch))

    def _time_is_up(self) -> bool:
        """Whether to end now. One part is always done, so that the shortest audits advance."""
        late = self.deadline is not None and time.monotonic() >= self.deadline
        return self.stop() or (late and self._started)

    def _check_marker(self) -> None:
        if marker.read(self.store.root).damaged:
            found = [Finding(Fault.DAMAGED, marker.MARKER, "it is not what the journal says")]
            if self.repairer:
                found = self.repairer.logged(found, {marker.MARKER: self.repairer.marker()})
            else:
                self.damage.add(Damage(path=marker.MARKER))
            self.findings.add(found[0])

    def _load(self, sequence: int) -> bool:
        """Have a journal's names in the inventory. False if it turns out to be damaged."""
        reader = self.chain.reader
        if not reader.is_read(sequence):
            link = reader.read(next(k.journal for k in reader.links if k.sequence == sequence))
            for fault in reader.faulty_copies[sequence]:
                self.findings.add(finding_of(fault))
            if link.fault:
                self.chain.is_broken = True
                self.inventory.forget(sequence)
                self.findings.add(Finding(Fault.JOURNAL, link.path, link.fault))
        return sequence in self.inventory.ids

    def _names_of(self, part: Part) -> Iterable[Name]:
        """A full audit reads hard-linked bytes once. A slice cannot know all their names."""
        if self.deadline is None:
            return self.inventory.first_held_within(part.ids)
        return self.inventory.within(part.ids)

    def _objects(self, parts: Sequence[Part], workers: Workers) -> None:
        """Hash the files of these parts on the workers, keeping a few parts ahead."""
        self.progress.stage("Checking files", sum(len(part.ids) for part in parts))
        waiting: deque[tuple[Part, list[_Task]]] = deque()
        with workers.threads() as executor:
            for part in parts:
                if self._time_is_up():
                    break
                self._started = True
                if not self._load(part.sequence):
                    continue
                batches = batched(self._names_of(part), 10_000)
                tasks = [(len(b), executor.submit(hashes.check, self.store, b)) for b in batches]
                waiting.append((part, tasks))
                if len(waiting) > workers.count * _TASKS_FOR_A_WORKER:
                    self._collect(*waiting.popleft())
            while waiting and not self.stop():
                self._collect(*waiting.popleft())

    def _collect(self, part: Part, tasks: Sequence[_Task]) -> None:
        """Wait for one part's results, and note or repair what is wrong."""
        problems = self.findings.problems
        for count, task in tasks:
            try:
                flaws, size = task.result()
            except FileNotFoundError:
                raise ArchecError(
                    f"a worker does not see the store at {self.store.root}."
                ) from None
            self.checked += count
            self.bytes_read += size
            self.progress.advance(count, size)
            found = [Finding(flaw.fault, flaw.name.path, flaw.detail) for flaw in flaws]
            if self.repairer and flaws:
                found = self.repairer.logged(found, self.repairer.objects(flaws))
            for finding, flaw in zip(found, flaws, strict=True):
                folder, _, name = finding.path.rpartition("/")
                self.findings.add(finding, f"{folder}/{flaw.name.target or name}")
                if not finding.repair:
                    self._remember(flaw.name)
        self._finish(part, problems)

    def _remember(self, name: Name) -> None:
        """List a damaged file for healing, and have the next slice check it first."""
        part = part_of(name)
        self._damaged_parts.add(part)
        self.schedule.checks.suspect.add(part)
        self.damage.add(
            Damage(
                path=name.path, sha256=name.sha256, size=name.size, target=name.target, part=part
            )
        )

    def _folders(self, parts: Iterable[Part], strays: Strays) -> None:
        self.progress.stage("Looking for stray files")
        for part in parts:
            if self._time_is_up():
                return
            if not all(map(self._load, self.chain.reader.with_names_in(part.key))):
                return
            problems = self.findings.problems
            for paths in batched(strays.below(part.key, Stoppable(self.progress, self.stop))):
                self._note_strays(paths)
            self._finish(part, problems)

    def _note_strays(self, paths: Sequence[str], movable: bool = True) -> None:
        """Report stray files, and set them aside in a repair if they are `movable`."""
        found = [Finding(Fault.STRAY, path, "no journal accounts for it") for path in paths]
        if self.repairer and movable:
            found = self.repairer.logged(found, self.repairer.strays(paths))
        for finding in found:
            self.findings.add(finding)

    def _index(self, part: Part) -> None:
        problems, self._started = self.findings.problems, True
        if self.index.exists:
            try:
                watched = Stoppable(self.progress, self.stop)
                self._note_index(self.index.compare(watched, self._time_is_up, self.deadline))
            except BusyError as error:
                self.progress.note(f"The index is left for the next audit: {error}.")
                return
            self.index_checked = True
        self._finish(part, problems)

    def _note_index(self, found: list[Finding]) -> None:
        if found and self.repairer and self.chain.is_whole and (repair := self.index.rebuild()):
            found = self.repairer.logged(found, {finding.path: repair for finding in found})
        for finding in found:
            self.findings.add(finding)

    def _finish(self, part: Part, problems_before: int) -> None:
        """Record that a part was checked, and save the progress from time to time."""
        self._started = True
        self.done.add(part.key)
        is_sound = self.findings.problems == problems_before and part.key not in self._damaged_parts
        self.schedule.done(part, is_sound)
        if time.monotonic() - self._saved > _SAVE_EVERY:
            self.save()
            self._saved = time.monotonic()
