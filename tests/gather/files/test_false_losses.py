"""A host's bad night, and the second look before a lost file is opened."""

import pytest

from archec.index import losses
from tests.support.http import redirect, reply
from tests.web.support import room

GONE = reply(status=404)


def test_bad_night_loses_nothing_until_a_week_has_passed(nights):
    urls, others = nights.publish(22), nights.publish(3, host=2, name="q")
    nights.gather()
    nights.answer(urls[1:] + others[:1], GONE)
    summary = nights.gather(1)
    assert (summary.files.lost, nights.kinds(others[0])) == (1, ["appeared", "lost"])
    (alert,) = summary.attention
    assert "127.0.0.1 answers that 21 of 22 held files are gone" in alert
    for day, options in ((2, {"max_files": 5}), (7, {})):
        summary = nights.gather(day, **options)
        assert (summary.files.lost, summary.attention) == (0, ())
    nights.restore(urls[1:2])
    assert nights.gather(8).files.lost == 20
    assert nights.folder.archive.status().unresolved == ()


@pytest.mark.parametrize(("held", "gone"), [(20, 20), (42, 21)])
def test_twenty_files_or_half_of_them_are_lost_at_once(nights, held, gone):
    urls = nights.publish(held)
    nights.answer(nights.publish(5, name="never"), GONE)
    nights.gather()
    nights.answer(urls[:gone], GONE)
    summary = nights.gather(1)
    assert (summary.files.lost, summary.attention) == (gone, ())


def test_bad_night_that_a_limit_cuts_short_loses_nothing(nights):
    urls, others = nights.publish(21), nights.publish(21, host=2, name="q")
    nights.gather()
    nights.answer(urls + others[:1], GONE)
    summary = nights.gather(1, max_files=6)
    assert (summary.files.lost, nights.kinds(others[0])) == (1, ["appeared", "lost"])


def test_accepted_losses_are_recorded_although_the_files_are_not_due(nights, folder):
    urls = nights.publish(21)
    nights.gather()
    nights.answer(urls, GONE)
    assert nights.gather(1).attention
    folder.configure(recheck_after="30d")
    summary = nights.gather(1, accept_losses=True)
    assert (summary.files.lost, summary.attention) == (21, ())


def test_bad_night_behind_a_resolver_names_the_host_that_answered(nights, server):
    urls = nights.publish(50)
    nights.gather()
    nights.answer(urls[:21], redirect(server.url("/moved", "127.0.0.2")))
    summary = nights.gather(1)
    assert summary.files.lost == 0
    assert summary.attention[0].startswith("127.0.0.2 answers")
    nights.restore(urls)
    assert nights.gather(2).files.failed == 0


def test_lost_file_opens_only_when_seen_gone_twice_a_week_apart(nights, folder):
    gone, failing, back, _ = urls = nights.publish(4)
    nights.gather()
    nights.answer(urls, GONE)
    nights.gather(1)
    nights.restore([back])
    nights.gather(7)
    assert not losses.is_confirmed(folder.index.fobis.get(gone))
    nights.answer([failing], reply(status=500))
    nights.answer([back], GONE)
    nights.gather(8, only=[gone, failing, back])
    with room(folder, access="lost") as client:
        answers = [client.get(f"/timegate/{url}", follow_redirects=True) for url in urls]
    assert [answer.status_code for answer in answers] == [200, 401, 401, 401]
