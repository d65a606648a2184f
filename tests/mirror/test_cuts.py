"""A download whose end nothing marks may be cut off, and must not cost the good copy."""

from pathlib import Path

import pytest

from archec.mirror import cuts
from tests.mirror.support import paper, run
from tests.support.http import raw

PATH = "/abc/wpaper/1.rdf"
GOOD = "\n".join(paper(n) for n in (11, 12, 13))
FIRST_TWO = "\n".join(paper(n) for n in (11, 12))


@pytest.fixture
def send(single, server):
    """Has the server send this text unframed, and returns what the mirror then holds."""

    def send(text, headers=""):
        server[PATH] = raw(f"HTTP/1.0 200 OK\r\n{headers}\r\n{text}".encode())
        send.summary = run(single)
        return (single.tree("repec") / f"remo{PATH}").read_text()

    return send


def test_a_cut_within_a_template_is_not_believed_for_seven_days(send, clock):
    clock("2026-01-01")
    cut = GOOD[:-40]
    assert [send(GOOD), send(cut), send(cut)] == [GOOD] * 3
    assert send.summary.failed == 1 and "seems cut off" in send.summary.problems[0].message
    clock("2026-01-08")
    assert send(cut) == cut


def test_a_last_template_that_is_gone_is_believed_on_the_second_look_in_a_row(send):
    assert [send(text) for text in (GOOD, FIRST_TWO, GOOD, FIRST_TWO)] == [GOOD] * 4
    assert send(FIRST_TWO) == FIRST_TWO


def test_a_shorter_file_with_the_old_etag_is_cut(send):
    assert [send(t, 'ETag: "a"\r\n') for t in (GOOD, GOOD, FIRST_TWO, FIRST_TWO)] == [GOOD] * 4


def test_real_revisions_are_taken_at_once(send):
    revisions = [GOOD, GOOD.replace("T\n", "New\n"), GOOD + paper(14), paper(13) + paper(14)]
    assert [send(text) for text in revisions] == revisions
    assert send(paper(13), f"Content-Length: {len(paper(13))}\r\n") == paper(13)


def test_an_unframed_file_is_asked_for_conditionally_only_once_it_came_twice(send, server):
    for text in (GOOD[:-40], GOOD, GOOD, GOOD):
        assert send(text, 'ETag: "a"\r\n') == text
    asked = [request.headers.get("if-none-match") for request in server.requests(PATH)]
    assert asked == [None, None, None, '"a"']


AMF = '<amf xmlns="http://amf.openlib.org"><text id="a:1"/><text id="a:2"/></amf>\n'
HANDLE_FIRST = "".join(
    f"Template-Type: ReDIF-Paper 1.0\nHandle: RePEc:abc:wpaper:{n}\nTitle: T\nFile-URL: http://x/{n}\n"
    for n in (1, 12, 123)
)


@pytest.mark.parametrize(
    ("name", "text", "encoding"),
    [
        ("a.rdf", GOOD, "utf-8"),
        ("a.rdf", HANDLE_FIRST, "utf-8"),
        ("a.rdf", HANDLE_FIRST.replace("\n", "\r\n"), "utf-16"),
        ("a.amf.xml", AMF, "utf-8"),
    ],
    ids=range(4),
)
def test_every_cut_of_a_revised_file_is_doubted_and_the_whole_is_not(
    tmp_path, name, text, encoding
):
    held, download = Path(tmp_path, "held"), Path(tmp_path, "download")
    held.write_bytes(text.encode(encoding))
    revised = text.replace("Title: T", "Title: U", 1).replace("a:1", "a:3")
    whole, content = revised.encode(encoding), revised.rstrip().encode(encoding)
    for end in range(len(content) - 1):
        download.write_bytes(whole[:end])
        assert cuts._wait_for(name, download, held) is not None, whole[:end]
    download.write_bytes(whole)
    assert cuts._wait_for(name, download, held) is None
