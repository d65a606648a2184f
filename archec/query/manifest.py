"""The account that `restore` and `export` give of their work: `manifest.csv` and a summary."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TextIO

from archec import spreadsheets
from archec.model.events import Capture
from archec.progress import Progress
from archec.query.selection import Work
from archec.query.standings import FileItem, Standing

COLUMNS = ("handle", "url", "status", "tist", "md5", "sha256", "file", "witness")
MAX_ATTENTION = 100


@dataclass(frozen=True)
class RestoreSummary:
    """What a restore or an export wrote."""

    snapshot: int
    """The tist of the latest snapshot that was used."""
    source_files: int
    templates: int
    files: dict[str, int]
    """The manifest's URLs, by status. `withheld` is there only if some are."""
    bytes_written: int
    damaged: int
    attention: tuple[str, ...]
    withheld_source_files: int = 0
    """Source files that were left out or redacted, because they hold something withheld."""
    rows: dict[str, int] = field(default_factory=dict)
    """For an export of tables, each one's number of rows."""


class Manifest:
    """Writes a row for each handle and URL, and keeps the counts for the summary."""

    def __init__(self, file: TextIO, strict: bool, progress: Progress) -> None:
        self.source_files = self.withheld_source_files = 0
        self._strict, self._progress = strict, progress
        self._templates = self._damaged = 0
        self._files: Counter[Standing] = Counter()
        self._attention: list[str] = []
        self._row = spreadsheets.writer(file)
        self._row(COLUMNS)

    def wanted(self, item: FileItem) -> Capture | None:
        """Choose the version to write out. A strict restore takes none that was fetched later."""
        return None if self._strict and item.standing is Standing.LATER else item.capture

    def add(self, work: Work, write: Callable[[str, str, Capture], str]) -> None:
        """Have a work's files written, and list them.

        `write` takes a handle, a URL and a version. It returns the name under which it wrote that
        version, or "" if it could not.
        """
        self._templates += bool(work.state)
        if not work.files:
            status = Standing.WITHHELD if work.withheld else Standing.MISSING
            self._row((work.handle, "", status, "", "", "", "", ""))
        for item in work.files:
            standing, file, capture = item.standing, "", item.capture
            if wanted := self.wanted(item):
                file = write(work.handle, item.url, wanted)
                standing = standing if file else Standing.MISSING
            self._files[standing] += 1
            version = (capture.tist, capture.md5, capture.sha256) if capture else ("", "", "")
            witness = capture.witness if capture else ""
            self._row((work.handle, item.url, standing, *version, file, witness))

    def fail(self, message: str) -> None:
        """Note a file that was left out. After the first hundred, messages only go to the log."""
        self._damaged += 1
        if len(self._attention) < MAX_ATTENTION:
            self._attention.append(message)
        else:
            self._progress.detail(message)

    def summary(self, snapshot: int, bytes_written: int) -> RestoreSummary:
        listed = [s for s in Standing if s is not Standing.WITHHELD or self._files[s]]
        return RestoreSummary(
            snapshot=snapshot,
            source_files=self.source_files,
            templates=self._templates,
            files={standing.value: self._files[standing] for standing in listed},
            bytes_written=bytes_written,
            damaged=self._damaged,
            attention=tuple(self._attention),
            withheld_source_files=self.withheld_source_files,
        )
