"""One pass over the configured sources."""

import asyncio
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from archec import locks
from archec.config import Config, SourceConfig, SourceKind
from archec.errors import BusyError, UsageError
from archec.fetch.fetcher import Fetcher
from archec.fetch.jobs import NO_CONTACT
from archec.mirror import outages
from archec.mirror.archives import Archives
from archec.mirror.harvest import Repository
from archec.mirror.libraries import LIBRARIES
from archec.mirror.results import MirrorSummary, ProblemKind, Tally
from archec.mirror.session import Session, catching_problems, setup
from archec.mirror.tree import open_tree, state_folder
from archec.progress import Progress

_POLL = 0.1

_Codes = frozenset[str] | None
"""The wanted archives of a source, or None for all."""


def mirror(
    config: Config,
    progress: Progress,
    *,
    only: Sequence[str] = (),
    stop: Callable[[], bool] = lambda: False,
    patient: bool = False,
) -> MirrorSummary:
    """Bring every source's tree up to date, or what `only` names: sources, codes or handles.

    Raises `BusyError` while another pass runs. What a source gets wrong is in the summary.
    If `patient`, a source that is down needs no person, unless it has never been tried before.
    """
    chosen = _choose(config, only)
    if not config.contact:
        progress.warn(NO_CONTACT)
    with _downloads(config) as downloads:
        progress.stage("Mirroring")
        return asyncio.run(_Pass(config, progress, downloads).run(chosen, stop, patient))


class _Pass:
    """Mirrors the chosen sources side by side, until they are done or `stop` says so."""

    def __init__(self, config: Config, progress: Progress, downloads: Path) -> None:
        self._config, self._progress, self._downloads = config, progress, downloads
        self._found: set[str] = set()

    async def run(
        self, chosen: dict[SourceConfig, _Codes], stop: Callable[[], bool], patient: bool
    ) -> MirrorSummary:
        tallies = {source: Tally(source.name, patient) for source in chosen}
        async with Fetcher(setup(self._config, self._downloads)) as fetcher:
            tasks = [
                asyncio.create_task(self._source(source, codes, fetcher, tallies[source]))
                for source, codes in chosen.items()
            ]
            running = set(tasks)
            try:
                while running and not stop():
                    _, running = await asyncio.wait(running, timeout=_POLL)
            finally:
                for task in running:
                    task.cancel()
                await asyncio.wait(tasks)
        attention = [line for tally in tallies.values() for line in tally.attention]
        if not running and not attention:
            wanted = {code for codes in chosen.values() for code in codes or ()}
            attention += [f"no source has an archive {c}" for c in sorted(wanted - self._found)]
        summaries = tuple(tally.summary() for tally in tallies.values())
        return MirrorSummary(sources=summaries, attention=tuple(attention), stopped=bool(running))

    async def _source(
        self, source: SourceConfig, codes: _Codes, fetcher: Fetcher, tally: Tally
    ) -> None:
        """Mirror one source. Whatever goes wrong ends up in its tally."""
        with catching_problems(tally, needs_person=True):
            try:
                with open_tree(self._config, source.name) as tree:
                    tree.state.begin_pass()
                    session = Session(
                        config=self._config,
                        source=source,
                        tree=tree,
                        fetcher=fetcher,
                        downloads=self._downloads,
                        tally=tally,
                        progress=self._progress,
                    )
                    if source.kind is SourceKind.OAI:
                        await _harvest(session)
                    else:
                        self._found.update(await Archives(session, codes).mirror())
            except UsageError as error:
                tally.problem("", ProblemKind.REFUSED, str(error), needs_person=True)


async def _harvest(session: Session) -> None:
    """Harvest each of a repository's sets. One that fails does not stop the others."""
    repository = Repository(session, session.source.url, session.source.format)
    with outages.noting_failure(session, outages.WHOLE_SOURCE):
        answered = await repository.identify()  # one that fails at this may still list its records
    kinds = {ProblemKind.UNREACHABLE} if answered else outages.THEIR_FAULT
    for set_spec in session.source.sets or ("",):
        with (
            catching_problems(session.tally, needs_person=True),
            outages.noting_failure(session, outages.WHOLE_SOURCE, kinds),
        ):
            await repository.harvest(set_spec)
            outages.note_reached(session, outages.WHOLE_SOURCE)


def _choose(config: Config, only: Sequence[str]) -> dict[SourceConfig, _Codes]:
    """Work out which sources, and which of their archives, `only` names."""
    if not config.sources:
        raise UsageError(
            "there is nothing to mirror. Add a [[sources]] table to the configuration."
        )
    names = [source.name for source in config.sources]
    chosen: dict[SourceConfig, _Codes] = {}
    understood = set(names)
    for source in config.sources:
        codes = {}
        if library := LIBRARIES.get(source.kind):
            for item in (item for item in only if item not in names):
                handle = f"{library.authority}:{item}" if re.fullmatch(r"\w+", item) else item
                if code := library.code_of_handle(handle.removesuffix(":")):
                    codes[item] = code
        understood.update(codes)
        if not only or source.name in only:
            chosen[source] = None
        elif codes:
            chosen[source] = frozenset(codes.values())
    for item in only:
        if item not in understood:
            raise UsageError(
                f"{item!r} is neither a source ({', '.join(names)}) nor an archive of one, "
                "such as abc or RePEc:abc."
            )
    return chosen


@contextmanager
def _downloads(config: Config) -> Iterator[Path]:
    """Lock out other passes, and give an empty folder for downloads."""
    folder = state_folder(config) / "downloads"
    with locks.opened(state_folder(config) / "lock") as lock:
        if not locks.take(lock):
            raise BusyError(f"another mirror is running in {config.folder}. Wait for it to end.")
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(exist_ok=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
