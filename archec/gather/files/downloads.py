"""Drive the crawl: workers fetch, and this one process journals what they bring."""

import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from archec.batches import SIZE, batched
from archec.crawl.coordinator import Crawl
from archec.errors import SourceError, UsageError
from archec.fetch.jobs import NO_CONTACT, HostReport, Result, Setup
from archec.gather import requests
from archec.gather.files import review, schedule
from archec.gather.files.capture import Capturer
from archec.gather.files.text_checksums import Texter
from archec.gather.heal import Healer
from archec.gather.options import Options
from archec.gather.snapshot import dates
from archec.index.documents import Fobi
from archec.index.lookup import fobis_of, fobis_selected
from archec.model.events import Ending, HostLeft
from archec.model.outcomes import Effect
from archec.runs import pauses
from archec.runs.writer import Writer
from archec.scratch import scratch
from archec.sources.directory import Directory
from archec.sources.tree import key_of
from archec.store.stop import Stopped
from archec.workers import Workers

_POLL = 0.1
_COMMIT_EVERY = 1.0
_JOBS_FOR_A_PROCESS = 500

T = TypeVar("T")


class Fetching:
    """The stage of a gathering that fetches files, and answers update requests meanwhile."""

    def __init__(
        self,
        writer: Writer,
        options: Options,
        workers: Workers,
        capturer: Capturer,
        texter: Texter | None,
        healer: Healer,
    ) -> None:
        self._writer, self._options, self._workers = writer, options, workers
        self._capturer, self._texter, self._healer = capturer, texter, healer
        self._crawls: list[Crawl] = []
        """The night's crawl, and within it that of an update request."""
        self._results: list[Result] = []
        self._committed = time.monotonic()
        self._tried = 0
        self._hosts_left: set[str] = set()
        self._answering = False
        self._warned = options.mirror
        """That there is no contact. A mirroring has said so already."""

    def fetch_due_files(self) -> None:
        """Fetch all that is due, within the options' limits."""
        writer, options = self._writer, self._options
        index, recheck_after = writer.index, writer.config.fetch.recheck_after
        clock = schedule.Clock.at(index, writer.first_tist, recheck_after, options)
        self.answer_requests()
        review.review_old_versions(writer, options)
        total = None
        while True:
            writer.report.progress.stage("Choosing files")
            fobis = fobis_selected(index, options.only) if options.only else clock.candidates(index)
            fobis = self._healer.due_again(fobis, everywhere=not options.only)
            budget = None if options.max_files is None else options.max_files - self._tried
            hosts_left, tried = len(self._hosts_left), self._tried
            found = self._crawl(fobis, clock, budget)
            total = found + tried if total is None else total
            # What a dead host did not use of --max-files goes to the others.
            cut = budget is not None and found > budget
            unused = cut and self._tried - tried < (budget or 0)
            if not (unused and len(self._hosts_left) > hosts_left) or self._ending():
                break
        writer.report.counts["postponed"] += max(0, total - self._tried)
        if cut and writer.report.ending is Ending.DONE:
            writer.report.ending = Ending.LIMIT
        self.finish()

    def answer_requests(self, fresh_run: bool = False) -> None:
        """Gather each requested source file as a snapshot of its own, and then its full texts."""
        writer, config = self._writer, self._writer.config
        if self._answering or not (waiting := requests.waiting(config)):
            return
        self._answering = True
        self._flush()
        if not fresh_run:
            writer.roll_over()
        paths: dict[str, set[str]] = defaultdict(set)
        for request in waiting.values():
            paths[request.source].add(request.path)
        for source, only in paths.items():
            try:
                tree = Directory(source, config.tree(source), only=sorted(only))
                dates.note_templates(writer, tree, Options())
            except (SourceError, UsageError) as error:
                writer.report.progress.warn(f"an update request is dropped: {error}")
        files = [f"{source}:{key_of(path)}" for source in paths for path in paths[source]]
        everything = schedule.Clock(now=writer.run.tist, since=writer.run.tist, recheck_after=0)
        self._crawl(self._named_in(files), everything, budget=None)
        self._await_comparisons()
        self._capturer.hurry(fobi.id for fobi in self._named_in(files))
        if not self._ending():
            for file in waiting:
                file.unlink()
        self._answering = False

    def finish(self) -> None:
        """Journal the results that still wait. Raises `Stopped` if the work was cut short."""
        self._await_comparisons()
        self._capturer.finish()
        if ending := self._ending():
            raise Stopped(ending)

    def _await_comparisons(self) -> None:
        while self._capturer.comparisons and not self._ending():
            self._capturer.take([], _POLL)

    def _named_in(self, files: list[str]) -> Iterator[Fobi]:
        """Yield the fobis of the templates in these source files."""
        index = self._writer.index
        for pairs in batched(index.copies_in(files)):
            yield from fobis_of(index, index.tobis.many(h for h, _ in pairs).values())

    def _crawl(self, fobis: Iterable[Fobi], clock: schedule.Clock, budget: int | None) -> int:
        """Fetch those of `fobis` that are due, and return how many were."""
        writer, config, tmp = self._writer, self._writer.config, self._writer.store.tmp
        with scratch(schedule.SCHEMA, tmp) as db:
            plan = schedule.Plan(db, writer.index, writer.store)
            unfetched = (fobi for fobi in fobis if not self._capturer.is_waiting(fobi.id))
            found = plan.fill(self._until_stopped(unfetched), clock, self._hosts_left)
            self._capturer.expect(plan.held_by_host())
            if budget is not None:
                plan.cut(budget)
            if not (jobs := min(found, found if budget is None else budget)) or self._ending():
                return found
            if not (config.contact or self._warned):
                self._warned = True
                writer.report.progress.warn(NO_CONTACT)
            most = jobs if self._workers.cluster else 1 + jobs // _JOBS_FOR_A_PROCESS
            processes = min(self._workers.count, most, plan.hosts())
            setup = Setup(
                config=config.fetch,
                contact=config.contact,
                downloads=tmp / "downloads",
                locks=config.data / "hosts",
            )
            setup.downloads.mkdir(exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="crawl-", dir=tmp))
            with (
                self._workers.lasting(processes, light=jobs < _JOBS_FOR_A_PROCESS) as executor,
                Crawl(setup, folder, executor, processes) as crawl,
            ):
                writer.report.progress.stage("Fetching", jobs)
                pauses.restore(config, writer.index)
                crawl.start(self._until_stopped(plan.jobs()), config.min_free_space)
                self._follow(crawl)
            pauses.record(writer)
        return found

    def _follow(self, crawl: Crawl) -> None:
        """Take a crawl's results until it is done."""
        writer = self._writer
        self._crawls.append(crawl)
        while not crawl.done:
            ending = self._ending()
            if self._capturer.comparisons.is_full and not ending:
                self._capturer.take([], _POLL)
                continue
            for each in self._crawls:
                if ending:
                    each.stop()
                for item in each.poll(_POLL if each is crawl else 0):
                    self._receive(item)
            if len(self._results) >= SIZE or time.monotonic() - self._committed > _COMMIT_EVERY:
                self._flush()
                if not ending:
                    self._between_batches()
        self._crawls.remove(crawl)
        self._flush()
        if crawl.out_of_space:
            writer.report.ending = Ending.DISK_FULL
        elif crawl.offline:
            writer.report.ending = Ending.OFFLINE
            writer.report.alert(
                "no host answers, so our own network seems to be down. "
                "No failure was counted against any URL."
            )

    def _between_batches(self) -> None:
        if self._writer.is_long:
            self._writer.roll_over()
        if self._texter:
            self._texter.step()
        self.answer_requests()

    def _receive(self, item: Result | HostReport) -> None:
        writer = self._writer
        if isinstance(item, HostReport):
            self._hosts_left.add(item.host)
            left = HostLeft(
                host=item.host,
                outcome=item.outcome,
                reason=item.reason,
                skipped=item.skipped,
                until=item.until,
            )
            writer.record(left)
            self._capturer.night.leave(left)
            writer.report.progress.detail(
                f"{item.host}: {item.reason}; {item.skipped:,} files wait"
            )
            writer.report.progress.advance(item.skipped)
            return
        self._results.append(item)
        is_job = not item.parent
        self._tried += is_job and item.outcome.effect is not Effect.POSTPONED
        writer.report.progress.advance(is_job, item.body.size if item.body else 0)

    def _flush(self) -> None:
        results, self._results = self._results, []
        self._healer.offer(result.body for result in results if result.body)
        self._capturer.take(results)
        self._committed = time.monotonic()

    def _ending(self) -> Ending | None:
        """Say why the fetching should end now, if it should."""
        if self._writer.report.ending in (Ending.DISK_FULL, Ending.OFFLINE):
            return self._writer.report.ending
        return self._options.ending(self._writer.stop)

    def _until_stopped(self, items: Iterable[T]) -> Iterator[T]:
        for batch in batched(items):
            if self._ending():
                return
            yield from batch
