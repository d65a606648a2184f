"""What changes from one visit to the next, and what makes a real difference."""

import pytest

from archec import tists
from archec.formats import stamps
from archec.formats.session_ids import identify, same_link

FETCHED = tists.parse("2024-03-09T14:05:00", end=False)
A, B = "0f3a9c1e77b24d10a8e5c2d4b6f80913", "9b1d44e0c6a2478f90aa13c5d7e2f604"


@pytest.mark.parametrize(
    "line",
    [
        "Downloaded on 9 March 2024 from 192.0.2.7",
        "This content downloaded from 2001:db8::1:7 on Sat, 09 Mar 2024 14:05:00 UTC",
        "Downloaded from https://example.org/doi/1 by guest on March 10th, 2024",
        "Downloaded from https://example.org by A Library on [09/03/2024]. See the terms",
        "Downloaded from https://example.org/a.pdf by guest on 9\nMarch 2024",
        "Downloaded on Sat Mar  9 2024\nat 14:05 from 192.0.2.7",
        "Accessed 2024-03-09T14:05:00Z",
        "Download Date | 3/9/24 2:05 PM",
        "Heruntergeladen am 09.03.2024 um 15:05",
        "Téléchargé le 9 mars 2024",
        "IP address: 192.0.2.7, on 09Mar2024",
        "Generated for 192.0.2.7 on 09/Mar/2024:14:05:00 +0000",
        "This version downloaded from https://example.org/draft/1 on 2024-03-09",
    ],
)
def test_stamp_is_one_only_with_the_day_of_the_fetch(line):
    lines = ["Fares", *line.splitlines(), "9 March 2024"]
    is_stamp = [wording is not None for wording in stamps.wordings(lines, FETCHED)]
    assert is_stamp == [False, *[True] * (len(lines) - 2), False]
    assert set(stamps.wordings(lines, FETCHED + 5 * 86400)) == {None}


@pytest.mark.parametrize(
    "line",
    [
        "Free to download\nThis version: 9 March 2024",
        "Download the draft of 9 March 2024",
        "Generated on 9 March 2024",
    ],
)
def test_dated_revision_is_no_stamp(line):
    assert set(stamps.wordings(line.splitlines(), FETCHED)) == {None}


def test_wording_leaves_out_only_the_time_and_the_address():
    def wording(rest):
        return stamps.wordings([f"Downloaded 2024-03-09 {rest}"], FETCHED)

    assert wording("14:05 from 192.0.2.7") == wording("09:00:01 CET from crawler.example.org")
    assert wording("from FRED, 120 series") != wording("from FRED, 140 series")


@pytest.mark.parametrize(
    "form",
    [
        "/a.pdf;jsessionid={}",
        "/get?id=7&PHPSESSID={}",
        "/a.pdf?X-Amz-Signature={0}&X-Amz-Date={0}",
        "/get?file=a.pdf&k={}",
        "/secure/{}/a.pdf",
        "/(S({}))/get.aspx?id=7",
    ],
)
def test_link_is_the_same_with_another_token(form):
    assert same_link(*(f"http://example.org{form.format(token)}" for token in (A, B)))


@pytest.mark.parametrize(
    "pair", [("token=7", "token=8"), ("sig=a1", "sig=b2"), ("s=qWeRtYuI", "s=a5Df8hJk")]
)
def test_token_may_be_short_or_have_no_digit(pair):
    assert same_link(*(f"http://example.org/a.pdf?{query}" for query in pair))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("/a.pdf?v=1", "/a.pdf?v=2"),
        ("/get?sid=7", "/get?sid=8"),
        ("/get?f=FerryFaresRevised", "/get?f=BridgeTollsRevised"),
        (f"/get?id={A}", f"/get?id={B}"),
        (f"/{A}.pdf", f"/{B}.pdf"),
        (f"/files/{A}/download", f"/files/{B}/download"),
        (f"/a.pdf;jsessionid={A}", f"/b.pdf;jsessionid={A}"),
        ("/working-papers-2023/a.pdf", "/working-papers-2024/a.pdf"),
    ],
)
def test_link_to_another_file_is_another(first, second):
    assert not same_link(f"http://example.org{first}", f"http://example.org{second}")


def test_added_link_of_the_same_shape_keeps_its_own_id():
    old, new = (f"http://example.org/get?token={token}" for token in (A, B))
    assert (identify([new], [old]), identify([old, new], [old])) == ([old], [old, new])
