"""Going on past an event that cannot be applied, so that one line never closes a whole store."""

from collections.abc import Callable, Sequence

from bson.errors import BSONError
from pymongo.errors import BulkWriteError, DocumentTooLarge

from archec.index.apply import Located
from archec.index.documents import UnappliedEvent
from archec.index.index import Index
from archec.store.journal import Journal

_FAULTS = (BSONError, DocumentTooLarge, ArithmeticError, LookupError, ValueError, BulkWriteError)
_BAD_DOCUMENT = (2, 14, 15, 52, 57, 10334, 17280, 17419, 17420)
"""MongoDB's codes for a document that it will never take. A full disk, say, is not among them."""


def apply_or_note(
    index: Index,
    journal: Journal,
    events: Sequence[Located],
    apply: Callable[[Sequence[Located]], object],
) -> list[UnappliedEvent]:
    """Apply all of `events` that can be, and note and return the others.

    A batch that fails is halved until the fault is found. The running counts may then be off.
    """
    try:
        apply(events)
    except _FAULTS as error:
        if not _is_the_events_fault(error) or not events:
            raise
        if len(events) > 1:
            halves = events[: len(events) // 2], events[len(events) // 2 :]
            return [each for half in halves for each in apply_or_note(index, journal, half, apply)]
        offset, event = events[0]
        entry = UnappliedEvent(
            id=f"{journal.sequence:012} {offset:015}",
            run=journal.sequence,
            offset=offset,
            kind=str(event.__struct_config__.tag),
            reason=ascii(str(error)[:200])[1:-1] or type(error).__name__,
        )
        index.unapplied.replace([entry])
        return [entry]
    return []


def _is_the_events_fault(error: Exception) -> bool:
    if isinstance(error, BulkWriteError):
        codes = [fault.get("code") for fault in error.details.get("writeErrors", ())]
        return bool(codes) and all(code in _BAD_DOCUMENT for code in codes)
    return True
