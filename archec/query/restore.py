"""Writes a past state of the archive out as ordinary files."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TextIO

from archec import paths, tists
from archec.batches import SIZE
from archec.errors import ArchecError, UsageError
from archec.model.events import Capture
from archec.progress import Progress
from archec.query import file_names, gaps
from archec.query.manifest import Manifest, RestoreSummary
from archec.query.reader import Damaged, Reader
from archec.query.redaction import Redaction, Redactor
from archec.query.selection import Selection, SourceItem, selecting
from archec.store.copy_out import ImpossibleName, Order, copy_all, copy_out, write_out
from archec.workers import WorkerKilled, local_processes

_BATCHES_AHEAD = 20
_INCOMPLETE = "What is there is incomplete, and has no manifest. Remove it and rerun"


def restore(
    reader: Reader,
    dest: Path,
    at: tists.Time | None,
    only: Sequence[str],
    strict: bool,
    include_withheld: bool,
    progress: Progress,
) -> RestoreSummary:
    """Write the source files, the full texts and a manifest as of `at` into a new folder."""
    with destination(reader, dest), selecting(reader, at, only, include_withheld) as selection:
        (dest / "files").mkdir(parents=True)
        with whole_or_absent(dest / "manifest.csv") as file, ExitStack() as stack:
            manifest = Manifest(file, strict, progress)
            summary = _Restorer(reader, str(dest.absolute()), manifest, stack).write(
                selection, progress
            )
        return gaps.noted_in(summary, reader.index, selection.moment, progress)


@contextmanager
def whole_or_absent(path: Path) -> Iterator[TextIO]:
    """Write a text file that gets its name only when the block ends well.

    A manifest is written this way, so that one never vouches for an incomplete folder.
    """
    unfinished = path.with_name(f"{path.name}.open")
    try:
        with unfinished.open("x", encoding="utf-8", newline="") as file:
            yield file
        unfinished.rename(path)
    finally:
        unfinished.unlink(missing_ok=True)


@contextmanager
def destination(reader: Reader, dest: Path) -> Iterator[None]:
    """Refuse a folder that is not empty, and explain a failure to write to it."""
    if dest.resolve().is_relative_to(reader.store.root.resolve()):
        raise UsageError(f"{dest} is inside the store. Name a folder outside it.")
    if dest.exists() and (not dest.is_dir() or any(dest.iterdir())):
        raise UsageError(f"{dest} is not empty. Name a new or empty folder.")
    try:
        yield
    except WorkerKilled as error:
        cause = "a worker process was killed, perhaps because memory ran out"
        raise ArchecError(f"cannot finish {dest}: {cause}. {_INCOMPLETE}.") from error
    except OSError as error:
        advice = _INCOMPLETE if os.path.exists(dest) else "Name another folder"
        raise ArchecError(f"cannot write to {dest}: {error.strerror}. {advice}.") from error


class _Restorer:
    """Copies a selection out of the store.

    Where there are many source files, a second process copies them while this one reads the index.
    """

    def __init__(self, reader: Reader, dest: str, manifest: Manifest, stack: ExitStack) -> None:
        self._reader, self._dest, self._manifest, self._stack = reader, dest, manifest, stack
        self._pool: Executor | None = None
        self._copying: deque[tuple[list[SourceItem], Future[list[int]]]] = deque()
        self._bytes = 0

    def write(self, selection: Selection, progress: Progress) -> RestoreSummary:
        progress.stage("Restoring source files")
        redactor = Redactor(self._reader, selection.withheld)
        for items in selection.source_files():
            self._copy_source_files(redactor.sort(items, self._manifest, self._write_redacted))
            progress.advance(len(items), sum(item.member.size for item in items))
        progress.stage("Restoring full texts")
        for works in selection.works():
            before = self._bytes
            for work in works:
                self._manifest.add(work, self._copy_full_text)
            progress.advance(len(works), self._bytes - before)
        self._wait_for_copies(at_most=0)
        return self._manifest.summary(selection.moment.snapshot, self._bytes)

    def _copy_source_files(self, items: list[SourceItem]) -> None:
        if not self._pool and len(items) > SIZE // 2:
            self._stack.callback(self._remove_cut_copies)  # This runs once the process has ended.
            self._pool = self._stack.enter_context(local_processes(1))
        orders = [self._order(item) for item in items]
        if self._pool:
            self._copying.append((items, self._pool.submit(copy_all, self._dest, orders)))
            self._wait_for_copies(at_most=_BATCHES_AHEAD)
        else:
            self._account(items, copy_all(self._dest, orders))

    def _write_redacted(self, item: SourceItem, redaction: Redaction) -> None:
        name = f"sources/{item.source}/{redaction.path}"
        try:
            write_out(self._dest, name, redaction.data)
            self._bytes += len(redaction.data)
        except ImpossibleName:
            self._manifest.fail(f"the name {name} is not possible here, so that file is left out.")

    def _order(self, item: SourceItem) -> Order:
        member = item.member
        place, name = self._reader.store.locate(member.object), f"{item.source}/{member.path}"
        return place, member.sha256, member.mtime or item.tist, f"sources/{name}"

    def _wait_for_copies(self, at_most: int) -> None:
        """Wait until the second process has no more than this many batches left."""
        while len(self._copying) > at_most:
            items, future = self._copying[0]
            self._account(items, future.result())
            self._copying.popleft()

    def _remove_cut_copies(self) -> None:
        """Remove the file that the second process was writing, if it was killed."""
        for items, _ in self._copying:
            for item in items:
                location = f"{self._dest}/{paths.to_os(self._order(item)[3])}"
                with suppress(OSError):
                    if os.stat(location).st_size < item.member.size:
                        os.unlink(location)

    def _account(self, items: list[SourceItem], failed: list[int]) -> None:
        """Count a batch that was copied, and try other places for the files that failed."""
        self._manifest.source_files += len(items) - len(failed)
        self._bytes += sum(item.member.size for item in items)
        for position in failed:
            self._bytes -= items[position].member.size
            self._manifest.source_files += self._retry(items[position])

    def _retry(self, item: SourceItem) -> bool:
        _, sha256, mtime, name = self._order(item)
        return bool(self._copy(item.member.object, sha256, mtime, lambda _: [name]))

    def _copy_full_text(self, handle: str, url: str, capture: Capture) -> str:
        def names(start: bytes) -> Iterator[str]:
            return (f"files/{name}" for name in file_names.file_names(handle, url, capture, start))

        return self._copy(capture.path, capture.sha256, capture.fetched, names)

    def _copy(
        self, path: str, sha256: str, mtime: int, names: Callable[[bytes], Iterable[str]]
    ) -> str:
        """Copy a stored file from any place that has it undamaged, and return the copy's name.

        If that fails, the manifest is told why, and the name is empty.
        """
        for place in self._reader.places(path, sha256):
            try:
                name, size = copy_out(place, sha256, mtime, self._dest, names)
            except ImpossibleName as error:
                self._manifest.fail(
                    f"the name {error} is not possible here. Its bytes are at {place}."
                )
                return ""
            if size is not None:
                self._bytes += size
                return name
        self._manifest.fail(f"{name} is left out: {Damaged(path)}")
        return ""
