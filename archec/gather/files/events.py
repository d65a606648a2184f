"""Journal the result of one fetch, once all is decided about it."""

import dataclasses

import msgspec
from msgspec.structs import replace

from archec.fetch.jobs import Body, Result
from archec.gather.files.bodies import Bodies, discard
from archec.gather.report.night import Night
from archec.index import losses
from archec.index.documents import Fobi
from archec.model.events import Capture, Checked, Doubt, Doubted, Incidence, State
from archec.model.outcomes import Effect, Hop, Outcome
from archec.runs.writer import Writer

MAX_VERSIONS_SIZE = 8 * 2**20
"""One more version could make a document that MongoDB refuses, and so stop the index."""

PLACEHOLDER = "the same PDF came in place of many papers"
SHARED = "the same PDF came for another paper too, so it is a version only if it comes again"


class EventWriter:
    """Has one method for each thing that a result can be. `fobi` is always our own view of it."""

    def __init__(self, writer: Writer, bodies: Bodies, night: Night) -> None:
        self._writer, self._bodies, self._night = writer, bodies, night

    def unchanged(self, fobi: Fobi | None, result: Result) -> None:
        """The held bytes came again, or the server says that they would."""
        current = fobi.current if fobi else None
        if current and result.doubt and not current.doubt:
            self._writer.record(
                Doubted(url=result.url, sha256=current.sha256, reason=result.doubt, cut=result.cut)
            )
        if current and result.body and result.body.sha256 == current.sha256:
            self._bodies.confirm(result, result.body)
        else:
            discard(result)
        self._record(fobi, _event(result), "unchanged")

    def restamped(self, fobi: Fobi | None, result: Result, body: Body) -> None:
        """Other bytes came, which are the held version to a reader. Only their hashes are kept."""
        discard(result)
        hashes = State(tist=result.fetched, sha256=body.sha256, md5=body.md5)
        self._record(fobi, replace(_event(result), not_held=hashes), "unchanged")

    def version(self, fobi: Fobi | None, result: Result, body: Body) -> None:
        """A file appeared or changed."""
        if fobi and len(msgspec.msgpack.encode(fobi.captures)) > MAX_VERSIONS_SIZE:
            self._beyond_the_limit(fobi, result, body)
            return
        is_change = bool(fobi and fobi.current)
        event = replace(
            _event(result),
            incidence=Incidence.CHANGED if is_change else Incidence.APPEARED,
            capture=self._bodies.put_version(result, body),
            hops=result.hops,
        )
        self._record(fobi, event, "changed" if is_change else "new")

    def placeholder(self, fobi: Fobi | None, result: Result, body: Body, name: str) -> None:
        """The placeholder of this name came in place of the file."""
        suspect = dataclasses.replace(result, outcome=Outcome.SUSPECT, reason=PLACEHOLDER)
        self.failure(fobi, suspect, Doubt.PLACEHOLDER, like="" if name == body.sha256 else name)

    def shared(self, fobi: Fobi | None, result: Result) -> None:
        """A PDF came that may yet turn out to be a placeholder."""
        suspect = dataclasses.replace(result, outcome=Outcome.SUSPECT, reason=SHARED)
        self.failure(fobi, suspect, Doubt.SHARED)

    def failure(
        self, fobi: Fobi | None, result: Result, doubt: Doubt | None = None, like: str = ""
    ) -> bool:
        """The file did not come. Keep what came in its place, and return whether it is now lost."""
        writer, body = self._writer, result.body
        writer.report.progress.detail(f"{result.url}: {result.outcome}: {result.reason}")
        event = replace(_event(result), doubt=doubt, like=like)
        if body and _is_worth_keeping(fobi, result, body):
            suspect = self._bodies.put_suspect(result.url, body)
            event = replace(event, suspect=suspect, hops=result.hops)
        else:
            discard(result)
        if losses.is_loss(fobi, event, writer.run.tist):
            loss = Capture(tist=writer.run.tist, fetched=result.fetched)
            self._record(fobi, replace(event, incidence=Incidence.LOST, capture=loss), "lost")
            return True
        self._record(fobi, event, "failed")
        return False

    def _beyond_the_limit(self, fobi: Fobi, result: Result, body: Body) -> None:
        kept = self._bodies.put_suspect(result.url, body)
        reason = f"the list of its versions has reached {MAX_VERSIONS_SIZE >> 20} MiB"
        self._writer.report.alert(
            f"{result.url} changed, but {reason}. Its bytes are kept at {kept.path}."
        )
        event = replace(_event(result), outcome=Outcome.TOO_LARGE, reason=reason, suspect=kept)
        self._record(fobi, event, "failed")

    def _record(self, fobi: Fobi | None, event: Checked, count: str) -> None:
        self._writer.report.counts[f"files_{count}"] += 1
        self._writer.record(event)
        self._night.count(fobi, event)


def _event(result: Result) -> Checked:
    """What every `fetch` line has. Headers are journalled only with bytes that are kept."""
    # With a cut file's validators, a 304 would pin the damage.
    has_validators = result.outcome is Outcome.OK and not result.cut
    return Checked(
        url=result.url,
        fetched=result.fetched,
        outcome=result.outcome,
        reason=result.reason,
        hops=tuple(Hop(url=hop.url, status=hop.status) for hop in result.hops),
        validators=result.validators if has_validators else None,
        link="" if result.link == result.url else result.link,
        parent=result.parent,
        search=result.search,
    )


def _is_worth_keeping(fobi: Fobi | None, result: Result, body: Body) -> bool:
    """Whether a suspect is new. A wall differs with every visit, so only a series' first counts."""
    if not body.size:
        return False
    if fobi is None or fobi.suspect is None:
        return True
    repeated_wall = fobi.outcome is result.outcome and result.outcome.effect is Effect.BLOCKED
    return fobi.suspect.sha256 != body.sha256 and not repeated_wall
