"""Reading stored source files into templates, in worker processes when there are many."""

import hashlib
import sqlite3
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import msgspec

from archec.errors import StoreError
from archec.formats import registry
from archec.model.events import Copy, Member, Remarked
from archec.model.records import Problem, Refipo, Template
from archec.scratch import THROW_AWAY
from archec.store import disk
from archec.store.store import Store
from archec.workers import local_processes

MAX_PROBLEMS = 1000
"""Listed for one file. More are only counted."""

SCHEMA = """
CREATE TABLE parsed (object, handle, line, copy, text);
CREATE TABLE remarks (object, event);
"""

_WORTH_A_PROCESS = 2 * 2**20
_REFIPOS_IN_AN_EVENT = 200
_encode = msgspec.msgpack.Encoder().encode


@dataclass(frozen=True, slots=True)
class Task:
    file: str
    tist: int
    member: Member


class Parser:
    """Fills the tables of `SCHEMA` in the caller's scratch database."""

    def __init__(self, store: Store, db: sqlite3.Connection, workers: int, stack: ExitStack):
        self.templates = 0
        self._store, self._db, self._workers, self._stack = store, db, workers, stack
        self._pool: Executor | None = None
        self._running: deque[Future[tuple[Path, int]]] = deque()

    def submit(self, tasks: Sequence[Task]) -> None:
        tasks = [task for task in tasks if registry.is_metadata(task.member.path)]
        if not self._pool and sum(task.member.size for task in tasks) > _WORTH_A_PROCESS:
            self._pool = self._stack.enter_context(local_processes(self._workers))
        if tasks and self._pool:
            self._running.append(self._pool.submit(parse, self._store, tasks))
        elif tasks:
            self._take(*parse(self._store, tasks))
        self.wait(0)

    def wait(self, timeout: float) -> bool:
        """Take in what is ready, and say whether that was all."""
        while self._running:
            try:
                self._take(*self._running[0].result(timeout))
            except TimeoutError:
                return False
            self._running.popleft()
        return True

    def _take(self, path: Path, templates: int) -> None:
        self.templates += templates
        self._db.commit()
        self._db.execute("ATTACH ? AS part", [bytes(path)])
        self._db.executescript(
            "INSERT INTO parsed SELECT * FROM part.parsed;"
            "INSERT INTO remarks SELECT * FROM part.remarks; DETACH part;"
        )
        path.unlink()


def parse(store: Store, tasks: Sequence[Task]) -> tuple[Path, int]:
    """Parse into a database of its own, since one file's templates may not fit in memory."""
    path, templates = store.tmp / f"parsed-{uuid.uuid4().hex}", 0
    with closing(sqlite3.connect(path)) as db:
        db.executescript(THROW_AWAY + SCHEMA)
        for task in tasks:
            templates += _parse_one(store, task, db)
        db.commit()
    return path, templates


def read_stored(store: Store, path: str, object: str) -> Iterator[Template | Problem]:
    try:
        yield from registry.read(path, disk.chunks(store.locate(object)))
    except OSError as error:
        raise StoreError(
            f"cannot read the stored file {object}: {error.strerror}. "
            "Mend it with `archec verify --repair-from REPLICA`, and rerun."
        ) from error


def _parse_one(store: Store, task: Task, db: sqlite3.Connection) -> int:
    member = task.member
    problems: list[Problem] = []
    strays: list[Refipo] = []
    templates = parts = unlisted = 0

    def remark(problems: Sequence[Problem]) -> None:
        event = Remarked(member.sha256, parts, member.path, tuple(problems), tuple(strays))
        db.execute("INSERT INTO remarks VALUES (?, ?)", (member.object, _encode(event)))
        strays.clear()

    for item in read_stored(store, member.path, member.object):
        if isinstance(item, Problem):
            unlisted += len(problems) == MAX_PROBLEMS
            problems += [item][: MAX_PROBLEMS - len(problems)]
            continue
        templates += 1
        if item.handle:
            db.execute("INSERT INTO parsed VALUES (?, ?, ?, ?, ?)", _row(task, item))
        else:
            strays += item.refipos
            if len(strays) >= _REFIPOS_IN_AN_EVENT:
                remark([])
                parts += 1
    if unlisted:
        problems.append(Problem(problems[-1].line, f"{unlisted:,} more problems follow"))
    if problems or strays:
        remark(problems)
    return templates


def _row(task: Task, template: Template) -> tuple[object, ...]:
    data = template.text.encode()
    copy = Copy(
        task.file,
        task.tist,
        hashlib.sha256(data).hexdigest(),
        hashlib.md5(data).hexdigest(),
        template.checksum,
        template.kind,
        task.member.object,
        template.refipos,
        template.aliases,
    )
    return task.member.object, template.handle, template.line, _encode(copy), data
