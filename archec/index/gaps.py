"""What the index does about a run whose journal is lost: it skips it, and remembers that it did.

Later journals hold differences from the lost run, so some of their events speak of versions that
the index never saw. Those parts are dropped, until a replica or a stand-in fills the gap and the
index is rebuilt.
"""

from itertools import chain

from msgspec.structs import replace

from archec.index import updates
from archec.index.documents import Fobi, GapEntry, Tobi
from archec.index.index import Index
from archec.model.events import Checked, Incidence, State, TobiSeen


def all_gaps(index: Index) -> list[GapEntry]:
    """List the runs whose journals are lost, with or without a stand-in."""
    return list(chain.from_iterable(index.gaps.scan()))


def skipped(index: Index) -> list[GapEntry]:
    """List the lost runs of which the index has nothing."""
    return [entry for entry in all_gaps(index) if entry.gap is None]


def note_skipped(index: Index, sequence: int, tist: int) -> None:
    index.gaps.replace([GapEntry(f"{sequence:012}", sequence, tist)])


def tobi_event_that_fits(tobi: Tobi | None, event: TobiSeen) -> TobiSeen | None:
    """Drop the states that rest on a lost run. None if a new handle would have no version."""
    folded = updates.tobi_seen(tobi, event, at=0, software_tist=0)
    texts = {copy.text for copy in folded.copies if copy.sha256} if folded else set()
    earlier = [state for state in tobi.states if state.tist < event.since] if tobi else []
    states: list[State] = []
    for state in event.states:
        before = (states or earlier or [State(0)])[-1]
        if state.text != before.text and (not state.path or state.text in texts):
            states.append(state)
    if tobi is None and not states:
        return None
    renewed = event.renewed and bool(states)
    return replace(event, states=tuple(states), renewed=renewed)


def check_that_fits(fobi: Fobi | None, event: Checked) -> Checked:
    """Drop the loss of a version that only a lost run had."""
    if event.incidence is Incidence.LOST and not (fobi and fobi.ours.current):
        return replace(event, incidence=None, capture=None)
    return event
