"""From a fetch's result to the store: a new version, no change, a failure or a loss."""

import os
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from urllib.parse import unquote

import msgspec
from msgspec.structs import replace

from archec import texts
from archec.fetch.jobs import Body, Result
from archec.index.documents import Fobi, Held
from archec.model.events import Capture, Checked, Incidence, State
from archec.model.media import Media
from archec.model.outcomes import Effect, Hop, Outcome, has_failed_for_good
from archec.runs.writer import Writer
from archec.store import names
from archec.store.disk import sha256_of
from archec.store.object_batch import Content

MAX_VERSIONS_SIZE = 8 * 2**20

_MAX_COMPARING = 500


class Capturer:
    def __init__(self, writer: Writer, comparer: Executor | None) -> None:
        """Without a `comparer`, nothing is taken for restamped."""
        self._writer, self._comparer = writer, comparer
        self._comparing: dict[str, tuple[Result, Future[bool]]] = {}
        self._held: dict[str, Held] = {}

    @property
    def is_busy(self) -> bool:
        return bool(self._comparing)

    @property
    def is_full(self) -> bool:
        return len(self._comparing) >= _MAX_COMPARING

    def take(self, results: Sequence[Result], wait_for: float = 0, give_up: bool = False) -> None:
        """Journal results, and finished comparisons. To `give_up` makes the rest new versions."""
        if wait_for and self._comparing:
            wait([f for _, f in self._comparing.values()], wait_for, FIRST_COMPLETED)
        verdicts: list[tuple[Result, bool | None]] = []
        for url, (result, future) in list(self._comparing.items()):
            if (done := future.done()) or give_up:
                del self._comparing[url]
                verdicts.append((result, done and not future.exception() and future.result()))
                future.cancel()
        verdicts += [(result, False if give_up else None) for result in results]
        if not verdicts:
            return
        writer = self._writer
        fobis = writer.index.fobis.many(result.url for result, _ in verdicts)
        self._held = writer.index.objects.many(r.body.sha256 for r, _ in verdicts if r.body)
        noted: set[str] = set()
        for result, restamped in verdicts:
            fobi = fobis[result.url].ours if result.url in fobis else None
            if result.outcome.effect is Effect.POSTPONED:
                _discard(result)
            elif result.url in noted or result.url in self._comparing or self._had(fobi, result):
                _discard(result)  # Reached as a job and by a link: a run notes a URL once.
            else:
                noted.add(result.url)
                self._note(fobi, result, restamped)
        writer.commit()

    def _had(self, fobi: Fobi | None, result: Result) -> bool:
        tist = self._writer.run.tist
        if fobi is None or fobi.checked != tist:
            return False
        if fobi.captures and fobi.captures[-1].tist == tist:
            return True
        present = fobi.outcome and fobi.outcome.effect is Effect.PRESENT
        changed = result.body and not (fobi.current and fobi.current.sha256 == result.body.sha256)
        return not (result.outcome is Outcome.OK and (changed or not present))

    def _note(self, fobi: Fobi | None, result: Result, restamped: bool | None) -> None:
        hops = tuple(Hop(hop.url, hop.status) for hop in result.hops)
        event = Checked(result.url, result.fetched, result.outcome, result.reason, hops=hops)
        link = "" if result.link == result.url else result.link
        event = replace(event, link=link, parent=result.parent)
        current, body = fobi.current if fobi else None, result.body
        if result.outcome is Outcome.NOT_MODIFIED:
            count = "unchanged"
        elif result.outcome is not Outcome.OK or body is None:
            event = self._failed(event, fobi, result)
            count = "lost" if event.capture else "failed"
        else:
            event, count = replace(event, validators=result.validators), "unchanged"
            if fobi and current and body.sha256 in (current.sha256, fobi.not_held):
                self._confirm(current, result, body)
            elif restamped is None and self._compare(current, result, body):
                return
            elif restamped:
                event = replace(event, not_held=State(result.fetched, "", body.sha256, body.md5))
                _discard(result)
            elif fobi and _is_full(fobi):
                event, count = self._beyond_the_limit(event, body), "failed"
            else:
                count = "changed" if current else "new"
                incidence = Incidence.CHANGED if current else Incidence.APPEARED
                capture = self._capture(result, body)
                event = replace(event, incidence=incidence, capture=capture, hops=result.hops)
        self._writer.report.counts[f"files_{count}"] += 1
        self._writer.record(event)

    def _compare(self, current: Capture | None, result: Result, body: Body) -> bool:
        if not (self._comparer and current and current.media == body.media):
            return False
        if body.media not in (Media.PDF, Media.HTML) or current.link != result.link:
            return False
        old, url = self._writer.store.locate(current.path), _chain(result)[-1]
        future = self._comparer.submit(_restamped, old, current.sha256, body, url)
        self._comparing[result.url] = result, future
        return True

    def _confirm(self, current: Capture, result: Result, body: Body) -> None:
        """The same bytes came again. If our copy of them is damaged, they are its rescue."""
        staging, held = self._writer.run.staging, self._held.get(body.sha256)
        if body.sha256 != current.sha256 or not held or staging.is_sound(held.path, body.sha256):
            _discard(result)
        else:
            del self._held[body.sha256]
            self._put(names.directory(self._writer.run.tist), [result.url], body)

    def _capture(self, result: Result, body: Body) -> Capture:
        run, chain = self._writer.run, _chain(result)
        folder = names.directory(run.tist)
        path = self._put(folder, [chain[-1], chain[0]], body)
        target = path.rpartition("/")[2]
        for url in chain[:-1]:
            if url.removesuffix("/") != chain[-1].removesuffix("/") and names.name(url) != target:
                run.staging.symlink(f"{folder}/{names.name(url)}", target)
        name = unquote(chain[-1].partition("?")[0].rpartition("/")[2])[-100:]
        return Capture(
            *(run.tist, result.fetched, path, body.sha256, body.md5, body.size, body.media),
            *(name, result.link, result.unverified),
        )

    def _failed(self, event: Checked, fobi: Fobi | None, result: Result) -> Checked:
        writer, body = self._writer, result.body
        tist = writer.run.tist
        writer.report.progress.detail(f"{result.url}: {result.outcome}: {result.reason}")
        if body and _is_news(fobi, result, body):
            event = replace(event, suspect=self._put_suspect(result.url, body), hops=result.hops)
        else:
            _discard(result)
        if fobi and fobi.current and _is_gone(fobi, result.outcome.effect, tist):
            return replace(event, incidence=Incidence.LOST, capture=Capture(tist, result.fetched))
        return event

    def _beyond_the_limit(self, event: Checked, body: Body) -> Checked:
        """One more version could make a document that MongoDB refuses, and so stop the index."""
        kept = self._put_suspect(event.url, body)
        reason = f"the list of its versions has reached {MAX_VERSIONS_SIZE >> 20} MiB"
        self._writer.report.alert(
            f"{event.url} changed, but {reason}. Its bytes are kept at {kept.path}."
        )
        return replace(event, outcome=Outcome.TOO_LARGE, reason=reason, suspect=kept)

    def _put_suspect(self, url: str, body: Body) -> State:
        """Keep bytes that are no version."""
        tist = self._writer.run.tist
        path = self._put(f"{names.directory(tist)}/{names.SUSPECT}", [url], body)
        return State(tist, path, body.sha256, body.md5)

    def _put(self, folder: str, urls: Sequence[str], body: Body) -> str:
        staging, twin = self._writer.run.staging, self._held.get(body.sha256)
        path = staging.put(
            names.choices(folder, urls, body.sha256, staging.folds_case),
            Content(body.sha256, body.size, file=body.path),
            twin.path if twin else "",
        )
        assert path
        return path


def _restamped(old: str, sha256: str, body: Body, url: str) -> bool:
    """New bytes are given up only for a copy that is sound."""
    return texts.restamped(old, body.path, body.media, url) and sha256_of(old) == sha256


def _chain(result: Result) -> list[str]:
    return [result.url, *(hop.url for hop in result.hops)]


def _is_news(fobi: Fobi | None, result: Result, body: Body) -> bool:
    """A wall differs with every visit, so only the first of a series is kept."""
    if not body.size:
        return False
    if fobi is None or fobi.suspect is None:
        return True
    repeated_wall = fobi.outcome is result.outcome and result.outcome.effect is Effect.BLOCKED
    return fobi.suspect.sha256 != body.sha256 and not repeated_wall


def _is_full(fobi: Fobi) -> bool:
    return len(msgspec.msgpack.encode(fobi.captures)) > MAX_VERSIONS_SIZE


def _is_gone(fobi: Fobi, effect: Effect, tist: int) -> bool:
    if effect is not Effect.FAILURE:
        return effect is Effect.GONE
    return has_failed_for_good(fobi.failures + 1, tist - (fobi.failing_since or tist))


def _discard(result: Result) -> None:
    if result.body:
        os.unlink(result.body.path)
