"""A gathering from start to end."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from archec import tists, workers
from archec.config import Config
from archec.config.settings import DEFAULT_SOURCE
from archec.errors import ArchecError, NotFoundError, SourceError, UsageError
from archec.gather import dry_run
from archec.gather.encodings import settle_encodings
from archec.gather.files.capture import capturing
from archec.gather.files.comparisons import Comparisons
from archec.gather.files.downloads import Fetching
from archec.gather.files.text_checksums import Texter
from archec.gather.heal import Healer
from archec.gather.options import Options
from archec.gather.report import morning
from archec.gather.report.night import Night
from archec.gather.snapshot import dates
from archec.gather.summary import DryRun, GatherSummary, summarize
from archec.index.index import Index
from archec.index.lookup import fobis_selected
from archec.query.news import News
from archec.runs import pauses
from archec.runs.rehearsal import rehearsing
from archec.runs.writer import Writer, writing_run
from archec.sources import tarball
from archec.sources.directory import Directory
from archec.sources.tree import Tree
from archec.store.journal import journals
from archec.store.stop import Stopped
from archec.store.store import UPDATE
from archec.units import show_count
from archec.workspace import Workspace

Input = Tree | ArchecError
"""A tree, or why it cannot be read."""


def run(workspace: Workspace, options: Options, stop: Callable[[], bool]) -> GatherSummary:
    config, progress = workspace.config, workspace.progress
    alerts = _mirror(workspace, options, stop) if options.mirror else ()
    inputs = open_inputs(config, options)
    news: list[News] = []
    mistake = None
    with (
        workers.available(config.workers, options.cluster) as available,
        workspace.writing("gather") as connection,
        writing_run(config, connection, "gather", progress, stop) as writer,
    ):
        for alert in alerts:
            writer.report.alert(alert)
        healer = Healer(writer)
        healer.heal_from_disk(_folders(config, options))
        settle_encodings(writer)
        pauses.record(writer)  # A mirroring cannot journal those that it meets.
        note_templates(writer, available, inputs, options)
        mistake = _mistake_in_selection(writer.index, options)
        night = morning.begin_night(writer.index)
        with _stages(writer, options, available, night, healer) as (fetching, texter):
            with morning.reporting(writer, night, news):
                if options.fetch and not mistake:
                    fetching.fetch_due_files()
            if texter and not mistake:
                checksum_texts(writer, texter, options)
    if mistake:
        raise mistake  # Only now, since the run itself has not failed.
    return replace(summarize(writer.first_tist, writer.report), news=tuple(news))


def rehearse(workspace: Workspace, options: Options, stop: Callable[[], bool]) -> GatherSummary:
    """Say what a gathering would do, without writing to the store or sending a request."""
    config = workspace.config
    if options.mirror:
        workspace.progress.note("A dry run does not mirror. It reads the sources as they are now.")
    inputs, found = open_inputs(config, options), DryRun(snapshots=(), files_due=0)
    with rehearsing(workspace, "gather", stop) as writer:
        note_templates(writer, workers.Workers(config.workers), inputs, options)
        found = dry_run.findings(writer, options)
    return replace(summarize(writer.first_tist, writer.report), bytes_stored=0, dry_run=found)


def run_requests(workspace: Workspace, stop: Callable[[], bool]) -> GatherSummary:
    """Only the source files of the update requests that wait, and their full texts."""
    config = workspace.config
    with (
        workspace.writing(UPDATE) as connection,
        writing_run(config, connection, UPDATE, workspace.progress, stop) as writer,
        _stages(writer, Options(), workers.Workers(config.workers), Night(()), Healer(writer)) as (
            fetching,
            _,
        ),
    ):
        fetching.answer_requests(fresh_run=True)
        fetching.finish()
    return summarize(writer.first_tist, writer.report)


def open_inputs(config: Config, options: Options) -> list[Input]:
    """Look at what is to be read before anything is written. One bad input stops no other."""
    if options.tarballs:
        inputs = _tarballs(options, _latest_tist(config))
    else:
        trees = {source.name: config.tree(source.name) for source in config.sources}
        default = config.tree(DEFAULT_SOURCE)
        if options.directory:
            trees = {DEFAULT_SOURCE: options.directory}
        elif not trees or config.ReDIF_directory or default.exists():
            trees = {DEFAULT_SOURCE: default} | trees
        inputs = []
        for source, root in trees.items():
            try:
                inputs.append(Directory(source, root, [config.store, config.data / "index"]))
            except (SourceError, UsageError) as error:
                inputs.append(error)
    _raise_if_all_failed([i for i in inputs if isinstance(i, ArchecError)], inputs)
    return inputs


def note_templates(
    writer: Writer, available: workers.Workers, inputs: Sequence[Input], options: Options
) -> None:
    """Take a snapshot of each input. One that fails is an alert, unless they all do."""
    errors = [item for item in inputs if isinstance(item, ArchecError)]
    try:
        for tree in (item for item in inputs if isinstance(item, Tree)):
            if writer.report.snapshots and (ending := options.ending(writer.stop)):
                raise Stopped(ending)
            before = len(writer.report.snapshots)
            try:
                writer.check()
                dates.note_templates(writer, tree, options, available)
            except (SourceError, UsageError) as error:
                errors.append(error)
            except Stopped:
                if len(writer.report.snapshots) == before:
                    writer.report.alert(
                        f"stopped while reading {tree.origin}. A rerun completes it."
                    )
                raise
        _raise_if_all_failed(errors, inputs)
    finally:
        for failure in errors:
            writer.report.alert(str(failure))
        # Only at the end, since a later tarball of the same run may lift a guard.
        for _, message in sorted(writer.report.judged.items()):
            writer.report.alert(message, urgent=True)


def checksum_texts(writer: Writer, texter: Texter, options: Options) -> None:
    texter.step()
    if texter.is_busy:
        writer.report.progress.stage("Taking text checksums")
    while texter.is_busy:
        if ending := options.ending(writer.stop):
            texter.collect()
            raise Stopped(ending)
        writer.report.progress.advance(texter.step(0.2))


def _mirror(workspace: Workspace, options: Options, stop: Callable[[], bool]) -> Sequence[str]:
    from archec.mirror.results import problem_lines
    from archec.mirror.run import mirror

    config, progress = workspace.config, workspace.progress
    # A pass over all of RePEc outlasts a night, and the full texts need their share of it.
    half = replace(options, deadline=options.deadline and (time.monotonic() + options.deadline) / 2)
    pauses.restore_if_deleted(config, workspace.reading)
    # A second night's run should exit 4 before it asks anything of any server.
    with workspace.store_to_write().writing("gather"):
        summary = mirror(config, progress, stop=lambda: bool(half.ending(stop)), patient=True)
    for source in summary.sources:
        progress.note(
            f"Mirrored {source.name}: {source.downloaded:,} downloaded, "
            f"{source.removed:,} removed, {show_count(len(source.problems), 'problem')}."
        )
        for line in problem_lines(source):
            progress.detail(line)
    return summary.attention


def _mistake_in_selection(index: Index, options: Options) -> ArchecError | None:
    """Say what is wrong with `--only`. It may name what the snapshot has only just brought."""
    try:
        for selector in options.only if options.fetch else ():
            next(fobis_selected(index, [selector]), None)
    except (NotFoundError, UsageError) as error:
        return error
    return None


def _latest_tist(config: Config) -> int:
    """Now, or the last run's tist if the clock was set back."""
    folder = config.store / "journal"
    return max([tists.now(), *(j.tist for j in (journals(folder) if folder.is_dir() else ()))])


@contextmanager
def _stages(
    writer: Writer, options: Options, available: workers.Workers, night: Night, healer: Healer
) -> Iterator[tuple[Fetching, Texter | None]]:
    config = writer.config
    with available.threads() as executor:
        texter = Texter(writer, executor, available.count) if options.text else None
        comparer = None if config.fetch.keep_restamped else executor
        comparisons = Comparisons(writer.store, comparer, by_text=options.text)
        with capturing(writer, options, comparisons, night) as capturer:
            yield Fetching(writer, options, available, capturer, texter, healer), texter


def _folders(config: Config, options: Options) -> dict[str, Path]:
    """Say where each source's files lie today."""
    folders = {
        name: config.tree(name) for name in (DEFAULT_SOURCE, *(s.name for s in config.sources))
    }
    return folders | ({DEFAULT_SOURCE: options.directory} if options.directory else {})


def _tarballs(options: Options, now: int) -> list[Input]:
    """In date order, which is the least work."""
    trees = [tarball.Tarball(DEFAULT_SOURCE, path) for path in tarball.find(options.tarballs)]
    if options.date is not None and len(trees) > 1:
        raise UsageError(f"--date is for one tarball, and {len(trees)} were given.")
    dated: list[tuple[int, Input]] = []
    for tree in trees:
        try:
            tree.check()
            date = tree.date_in_name() if options.date is None else options.date
            dated.append((tists.NEVER if date is None else dates.check_date(date, tree, now), tree))
        except (SourceError, UsageError) as error:
            dated.append((0, error))
    return [item for _, item in sorted(dated, key=lambda pair: pair[0])]


def _raise_if_all_failed(errors: Sequence[ArchecError], inputs: Sequence[Input]) -> None:
    if len(errors) == len(inputs):
        raise type(errors[0])("\n".join(map(str, errors)))
