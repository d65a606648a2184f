"""The rules for a loss, over random histories of one URL."""

import random

from msgspec.structs import replace

from archec.index import losses, updates
from archec.model.events import Capture, Checked, Doubt, Incidence
from archec.model.outcomes import Outcome
from archec.units import DAY

URL = "http://example.org/a.pdf"
ANSWERS = [
    (Outcome.OK, None),
    (Outcome.NOT_FOUND, None),
    (Outcome.NOT_FOUND, Doubt.BAD_NIGHT),
    (Outcome.NOT_FOUND, Doubt.BAD_NIGHT),
    (Outcome.FORBIDDEN, None),
    (Outcome.TRUNCATED, Doubt.CUT),
    (Outcome.SUSPECT, Doubt.PLACEHOLDER),
]


def test_only_gone_loses_a_file_and_only_two_a_week_apart_confirm_it():
    generator, confirmed = random.Random(13), 0
    for _ in range(200):
        fobi, tist, gone, held, is_lost = None, 10**9, [], False, False
        for _ in range(20):
            tist += generator.choice((1, 3, 7, 40)) * DAY
            outcome, doubt = generator.choice(ANSWERS)
            event = Checked(url=URL, fetched=tist, outcome=outcome, doubt=doubt)
            if outcome is Outcome.OK:
                gone, held, is_lost = [], True, False
                if not (fobi and fobi.current):
                    version = Capture(tist=tist, fetched=tist, path="a", sha256="0")
                    event = replace(event, incidence=Incidence.APPEARED, capture=version)
            elif losses.is_loss(fobi, event, tist):
                loss = Capture(tist=tist, fetched=tist)
                event = replace(event, incidence=Incidence.LOST, capture=loss)
            if outcome is Outcome.NOT_FOUND:
                gone.append(tist)
                is_lost |= held and (doubt is None or tist - gone[0] >= 7 * DAY)
            fobi = updates.checked(fobi, event, 0, tist)
            assert (held and fobi.current is None) == is_lost
            assert losses.is_confirmed(fobi) == (is_lost and gone[-1] - gone[0] >= 7 * DAY)
            confirmed += losses.is_confirmed(fobi)
    assert confirmed > 100
