"""What `restore` and `export` say of their work: `manifest.csv` and a summary."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import TextIO

from archec import spreadsheets
from archec.model.events import Capture
from archec.progress import Progress
from archec.query.selection import FileItem, Standing, Work

COLUMNS = ("handle", "url", "status", "tist", "md5", "sha256", "file")
MAX_ATTENTION = 100


@dataclass(frozen=True)
class RestoreSummary:
    snapshot: int
    """The tist of the latest snapshot that was used."""
    source_files: int
    templates: int
    files: dict[str, int]
    """The manifest's URLs, by status."""
    bytes_written: int
    damaged: int
    attention: tuple[str, ...]


class Manifest:
    def __init__(self, file: TextIO, strict: bool, progress: Progress) -> None:
        self.source_files = 0
        self._strict, self._progress = strict, progress
        self._templates = self._damaged = 0
        self._files: Counter[Standing] = Counter()
        self._attention: list[str] = []
        self._row = spreadsheets.writer(file)
        self._row(COLUMNS)

    def wanted(self, item: FileItem) -> Capture | None:
        """The version to write out, if any."""
        return None if self._strict and item.standing is Standing.LATER else item.capture

    def add(self, work: Work, write: Callable[[str, str, Capture], str]) -> None:
        """`write` takes a handle, a URL and a version, and says where that is, or "" if nowhere."""
        self._templates += bool(work.handle)
        if not work.files:
            self._row((work.handle, "", Standing.MISSING, "", "", "", ""))
        for item in work.files:
            standing, file, c = item.standing, "", item.capture
            if c and self.wanted(item) and not (file := write(work.handle, item.url, c)):
                standing = Standing.MISSING
            self._files[standing] += 1
            version = (c.tist, c.md5, c.sha256) if c else ("", "", "")
            self._row((work.handle, item.url, standing, *version, file))

    def fail(self, message: str) -> None:
        self._damaged += 1
        if len(self._attention) < MAX_ATTENTION:
            self._attention.append(message)
        else:
            self._progress.detail(message)

    def summary(self, snapshot: int, bytes_written: int) -> RestoreSummary:
        files = {standing.value: self._files[standing] for standing in Standing}
        counts = self.source_files, self._templates, files, bytes_written, self._damaged
        return RestoreSummary(snapshot, *counts, tuple(self._attention))
