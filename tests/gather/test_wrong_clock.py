"""A clock that is wrong, or was, is noticed, and stops no recheck."""

import re
import time
from email.utils import formatdate

import pytest

from archec.units import DAY
from tests.support.http import reply
from tests.support.pdfs import pdf


def test_runs_ahead_of_the_clock_are_named_and_postpone_nothing(nights, folder):
    folder.configure(recheck_after="30d")
    (url,) = nights.publish(1)
    nights.gather(-40)
    nights.gather(365)
    nights.answer([url], pdf("Revised"))
    behind = nights.gather(0)
    assert behind.files.changed == 1
    (alert,) = behind.attention
    assert "If the clock is wrong, set it." in alert
    assert re.findall("`(.*)`", alert) == ['archec retract --run 2 --run 3 --reason "wrong clock"']
    folder.run("retract", "--run", 2, "--run", 3, "--reason", "wrong clock")
    assert nights.gather(0.1).attention == ()


def test_clock_that_is_hours_behind_needs_nobody(nights):
    nights.publish(1)
    nights.gather(0.9)
    assert nights.gather(0).attention == ()


@pytest.mark.parametrize(
    ("days", "alerts"), [((3, 3, 0), 1), ((-2, -2, -2), 1), ((3, 3, 0, 0), 0), ((3, 3), 0)]
)
def test_most_of_several_hosts_must_differ_from_the_clock(nights, days, alerts):
    for host, offset in enumerate(days, 1):
        date = formatdate(time.time() + offset * DAY, usegmt=True)
        urls = nights.publish(2, host=host, name=f"h{host}p")
        nights.answer(urls, reply(pdf(), headers={"Date": date}))
    attention = nights.gather().attention
    assert ["`archec retract --run 1 --reason" in alert for alert in attention] == [True] * alerts


def test_old_date_from_a_cache_says_nothing_about_the_clock(nights):
    headers = {"Date": formatdate(time.time() - 9 * DAY, usegmt=True), "Age": 9 * DAY}
    for host in (1, 2, 3):
        nights.answer(nights.publish(1, host=host, name=f"h{host}p"), reply(pdf(), headers=headers))
    assert nights.gather().attention == ()
