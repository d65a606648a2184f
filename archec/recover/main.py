"""A recovery from start to end."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass

from archec import store_memory, tists
from archec.errors import UsageError
from archec.fetch.jobs import NO_CONTACT, Setup
from archec.fetch.policy.limits import DiskGuard, OutOfSpace
from archec.model.events import Ending
from archec.recover import plan
from archec.recover.connection import Connection, Network
from archec.recover.inquirer import Inquirer
from archec.recover.plan import Plan, Scope
from archec.recover.prefixes import Group
from archec.recover.results import RecoverSummary
from archec.runs import pauses
from archec.runs.writer import Writer, writing_run
from archec.scratch import scratch
from archec.store.stop import Stopped
from archec.witness.registry import Registry
from archec.workspace import Workspace

_URLS_SHOWN = 100


@dataclass(frozen=True)
class Options:
    """What a recovery was asked to do."""

    held_too: bool = False
    again: bool = False
    only: tuple[str, ...] = ()
    deadline: float | None = None
    """On the monotonic clock."""
    max_files: int | None = None


def run(workspace: Workspace, options: Options, stop: Callable[[], bool]) -> RecoverSummary:
    """Ask the configured archives about the URLs that are due, and journal what they have."""
    config, progress = workspace.config, workspace.progress
    _refuse_if_pointless(workspace, options)
    wanted = 0
    with (
        workspace.writing("recover") as connection,
        writing_run(config, connection, "recover", progress, stop) as writer,
        scratch(plan.SCHEMA, writer.store.tmp) as db,
    ):
        check = _checker(writer, options)
        scope = Scope(writer.index, writer.first_tist, options.held_too, options.again)
        progress.stage("Choosing URLs")
        urls = Plan(db, config, scope)
        wanted = urls.fill(options.only, check)
        allowed = wanted if options.max_files is None else min(wanted, options.max_files)
        if allowed:
            progress.stage("Asking web archives", allowed)
            _ask_about_all(writer, scope, urls.groups(allowed), check)
        if allowed < wanted:
            writer.report.ending = Ending.LIMIT
    return _summarize(writer, wanted)


def dry_run(workspace: Workspace, options: Options) -> RecoverSummary:
    """Say what `run` would ask about. Nothing is written, and no request is made."""
    _refuse_if_pointless(workspace, options)
    first_urls: list[str] = []
    queries = planned = 0
    with workspace.reading() as reader, scratch(plan.SCHEMA) as db:
        # A run that followed at once would be dated after the last one.
        now = max([tists.now(), *(last.tist + 1 for last in reader.index.last_runs(1))])
        urls = Plan(db, workspace.config, Scope(reader.index, now, options.held_too, options.again))
        wanted = urls.fill(options.only, lambda: None)
        for group in urls.groups(options.max_files):
            queries += 1
            planned += len(group.urls)
            first_urls += group.urls[: _URLS_SHOWN - len(first_urls)]
    return RecoverSummary(
        tist=now,
        wanted=wanted,
        postponed=wanted - planned,
        dry_run=True,
        first_urls=tuple(first_urls),
        queries=queries,
    )


def _refuse_if_pointless(workspace: Workspace, options: Options) -> None:
    if not workspace.config.web_archives:
        raise UsageError(
            "no web archive is configured. Add a [[web_archives]] table with name, kind "
            "(wayback or pywb) and url to conf/archec.toml."
        )
    if options.max_files is not None and options.max_files < 0:
        raise UsageError("--max-files cannot be negative.")
    # Without a store there are no URLs, and a new one would be made in the wrong place.
    store_memory.open_store(workspace.config)


def _checker(writer: Writer, options: Options) -> Callable[[], None]:
    """Make the function that raises `Stopped` at a signal, a full disk or the time limit."""

    def check() -> None:
        writer.check()
        if options.deadline is not None and time.monotonic() >= options.deadline:
            raise Stopped(Ending.LIMIT)

    return check


@contextmanager
def _inquirers(writer: Writer, scope: Scope, check: Callable[[], None]) -> Iterator[list[Inquirer]]:
    config = writer.config
    setup = Setup(
        config=config.fetch,
        contact=config.contact,
        downloads=writer.store.tmp / "downloads",
        locks=config.data / "hosts",
    )
    setup.downloads.mkdir(exist_ok=True)
    pauses.restore(config, writer.index)
    registry = Registry(writer)
    disk = DiskGuard(setup.downloads, config.min_free_space)
    with closing(Network(setup, disk, check)) as network:
        inquirers = [
            Inquirer(writer, registry, Connection(archive, network), scope)
            for archive in config.web_archives
        ]
        try:
            yield inquirers
        except OutOfSpace:
            raise Stopped(Ending.DISK_FULL) from None
        finally:
            pauses.record(writer)
    for inquirer in inquirers:
        inquirer.conclude()


def _ask_about_all(
    writer: Writer, scope: Scope, groups: Iterable[Group], check: Callable[[], None]
) -> None:
    if not writer.config.contact:
        writer.report.progress.warn(NO_CONTACT)
    with _inquirers(writer, scope, check) as inquirers:
        for group in groups:
            if not any(inquirer.is_open for inquirer in inquirers):
                break
            _ask_about(writer, scope, inquirers, group)


def _ask_about(writer: Writer, scope: Scope, inquirers: Sequence[Inquirer], group: Group) -> None:
    """Put a group to each archive in turn. What one gives, the next is not asked for."""
    index, report = writer.index, writer.report
    had_paper = plan.with_paper(index, list(index.fobis.many(group.urls).values()))
    asked: set[str] = set()
    waiting = {inquirer: set(group.urls) for inquirer in inquirers}
    try:
        for inquirer in inquirers:
            fobis = index.fobis.many(group.urls)
            due = scope.due(inquirer.archive, [fobis[url] for url in group.urls])
            waiting[inquirer] = set(due)
            for url in inquirer.ask(group.prefix, due) if due and inquirer.is_open else ():
                report.progress.advance(url not in asked)
                asked.add(url)
                waiting[inquirer].remove(url)
    finally:
        has_paper = plan.with_paper(index, list(index.fobis.many(group.urls).values()))
        report.counts["asked"] += len(asked)
        report.counts["recovered"] += len(has_paper - had_paper)
        report.counts["settled"] += len(group.urls) - len(set[str]().union(*waiting.values()))
    if writer.is_long:
        writer.roll_over()


def _summarize(writer: Writer, wanted: int) -> RecoverSummary:
    counts = writer.report.totals
    return RecoverSummary(
        tist=writer.first_tist,
        wanted=wanted,
        asked=counts["asked"],
        recovered=counts["recovered"],
        postponed=wanted - counts["settled"],
        captures=counts["files_new"],
        rejected=counts["files_failed"],
        excluded=counts["excluded"],
        failed=counts["failed"],
        bytes_stored=counts["bytes"],
        ending=writer.report.ending,
        attention=writer.report.attention,
    )
