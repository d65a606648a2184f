"""The pure parts: reading an index, grouping URLs and picking versions."""

import random

import pytest

from archec.recover import cdx, connection, prefixes, versions
from archec.recover.identity import file_key

URL = "http://h.example/a"


def row(number, digest, kind="application/pdf", status="200"):
    return cdx.Row("k", f"{2000 + number // 1000}0101{number % 1000:06}", URL, kind, status, digest)


def test_rates_are_four_fifths_of_the_wayback_machines(monkeypatch):
    monkeypatch.undo()
    assert (60 / connection.INDEX_DELAY, 60 / connection.REPLAY_DELAY) == (30 * 0.8, 600 * 0.8)


@pytest.mark.parametrize(
    "text",
    [
        "k 20090101000000 http://h.example/a b text/html 200 sha1:abc 5\r\nbroken\r\n\r\nKEY\r\n",
        '[["timestamp","original","digest"],\n'
        '["20090101000000","http://h.example/a b","ABC"],[],["KEY"]]',
    ],
)
def test_both_forms_of_a_page_are_read_with_their_key(text):
    page = cdx.parse(text)
    assert [(r.original, r.digest) for r in page.rows] == [(f"{URL} b", "ABC")]
    assert page.resume_key == "KEY"


@pytest.mark.parametrize("text", ["<html>\n\nOops", '{"message": "No handler"}', "[1]", '{"a'])
def test_what_is_no_list_does_not_pass_for_an_empty_one(text):
    with pytest.raises(ValueError):
        cdx.parse(text)


def test_every_url_is_in_one_group_and_under_its_prefix():
    generator = random.Random(5)
    starts = ["http://a.example", "https://www.a.example", "ftp://a.example", "http://b.example:81"]
    parts = ["/wp", "/wp/", "/2001", "/get.php?id=1", "/get.php?f=/x/y", "/%20", "7", "//"]
    for _ in range(200):
        urls = {
            generator.choice(starts) + "/" + "".join(generator.choices(parts, k=3))
            for _ in range(generator.randrange(40))
        }
        groups = prefixes.grouped(urls)
        assert sorted(url for group in groups for url in group.urls) == sorted(urls)
        for group in groups:
            assert bool(group.prefix) == (len(group.urls) >= prefixes.MANY)
            assert all(file_key(url).startswith(file_key(group.prefix)) for url in group.urls)


@pytest.mark.parametrize(
    ("form", "count", "prefix"),
    [
        ("/eprint/{}/1/paper.pdf", 5, "/eprint/"),
        ("/get.php?id={}", 5, "/get"),
        ("/handle/7{:03}", 1000, "/handle/7"),
    ],
)
def test_prefix_is_as_narrow_as_is_safe(form, count, prefix):
    (group,) = prefixes.grouped("http://h.example" + form.format(n) for n in range(count))
    assert group.prefix == "http://h.example" + prefix


def test_page_that_differs_on_every_visit_does_not_crowd_out_a_file():
    history = versions.History()
    for number in range(5000):
        history.add(row(number, "PDF") if number == 1234 else row(number, str(number), "text/html"))
    digests = [span.digest for span in history.worth_fetching(URL)]
    assert len(digests) == versions.MAX_PAGES + 1
    assert {"0", "PDF", "4999"} <= set(digests)
