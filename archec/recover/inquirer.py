"""Asking one archive about groups of URLs, and journalling each question with its reply."""

from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from archec.fetch.other_forms import with_slashes
from archec.fetch.response import printable
from archec.model.events import Asked, Reply
from archec.model.outcomes import Outcome
from archec.recover import cdx, listing, prefixes
from archec.recover.captures import CaptureTaker
from archec.recover.connection import ArchiveClosed, Connection, QuestionFailed
from archec.recover.plan import Scope
from archec.recover.versions import History, Span, placeholders
from archec.runs.writer import Writer
from archec.witness.leads import Lead
from archec.witness.registry import Registry

MAX_SEEN = 300
"""Timestamps that one journal line remembers."""

# After so many failed questions in a row, the fault is not with the URLs.
_FAILURES_TO_LEAVE = 5
_REMEDIES = {
    Outcome.PRIVATE: "If it is your own, set allow_private = true under [fetch]",
    Outcome.ROBOTS: "With its keeper's consent, set ignore_robots for it under [fetch.hosts]",
    Outcome.EXCLUDED: "Take it out of [fetch.hosts] or out of [[web_archives]]",
}
_USUAL_REMEDY = "Check its kind and url under [[web_archives]]"


class Inquirer:
    """One archive's part of a run."""

    def __init__(
        self, writer: Writer, registry: Registry, connection: Connection, scope: Scope
    ) -> None:
        self._writer, self._registry, self._connection = writer, registry, connection
        self._scope = scope
        self._linked: dict[str, Lead] = {}
        self._placeholders: set[str] = set()
        self._failures_in_a_row = 0
        self._index_failure = ""
        self._index_works = False
        self.archive = connection.archive
        self.is_open = True
        """False once the archive is left for this run."""

    def ask(self, prefix: str, due: Mapping[str, Asked | None]) -> Iterator[str]:
        """Ask about URLs that share `prefix`, and yield each when it is dealt with."""
        try:
            yield from self._ask_group(prefix, due, leads={})
            self._ask_about_linked_files()
        except ArchiveClosed as closed:
            self._leave(closed)
        self._writer.commit()

    def conclude(self) -> None:
        """Tell a person if the archive's index gave no usable answer in the whole run."""
        if self._index_failure and not self._index_works:
            self._alert(self._index_failure, _USUAL_REMEDY)

    def _ask_group(
        self, prefix: str, due: Mapping[str, Asked | None], leads: Mapping[str, Lead]
    ) -> Iterator[str]:
        listed = {}
        if prefix and len(due) >= prefixes.MANY:
            listed = listing.by_prefix(self._connection, prefixes.Group([*due], prefix))
            self._placeholders |= placeholders(listed.values())
        for url, last in due.items():
            if not self.is_open:
                return
            asked = self._ask_about(url, last, listed.pop(url, None), leads.get(url))
            self._writer.record(asked)
            self._count(asked)
            yield url

    def _ask_about_linked_files(self) -> None:
        """Seek all versions of the full texts that the group's pages led to."""
        leads, self._linked = self._linked, {}
        self._writer.commit()
        for group in prefixes.grouped(leads):
            fobis = self._writer.index.fobis.many(group.urls)
            due = self._scope.due(self.archive, list(fobis.values()))
            for _ in self._ask_group(group.prefix, due, leads):
                pass

    def _ask_about(
        self, url: str, last: Asked | None, history: History | None, lead: Lead | None
    ) -> Asked:
        """Take all that the archive has of one URL, and return the record of the question."""
        self._connection.check()
        seen = [] if not last or self._scope.again else list(last.seen)
        taker = CaptureTaker(
            self._writer, self._registry, self._connection, url, lead, self._placeholders
        )
        asked = self._question(url)
        try:
            spans = self._find_versions(url, history, taker)
            self._take_all(asked, spans, taker, seen)
            asked = replace(asked, reply=Reply.CAPTURED if spans else Reply.NOTHING)
        except cdx.Excluded:
            self._index_works = True
            asked = replace(asked, reply=Reply.EXCLUDED)
        except QuestionFailed as error:
            failures = 1 + (last.failures if last else 0)
            reason = printable(str(error))
            asked = replace(asked, reply=Reply.FAILED, reason=reason, failures=failures)
        return replace(asked, seen=tuple(seen[-MAX_SEEN:]))

    def _find_versions(self, url: str, history: History | None, taker: CaptureTaker) -> list[Span]:
        """List the versions of a URL or, if it has none, of the form that a browser would ask."""
        spans = taker.versions(history or self._list(url), url)
        self._index_works = True
        fobi = None if spans else self._writer.index.fobis.get(url)
        for form in filter(None, (with_slashes(url), fobi.spaced) if fobi else ()):
            spans = spans or taker.versions(self._list(form), form)
        return spans

    def _take_all(
        self, question: Asked, spans: Sequence[Span], taker: CaptureTaker, seen: list[str]
    ) -> None:
        """Take the spans that are not `seen` yet, and add them there.

        A capture that is broken or excluded must not hide the later ones, so its error is raised
        only at the end.
        """
        failures: list[QuestionFailed] = []
        excluded = 0
        # Two spans may start in one second, so this is settled before `seen` grows.
        for span in [span for span in spans if span.rows[0].timestamp not in seen]:
            # If the run ends here, a version may be held, and the question is still open.
            self._writer.record(replace(question, seen=tuple(seen[-MAX_SEEN:])))
            try:
                taker.take(span)
                seen.append(span.rows[0].timestamp)
            except cdx.Excluded:
                excluded += 1
            except QuestionFailed as error:
                failures.append(error)
                if len(failures) >= _FAILURES_TO_LEAVE:
                    break
            finally:
                self._note_links(taker.linked)
        if failures:
            raise failures[0]
        if excluded and not seen:
            raise cdx.Excluded

    def _list(self, url: str) -> History:
        try:
            return listing.by_url(self._connection, url)
        except QuestionFailed as error:
            self._index_failure = str(error)
            raise

    def _note_links(self, linked: Mapping[str, Lead]) -> None:
        """Open a question about each linked file that the archive was never asked about."""
        new = [url for url in linked if url not in self._linked]
        known = self._scope.asked(self.archive, new)
        for url in new:
            self._linked[url] = linked[url]
            if url not in known or self._scope.again:
                self._writer.record(self._question(url))

    def _question(self, url: str) -> Asked:
        archive = self.archive
        return Asked(url=url, archive=archive.name, root=archive.url, reply=Reply.UNFINISHED)

    def _count(self, asked: Asked) -> None:
        report, name = self._writer.report, self.archive.name
        self._failures_in_a_row = self._failures_in_a_row + 1 if asked.reason else 0
        if asked.reply is Reply.EXCLUDED:
            report.counts["excluded"] += 1
            report.progress.detail(f"{asked.url}: {name} will not show it")
        elif asked.reply is Reply.FAILED:
            report.counts["failed"] += 1
            report.progress.detail(f"{asked.url}: {name} failed: {asked.reason}")
        if self._failures_in_a_row >= _FAILURES_TO_LEAVE:
            self.is_open = False
            report.progress.warn(f"{name} keeps failing, and is left for now: {asked.reason}.")

    def _leave(self, closed: ArchiveClosed) -> None:
        self.is_open = False
        if closed.outcome is Outcome.THROTTLED:
            self._writer.report.progress.warn(
                f"{self.archive.name} wants a pause ({closed}). The next run goes on from there."
            )
        else:
            self._alert(str(closed), _REMEDIES.get(closed.outcome, _USUAL_REMEDY))

    def _alert(self, problem: str, remedy: str) -> None:
        self._writer.report.alert(
            f"the web archive {self.archive.name} cannot be asked: {problem}. "
            f"{remedy}, and run `archec recover` again."
        )
