"""The fold of one URL's fetches and testimonies, without a store."""

import itertools
import random

import bson
import msgspec
import pytest
from msgspec.structs import replace

from archec.index import losses, updates
from archec.model import events as e
from archec.model import testimony, witnessed_links
from archec.model.media import Media
from archec.model.outcomes import Outcome, Validators
from archec.model.records import Refipo
from archec.units import DAY

URL = "http://example.org/a.pdf"


def version(day, content, witness=""):
    """Content in lower case is a page."""
    media = Media.HTML if content.islower() else Media.PDF
    path = f"{day}/{content}"
    return e.Capture(day * DAY, day * DAY, path, content, content, media=media, witness=witness)


def fold(*steps):
    """A step is a day and what was there. With a third item, that witness saw it."""
    fobi = updates.named(None, Refipo(URL), "RePEc:abc:wpaper:1", "paper", False, 0)
    for day, content, *witness in steps:
        if witness:
            capture = version(day, content, *witness)
            event = e.Testified(URL, day * DAY, *witness, Outcome.OK, capture=capture)
            fobi = updates.testified(fobi, event, 0)
        else:
            fobi = updates.checked(fobi, fetch(fobi.ours, day, content), 0, day * DAY)
    return fobi


def fetch(ours, day, content):
    """The event that a gathering would journal."""
    if isinstance(content, Outcome):
        event = e.Checked(URL, day * DAY, content)
        if losses.is_loss(ours, event, day * DAY):
            return replace(event, incidence=e.Incidence.LOST, capture=e.Capture(day * DAY, 0))
        return event
    event = e.Checked(URL, day * DAY, Outcome.OK, validators=Validators(URL, etag=content))
    if ours.current and ours.current.sha256 == content:
        return event
    return replace(event, incidence=e.Incidence.CHANGED, capture=version(day, content))


def told(fobi):
    return " ".join(f"{c.tist // DAY}{c.sha256 or '-'}{c.witness}" for c in fobi.captures)


GONE, DOWN = Outcome.NOT_FOUND, Outcome.UNREACHABLE
MONTHS = range(10, 70, 10)


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        pytest.param([(1, "A"), (5, "A", "w")], "1A", id="same bytes as before"),
        pytest.param([(5, "A"), (1, "A", "w")], "1Aw", id="the date moves back"),
        pytest.param(
            [(1, "A"), (3, "A"), (5, "A"), (7, "A"), (4, "B", "w")],
            "1A 4Bw 5A",
            id="between checks",
        ),
        pytest.param([(1, "A"), (5, GONE), (3, "B", "w")], "1A 3Bw 5-", id="a later loss stays"),
        pytest.param(
            [(1, "A"), (2, GONE), (6, GONE), (4, "A", "w")], "1A 2- 4Aw 6-", id="back for a time"
        ),
        pytest.param([(5, GONE), (6, GONE), (1, "A", "w")], "1Aw 5-", id="dead when we came"),
        pytest.param([(5, DOWN), (6, DOWN), (1, "A", "w")], "1Aw", id="two failures are no loss"),
        pytest.param(
            [*((day, DOWN) for day in MONTHS), (1, "A", "w")], "1Aw 50-", id="down for good"
        ),
        pytest.param(
            [*((day, Outcome.ROBOTS) for day in MONTHS), (1, "A", "w")], "1Aw", id="blocked"
        ),
        pytest.param([(1, "A"), (2, "page", "w")], "1A", id="a witness's page displaces no file"),
        pytest.param([(5, "page"), (1, "A", "w")], "1Aw", id="nor does ours"),
        pytest.param(
            [*((day, "page") for day in MONTHS), (1, "A", "w")], "1Aw 50-", id="a page for good"
        ),
        pytest.param([(5, "A"), (1, "page", "w")], "1pagew 5A", id="a page before the file"),
        pytest.param([(1, "B", "w"), (1, "A")], "1A", id="ours wins its second"),
        pytest.param([(1, "A", "w"), (1, "A", "v")], "1Av", id="two witnesses of one capture"),
    ],
)
def test_captures_form_one_timeline(steps, expected):
    assert told(fold(*steps)) == expected


@pytest.mark.parametrize("seed", range(40))
def test_no_order_changes_the_document_and_no_witness_changes_our_view(seed, monkeypatch):
    # Low limits, so that what full lists give up is covered too.
    monkeypatch.setattr(testimony, "MAX_TESTIMONIES", 6)
    monkeypatch.setattr(testimony, "MAX_CHECKS", 4)
    chance = random.Random(seed)
    days = sorted(chance.sample(range(1, 400), chance.randrange(20)))
    ours = [(day, chance.choice(["A", "A", "A", "B", GONE, DOWN])) for day in days]
    theirs = [
        (chance.randrange(10, 400, 10), chance.choice([*"ABCDEFG", "p"]), chance.choice("vw"))
        for _ in range(chance.randrange(1, 14))
    ]
    expected = fold(*ours, *theirs)
    for _ in range(5):
        steps = ours.copy()
        for step in theirs + chance.sample(theirs, 1):
            steps.insert(chance.randrange(len(steps) + 1), step)
        assert fold(*steps) == expected
    assert replace(expected.ours, holding=None) == replace(fold(*ours), holding=None)
    pairs = zip(expected.captures, expected.captures[1:], strict=False)
    assert all(a.tist < b.tist and a.sha256 != b.sha256 for a, b in pairs)


def test_our_cut_copy_does_not_displace_a_witnessed_whole_one():
    cut = e.Checked(URL, 5 * DAY, Outcome.OK, capture=replace(version(5, "CUT"), cut=True))
    fobi = updates.checked(fold((1, "A", "w")), cut, 0, 5 * DAY)
    assert (told(fobi), fobi.rescuer, told(fobi.ours)) == ("1Aw", "w", "5CUT")


def test_a_hosts_bad_night_does_not_lose_a_witnessed_copy():
    gone = e.Checked(URL, 5 * DAY, GONE, doubt=e.Doubt.BAD_NIGHT)
    assert told(updates.checked(fold((1, "A", "w")), gone, 0, 5 * DAY)) == "1Aw"


def test_a_revision_is_not_crowded_out_by_repeats(monkeypatch):
    monkeypatch.setattr(testimony, "MAX_TESTIMONIES", 5)
    fobi = fold(*((day, "A", "w") for day in range(1, 20)), (30, "B", "w"))
    assert (told(fobi), len(fobi.testimonies)) == ("1Aw 30Bw", 5)


def test_ten_years_of_checks_stay_few_and_evenly_spread():
    checks = ()
    for day in range(3650):
        checks = testimony.with_check(checks, day)
    assert (len(checks), checks[0], checks[-1]) == (testimony.MAX_CHECKS, 0, 3649)
    assert max(b - a for a, b in itertools.pairwise(checks)) < 2 * 3650 / len(checks)


def test_the_witnesses_share_of_a_document_is_bounded():
    fobi, witness = fold(), "\U0001f4c4" * testimony.MAX_WITNESS_LENGTH
    long = {"path": "p" * 300, "name": "\U0001f4c4" * 100}
    captures = [replace(version(n, f"{n:064X}X", witness), **long) for n in range(1, 520)]
    fobi = replace(fobi, testimonies=tuple(captures[: testimony.MAX_TESTIMONIES]))
    for capture in captures[testimony.MAX_TESTIMONIES :]:
        event = e.Testified(URL, capture.tist, witness, Outcome.OK, capture=capture)
        fobi = updates.testified(fobi, event, 0)
    handles = tuple(letter * 1000 for letter in "abc"[: witnessed_links.MAX_HANDLES])
    fobi, grown = fold(), fobi
    for n in range(witnessed_links.MAX_SEEN + 5):
        link = f"{URL}?{n}".ljust(witnessed_links.MAX_URL_LENGTH, "x")
        event = e.Testified(URL, 1, witness, Outcome.OK, link=link, handles=handles)
        fobi = updates.testified(fobi, event, 0)
    assert (len(grown.testimonies), len(fobi.links_seen)) == (500, 200)
    assert sum(len(bson.encode(msgspec.to_builtins(each))) for each in (fobi, grown)) < 5 * 2**20
