"""What all work on one source shares: its tree, the fetcher and the tally."""

import shutil
import sqlite3
from collections import Counter
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from archec.config import Config, SourceConfig
from archec.errors import StoreError
from archec.fetch.fetcher import Fetcher
from archec.fetch.jobs import Job, Result, Setup
from archec.mirror import limits
from archec.mirror.results import Change, ProblemKind, Tally, Trouble
from archec.mirror.state import State
from archec.mirror.tree import Tree
from archec.model.outcomes import Outcome, Validators
from archec.progress import Progress

SILENT = frozenset(
    {
        Outcome.DNS,
        Outcome.UNREACHABLE,
        Outcome.TLS,
        Outcome.TIMEOUT,
        Outcome.THROTTLED,
        Outcome.SKIPPED,
        Outcome.PRIVATE,
        Outcome.EXCLUDED,
    }
)
"""Outcomes after which another URL of the same server would fare no better."""


def setup(config: Config, downloads: Path) -> Setup:
    """Make the fetcher's settings for mirroring, with the mirror's own limit on a file's size."""
    fetch = replace(config.fetch, max_size=min(config.fetch.max_size, limits.FILE_SIZE))
    return Setup(fetch, config.contact, downloads=downloads, locks=config.data / "hosts")


def failure(result: Result) -> str:
    """Say which URL failed, and why."""
    return f"{result.url}: {result.reason or result.outcome}"


@contextmanager
def catching_problems(
    tally: Tally, archive: str = "", *, needs_person: bool = False
) -> Iterator[None]:
    """Turn whatever goes wrong into a problem in `tally`, so that the other archives go on."""
    try:
        yield
    except Trouble as trouble:
        can_wait = tally.patient and trouble.is_known_outage
        needs_person = (needs_person and not can_wait) or trouble.kind is ProblemKind.LOCAL
        tally.problem(archive, trouble.kind, str(trouble), needs_person)
    except (OSError, sqlite3.Error, StoreError) as error:
        tally.problem(
            archive, ProblemKind.LOCAL, f"cannot keep the mirror: {error}", needs_person=True
        )
    except Exception as error:
        tally.problem(
            archive, ProblemKind.LOCAL, f"a fault in ArchEc: {error!r}", needs_person=True
        )


@dataclass(frozen=True)
class Session:
    """The work on one source in one pass."""

    config: Config
    source: SourceConfig
    tree: Tree
    fetcher: Fetcher
    downloads: Path
    tally: Tally
    progress: Progress
    _failures: Counter[str] = field(default_factory=Counter)
    _bytes: Counter[str] = field(default_factory=Counter)

    @property
    def state(self) -> State:
        return self.tree.state

    def count(self, change: Change, size: int = 0) -> None:
        self.tally.changes[change] += 1
        self.progress.advance(1, size)

    @asynccontextmanager
    async def fetch(
        self, archive: str, spellings: Sequence[str], validators: Validators | None = None
    ) -> AsyncIterator[Result]:
        """Give the first of these URLs that is there, or else the first one's failure.

        The body is deleted afterwards. Raises `Trouble` when the archive has had its share, or the
        disk is nearly full.
        """
        self._admit(archive)
        results: list[Result] = []
        try:
            for url in dict.fromkeys(spellings):
                results.append(await self.fetcher.fetch(Job(url, validators), judge=False))
                if (result := results[-1]).outcome not in (Outcome.NOT_FOUND, Outcome.FORBIDDEN):
                    break
            else:
                result = results[0]
            self._failures[archive] = self._failures[archive] + 1 if result.outcome in SILENT else 0
            self._bytes[archive] += result.body.size if result.body else 0
            yield result
        finally:
            for body in filter(None, (result.body for result in results)):
                Path(body.path).unlink(missing_ok=True)

    def _admit(self, archive: str) -> None:
        """Refuse another request if the server is down, has sent too much, or the disk is full."""
        if self._failures[archive] >= limits.FAILURES:
            raise Trouble(ProblemKind.UNREACHABLE, "the server stopped answering")
        if self._bytes[archive] > limits.ARCHIVE_SIZE:
            size = limits.ARCHIVE_SIZE >> 30
            raise Trouble(ProblemKind.LIMIT, f"it sent more than {size} GiB; the next pass goes on")
        for folder in (self.tree.root, self.downloads):
            if shutil.disk_usage(folder).free < self.config.min_free_space:
                message = f"less than min_free_space is left for {folder}. Free some space."
                raise Trouble(ProblemKind.LOCAL, message)
