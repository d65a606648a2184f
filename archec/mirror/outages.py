"""Remember which sources and archives cannot be reached, for the morning report."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from archec import tists
from archec.config import Config
from archec.mirror.results import ProblemKind, Trouble
from archec.mirror.session import Session
from archec.mirror.state import State
from archec.mirror.tree import walk

WHOLE_SOURCE = ""
"""In place of an archive's code."""
THEIR_FAULT = frozenset(ProblemKind) - {ProblemKind.LOCAL, ProblemKind.LIMIT}

_OUTAGES = "outages"


@dataclass(frozen=True)
class Outage:
    archive: str
    """Its code, or `WHOLE_SOURCE`."""
    since: int
    """When a source was last reached. For an archive, or if it never was, the first failure."""
    reason: str


@contextmanager
def noting_failure(
    session: Session, archive: str, kinds: Collection[ProblemKind] = THEIR_FAULT
) -> Iterator[None]:
    """Note a `Trouble` of these kinds as an outage, and pass it on. Any other shows life."""
    try:
        yield
    except Trouble as trouble:
        if trouble.kind in kinds:
            trouble.is_known_outage = _note_failure(session, archive, str(trouble))
        elif trouble.kind is not ProblemKind.LOCAL:
            note_reached(session, archive)
        raise


def note_answered(session: Session, archive: str, gave_files: bool) -> None:
    """Note a pass that got an archive's listing. If no file in it came, that is an outage too."""
    if gave_files:
        note_reached(session, archive)
    else:
        _note_failure(session, archive, "none of the files that it lists can be fetched")


def note_reached(session: Session, archive: str) -> None:
    outages = session.state.recall(_OUTAGES, {})
    if outages.pop(archive, None) or archive == WHOLE_SOURCE:
        session.state.note(_OUTAGES, outages)
    if archive == WHOLE_SOURCE:
        session.state.note(_since_key(session), tists.now())


def of_source(config: Config, source: str) -> list[Outage]:
    """List what the latest passes over a source could not reach. This asks no server."""
    path = config.data / "mirror" / f"{source}.sqlite"
    if not path.exists():
        return []
    try:
        with closing(State(path)) as state:
            outages = state.recall(_OUTAGES, {})
    except sqlite3.Error:  # The mirror itself reports that, and it must not end a gathering.
        return []
    return [Outage(archive=archive, **outage) for archive, outage in sorted(outages.items())]


def _note_failure(session: Session, archive: str, reason: str) -> bool:
    """Note an outage, and return whether the URL is an old one, which is thus not just mistyped."""
    state, now = session.state, tists.now()
    outages = state.recall(_OUTAGES, {})
    if archive == WHOLE_SOURCE:
        known = state.recall(_since_key(session))
        # A time in the future is a wrong clock's, and must not put the alert off.
        since = min(known or now, now)
        state.note(_since_key(session), since)
        # Release 1 noted neither successes nor outages, but the files that it got show a success.
        if state.recall(_OUTAGES) is None and any(walk(session.tree.root)):
            known = since
    else:
        known = outages.get(archive)
        since = known["since"] if known else now
    state.note(_OUTAGES, outages | {archive: {"since": since, "reason": reason[:600]}})
    return known is not None


def _since_key(session: Session) -> str:
    return f"reached {session.source.url}"
