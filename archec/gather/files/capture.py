"""Decide what each fetch's result is: a version, no change, a failure or a loss.

Most results are journalled as they come. Three kinds wait first, since one look is not enough:

    new bytes for a held file -> `comparisons` -> `placeholders` -> a version
    "gone" for a held file    -> `bad_nights`                    -> a loss
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from archec.batches import batched
from archec.fetch.jobs import Body, Result
from archec.formats.urls import host_of
from archec.gather.files import bad_nights, cut_copies, placeholders
from archec.gather.files.bodies import Bodies, discard
from archec.gather.files.comparisons import Comparisons, is_old_page
from archec.gather.files.events import PLACEHOLDER, SHARED, EventWriter
from archec.gather.options import Options
from archec.gather.report.night import Night
from archec.index.documents import Fobi
from archec.model.events import Doubt, Doubted
from archec.model.links import MISMATCH
from archec.model.outcomes import PAPERS_FOR_PLACEHOLDER, Effect, Outcome
from archec.runs.writer import Writer
from archec.scratch import scratch
from archec.store import disk


@contextmanager
def capturing(
    writer: Writer, options: Options, comparisons: Comparisons, night: Night
) -> Iterator["Capturer"]:
    """Give a capturer, with a scratch database for the results that wait."""
    with scratch(placeholders.SCHEMA + bad_nights.SCHEMA, writer.store.tmp) as db:
        pdfs = placeholders.Placeholders(db, writer, options.accept_files)
        pdfs.recall()
        yield Capturer(writer, options, comparisons, pdfs, bad_nights.GoneFiles(db), night)


class Capturer:
    """Feed it with `take`, and end with `finish`."""

    def __init__(
        self,
        writer: Writer,
        options: Options,
        comparisons: Comparisons,
        pdfs: placeholders.Placeholders,
        gone: bad_nights.GoneFiles,
        night: Night,
    ) -> None:
        self._writer, self._options, self.night = writer, options, night
        self.comparisons, self.placeholders, self._gone = comparisons, pdfs, gone

    def expect(self, held: Counter[str]) -> None:
        """Learn how many held files are due on each host, whether or not all will be tried."""
        self.night.gone.due |= held
        self.placeholders.watched_hosts.update(
            host for host, count in held.items() if count >= PAPERS_FOR_PLACEHOLDER
        )

    def is_waiting(self, url: str) -> bool:
        """Whether a URL was fetched, and its result is not journalled yet."""
        return url in self.comparisons or url in self.placeholders or url in self._gone

    def take(self, results: Sequence[Result], wait_for: float = 0) -> None:
        """Journal these results, and the earlier ones whose wait is over.

        It waits for up to `wait_for` seconds for a comparison to end.
        """
        compared = list(self.comparisons.finished(wait_for))
        with self._batch([result for result, _ in compared]) as (fobis, events):
            for result, is_same in compared:
                assert result.body
                fobi = _ours(fobis, result)
                if is_same:
                    events.restamped(fobi, result, result.body)
                elif not self.placeholders.hold(fobi, result, result.body):
                    self._new_bytes(events, fobi, result, result.body)
        with self._batch(results) as (fobis, events):
            taken: set[str] = set()
            for fetched in results:
                result = cut_copies.judged(fetched, fobis.get(fetched.url), self._writer.store)
                fobi = _ours(fobis, result)
                if result.url in self._gone and result.outcome is Outcome.OK:
                    self.night.gone.count(self._gone.pop(result.url), sign=-1)
                elif result.url in taken or not self._is_news(fobi, result):
                    discard(result)
                    continue
                taken.add(result.url)
                for url, sha256 in result.strangers:
                    self._writer.record(Doubted(url=url, sha256=sha256, reason=MISMATCH))
                self._take(events, fobi, result)
        for released in self.placeholders.release(waited=placeholders.MAX_WAIT):
            self._take_released(released)

    def hurry(self, urls: Iterable[str]) -> None:
        """Journal the new versions of these URLs now, since somebody has asked for them."""
        for batch in batched(urls):
            self._take_released(self.placeholders.release_urls(batch))

    def finish(self) -> None:
        """Journal all that waits."""
        self.take([])
        self._keep_uncompared(self.comparisons.cancel())
        for released in self.placeholders.release(waited=0):
            self._take_released(released)
        while self.placeholders.found:
            self._doubt_early_versions(self.placeholders.found.pop())
        self._take_gone()

    @contextmanager
    def _batch(self, results: Sequence[Result]) -> Iterator[tuple[dict[str, Fobi], EventWriter]]:
        """Look up what the index has on these results, and commit what is made of them."""
        bodies = Bodies(self._writer, results)
        fobis = self._writer.index.fobis.many(result.url for result in results)
        yield fobis, EventWriter(self._writer, bodies, self.night)
        if results:
            self._writer.commit()

    def _is_news(self, fobi: Fobi | None, result: Result) -> bool:
        """Whether to journal a result. A URL may come as a job and by a link, and counts once."""
        if result.outcome.effect is Effect.POSTPONED or self.is_waiting(result.url):
            return False
        tist = self._writer.run.tist
        if fobi is None or fobi.checked != tist:
            return True
        if result.outcome is not Outcome.OK or (fobi.captures and fobi.captures[-1].tist == tist):
            return False
        was_present = fobi.outcome and fobi.outcome.effect is Effect.PRESENT
        return not (was_present and result.body and self._is_held(fobi, result, result.body))

    def _take(self, events: EventWriter, fobi: Fobi | None, result: Result) -> None:
        body, is_held = result.body, bool(fobi and fobi.current)
        if is_held:
            self.night.gone.count(result)
        if result.hops:
            self.night.read_clock(result.hops[0])
        if result.outcome is Outcome.NOT_MODIFIED:
            events.unchanged(fobi, result)
        elif is_held and result.outcome.effect is Effect.GONE and not self._options.accept_losses:
            self._gone.hold(result)
        elif result.outcome is not Outcome.OK or body is None:
            is_cut = result.outcome is Outcome.TRUNCATED and body is not None
            events.failure(fobi, result, Doubt.CUT if is_cut else None)
        elif fobi and self._is_held(fobi, result, body):
            events.unchanged(fobi, result)
        elif fobi and self.comparisons.start(fobi, result, body):
            pass  # `take` gets it back.
        elif not self.placeholders.hold(fobi, result, body):
            self._new_bytes(events, fobi, result, body)

    def _is_held(self, fobi: Fobi, result: Result, body: Body) -> bool:
        """Whether these are the current version's bytes, or are the same to a reader."""
        current = fobi.current
        if current is None or body.sha256 == current.sha256:
            return current is not None
        was_restamped = body.sha256 == fobi.not_held and not is_old_page(current, result.fetched)
        # Other bytes are given up only for a copy that is still sound.
        location = self._writer.store.locate(current.path)
        return was_restamped and disk.sha256_of(location) == current.sha256

    def _new_bytes(
        self, events: EventWriter, fobi: Fobi | None, result: Result, body: Body
    ) -> None:
        if name := self.placeholders.recognize(body):
            events.placeholder(fobi, result, body, name)
        elif fobi and self._is_too_early_to_tell(fobi, body):
            events.shared(fobi, result)
        else:
            events.version(fobi, result, body)

    def _is_too_early_to_tell(self, fobi: Fobi, body: Body) -> bool:
        """Whether the host's untried papers may show a PDF to be a placeholder. It waits once."""
        may_wait = bool(fobi.captures) and fobi.reason != SHARED
        has_untried = self.night.gone.untried(host_of(fobi.id)) > 0
        return may_wait and has_untried and self.placeholders.is_shared(body)

    def _take_released(self, results: Sequence[Result]) -> None:
        with self._batch(results) as (fobis, events):
            for result in results:
                assert result.body
                self._new_bytes(events, _ours(fobis, result), result, result.body)

    def _keep_uncompared(self, results: Sequence[Result]) -> None:
        """Keep the bytes that a stop left no time to compare. Their URLs stay due."""
        bodies = Bodies(self._writer, results)
        for result in results:
            assert result.body
            bodies.put_suspect(result.url, result.body)
        self._writer.report.counts["postponed"] += len(results)

    def _doubt_early_versions(self, placeholder: str) -> None:
        """Mark the versions that a placeholder made in an earlier hour or on an earlier night."""
        seen = self.night.placeholders[placeholder]
        seen.papers = max(seen.papers, self.placeholders.count_papers(placeholder))
        for url, version in self.placeholders.taken_as_versions(placeholder):
            self._writer.record(Doubted(url=url, sha256=version.sha256, reason=PLACEHOLDER))
            seen.versions += 1

    def _take_gone(self) -> None:
        counts = self.night.gone
        for results in self._gone.release():
            with self._batch(results) as (fobis, events):
                for result in results:
                    fobi, culprit = fobis[result.url].ours, counts.culprit(result)
                    # What an earlier bad night spared waits out its week, however tonight looks.
                    doubt = Doubt.BAD_NIGHT if culprit or fobi.spared else None
                    is_lost = events.failure(fobi, result, doubt)
                    counts.spared[culprit or host_of(result.url)] += not is_lost


def _ours(fobis: dict[str, Fobi], result: Result) -> Fobi | None:
    return fobis[result.url].ours if result.url in fobis else None
