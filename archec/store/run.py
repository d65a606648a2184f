"""Writing a run's journal, in the order that lets the next writer recover from any crash."""

import hashlib
import io
import itertools
import os
import pwd
import shutil
import socket
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec
from isal import igzip

from archec import paths, tists
from archec.errors import StoreError
from archec.model.events import FORMAT, AnyEvent, Ending, Kept, Opened, Sealed, Symlinked
from archec.store import audit, disk, spares
from archec.store.journal import MAX_LINE, DamagedJournal, Journal
from archec.store.object_batch import INTENT, Staging
from archec.store.store import Store
from archec.store.worker_batch import INTENTS, Placed, intent_files, read_intent, workers_shut_out
from archec.version import __version__

_encode = msgspec.json.Encoder(order="deterministic").encode_lines


@dataclass(frozen=True)
class Place:
    """A journal's place in the chain."""

    sequence: int
    tist: int
    previous: str | None


class Run:
    """The open journal. The caller holds the store, and has called `recover`."""

    def __init__(self, store: Store, command: str, place: Place | None = None) -> None:
        """Begin the journal after the newest one, or at `place`."""
        place = place or next_place(store)
        sequence, previous, self.tist = place.sequence, place.previous, place.tist
        self.sequence = sequence
        self.staging = Staging(store)
        self.names = 0
        self._store = store
        self._journal = Journal(store.journal_folder, sequence, self.tist, packed=False)
        self._events: list[AnyEvent] = []
        self._tasks = itertools.count()
        opened = Opened(
            format=FORMAT,
            version=__version__,
            store=store.id,
            sequence=sequence,
            tist=self.tist,
            previous=previous,
            command=command,
            user=_user(),
            machine=paths.from_os(socket.gethostname()),
        )
        header = _encode([opened])
        self._digest = hashlib.sha256(header)
        self.length = len(header)
        store.raise_format()
        temporary = store.tmp / self._journal.plain.name
        disk.write_new(temporary, header, 0o644)
        _publish(temporary, self._journal.plain)

    def record(self, event: AnyEvent) -> None:
        """Hold an event for the next `commit`."""
        self._events.append(event)

    def new_intent(self) -> Path:
        """Where a worker's task is to list the paths that it takes."""
        folder = self._store.tmp / f"{INTENTS}{self._journal.sequence}"
        if not folder.exists():
            folder.mkdir()
            disk.sync(folder)
        return folder / f"{next(self._tasks)}.json"

    def append(self, results: Sequence[Placed]) -> None:
        """Journal the lines that workers made, once the objects that they name are durable."""
        if any(result.names for result in results):
            disk.sync(self._store.root)
        self._write(b"".join(result.lines for result in results))
        for result in results:
            self.names += result.names
            result.intent.unlink(missing_ok=True)

    def commit(self) -> int:
        """Put the staged objects into place, then journal all. Returns the new bytes."""
        placed = self.staging.place()
        events, self._events = self._events, []
        self._write(_encode([*placed, *events]))
        self.names += len(placed)
        return sum(event.size for event in placed if isinstance(event, Kept) and not event.linked)

    def seal(self, ending: Ending, counts: Mapping[str, int], attention: Sequence[str]) -> None:
        self.commit()
        _seal(self._store, self._journal, self._digest, ending, counts, attention)

    def _write(self, lines: bytes) -> None:
        if len(lines) > MAX_LINE and max(map(len, io.BytesIO(lines))) > MAX_LINE:
            raise StoreError(
                f"a journal line would be longer than {MAX_LINE >> 20} MiB, which no reader takes, "
                "so it was not written. What was journalled before is kept."
            )
        if lines:
            _append(self._journal, lines)
            self._digest.update(lines)
            self.length += len(lines)


def recover(store: Store, ending: Ending = Ending.CRASHED, reason: str = "") -> Journal | None:
    """Seal the journal that a run left open, keeping all that it says, and return it."""
    last = next(reversed(store.journals()), None)
    if last and not last.packed:
        with workers_shut_out(store):
            _close(store, last, ending, [reason] if reason else [])
    elif last and last.plain.exists():
        last.sealed_hash()
        last.plain.unlink()
    clear_tmp(store)
    return last if last and not last.packed else None


def salvage(store: Store, journal: Journal) -> bool:
    """If an open journal has a damaged line after its first, cut it there and seal it."""
    length = 0
    try:
        for line, _ in journal.lines():
            length += len(line)
    except DamagedJournal:
        if length:
            _cut(store, journal, length)
            recover(store)
            return True
    return False


def intended(store: Store) -> set[str]:
    """The paths that the open run's batches took or are about to take, and may not have noted."""
    files = [store.tmp / INTENT, *intent_files(store)]
    return {path for file in files for path in read_intent(file)}


def clear_tmp(store: Store, keep: tuple[str, ...] = ()) -> None:
    """Empty `tmp/`, but for the names that start with one of `keep`."""
    for entry in store.tmp.iterdir():
        if entry.name.startswith(keep):
            continue
        if entry.is_dir() and not entry.is_symlink():
            # A killed run's workers may still be ending; the next writer gets what they leave.
            shutil.rmtree(entry, ignore_errors=True)
        else:
            entry.unlink()


def pack(plain: Path, packed: Path) -> None:
    """Compress a sealed journal into a new, read-only file."""
    with plain.open("rb") as source, igzip.open(packed, "wb", 2) as target:
        shutil.copyfileobj(source, target, disk.CHUNK)
    packed.chmod(disk.READ_ONLY)


def next_place(store: Store, retracted: Collection[int] = ()) -> Place:
    """Return the place after the newest journal, which must be sealed.

    The run is dated by the clock, but after every run that stands, and never like another.
    """
    journals = store.journals()
    if not journals:
        return Place(sequence=1, tist=tists.now(), previous=None)
    tist = max([tists.now(), *(j.tist + 1 for j in journals if j.sequence not in retracted)])
    taken = {journal.tist for journal in journals}
    while tist in taken:
        tist += 1
    last = journals[-1]
    previous = None if store.is_sandbox else last.sealed_hash()
    return Place(sequence=last.sequence + 1, tist=tist, previous=previous)


def _user() -> str:
    """Who runs this command: the account, and the person behind it if `sudo` tells."""
    try:
        name = pwd.getpwuid(os.getuid()).pw_name
    except KeyError:
        name = f"uid {os.getuid()}"
    person = os.environ.get("SUDO_USER", name)[:100]
    return paths.from_os(name if person == name else f"{person} as {name}")


def _close(store: Store, journal: Journal, ending: Ending, attention: Sequence[str]) -> None:
    """Set aside the files that an open journal does not account for, and seal it."""
    journal.header()
    clear_tmp(store, keep=(INTENT, INTENTS))  # On a full disk, this makes room for the rest.
    unjournalled = intended(store)
    digest, length, sealed = hashlib.sha256(), 0, False
    for line, event in journal.lines():
        if sealed:
            raise DamagedJournal(journal, "it goes on after its seal")
        digest.update(line)
        length += len(line)
        sealed = isinstance(event, Sealed)
        if isinstance(event, Kept | Symlinked):
            unjournalled.discard(event.path)
    for path in sorted(unjournalled):
        if os.path.lexists(store.locate(path)):
            store.set_aside(path)
    disk.sync(store.root)
    clear_tmp(store)
    _cut(store, journal, length)
    if sealed:
        _pack(store, journal, digest.hexdigest())
    else:
        _seal(store, journal, digest, ending, {}, attention)


def _cut(store: Store, journal: Journal, length: int) -> None:
    """Set aside what follows the journal's last whole line."""
    if journal.plain.stat().st_size > length:
        with journal.plain.open("r+b") as file:
            file.seek(length)
            with store.aside(f"journal/{journal.plain.name}.tail").open("xb") as tail:
                shutil.copyfileobj(file, tail)
            disk.sync(store.root)
            file.truncate(length)


def _seal(
    store: Store,
    journal: Journal,
    digest: "hashlib._Hash",
    ending: Ending,
    counts: Mapping[str, int],
    attention: Sequence[str],
) -> None:
    # Messages may quote a file name that is not UTF-8.
    messages = tuple(m.encode(errors="backslashreplace").decode() for m in attention)
    line = _encode([Sealed(ending, tists.now(), dict(counts), digest.hexdigest(), messages)])
    _append(journal, line)
    whole = digest.copy()
    whole.update(line)
    _pack(store, journal, whole.hexdigest())


def _pack(store: Store, journal: Journal, seal: str) -> None:
    """Replace a sealed journal's plain file with the compressed one and its spare."""
    temporary = store.tmp / journal.gzipped.name
    pack(journal.plain, temporary)
    spares.stage(journal, temporary)
    _publish(temporary, journal.gzipped)
    spares.publish(journal)
    journal.plain.unlink()
    (store.tmp / INTENT).unlink(missing_ok=True)
    audit.note_newest(store, journal.sequence, seal)


def _append(journal: Journal, lines: bytes) -> None:
    with journal.plain.open("ab") as file:
        file.write(lines)
        file.flush()
        os.fsync(file.fileno())


def _publish(temporary: Path, path: Path) -> None:
    disk.sync(temporary.parent)
    os.rename(temporary, path)
    disk.sync(path.parent)
