"""The rules that decide whether a file is lost.

They are pure functions of the fobi as it was before a try, that try's event, and the tist of its
run, so that a history can be judged again without some of its runs.
"""

from archec.index.documents import Fobi
from archec.model.events import Checked, Doubt
from archec.model.outcomes import Effect, has_failed_for_good
from archec.units import DAY

SECOND_LOOK = 7 * DAY
"""How far apart two tries must be for the later one to confirm that a file is gone."""


def is_loss(fobi: Fobi | None, event: Checked, tist: int) -> bool:
    """Whether this try makes the held version a loss."""
    if fobi is None or fobi.current is None or not finds_gone(fobi, event, tist):
        return False
    if event.doubt is Doubt.BAD_NIGHT:
        return bool(fobi.gone_since) and tist - fobi.gone_since >= SECOND_LOOK
    return True


def finds_gone(fobi: Fobi, event: Checked, tist: int) -> bool:
    """Whether this try finds the file gone: its server says so, or it has failed for too long."""
    if event.outcome.effect is Effect.GONE:
        return True
    duration = tist - (fobi.failing_since or tist)
    return counts_as_failure(event) and has_failed_for_good(fobi.failures + 1, duration)


def counts_as_failure(event: Checked) -> bool:
    """Whether this try counts towards a loss. A wall does not, and no doubted answer does."""
    return event.outcome.effect in (Effect.GONE, Effect.FAILURE) and event.doubt is None


def is_confirmed(fobi: Fobi) -> bool:
    """Whether a file is lost, and was found gone twice, at least seven days apart."""
    is_lost = bool(fobi.captures) and fobi.current is None
    return is_lost and fobi.gone_since > 0 and fobi.gone_last - fobi.gone_since >= SECOND_LOOK
