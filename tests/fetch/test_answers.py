import asyncio
import hashlib
import os
import random
import subprocess
import sys
import time
from dataclasses import replace

import pytest

from archec.errors import StoreError
from archec.fetch.fetcher import Fetcher
from archec.fetch.http import dates
from archec.fetch.jobs import Job
from archec.model.media import Media
from archec.model.outcomes import Effect, Hop, Outcome, Validators
from tests.support.fetcher import PDF, content, pdf
from tests.support.http import document, in_turn, raw, redirect, reply

OK = b"HTTP/1.1 200 OK\r\n"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n"
LENGTH = b"Content-Length: %d\r\n" % len(PDF)
DATE = "Tue, 01 Jan 2019 00:00:00 GMT"


def endless(piece, pause=0.0, head=OK + b"\r\n"):
    def handle(request):
        request.send(head)
        while True:
            request.send(piece)
            time.sleep(pause)

    return handle


def test_body_is_a_hashed_read_only_file(web, server):
    server["/a"] = PDF
    body = web.fetch(server.url("/a")).body
    assert (body.size, body.media) == (len(PDF), Media.PDF)
    assert body.md5 == hashlib.md5(PDF).hexdigest()
    assert body.sha256 == hashlib.sha256(PDF).hexdigest()
    assert os.stat(body.path).st_mode & 0o777 == 0o444


def test_requests_name_the_contact_and_carry_no_credentials(web, server):
    server["/a"] = PDF
    web.fetch(server.url("/a").replace("//", "//user:word@"))
    headers = server.log[-1].headers
    assert headers["user-agent"].startswith("ArchEc/")
    assert "keeper@example.org" in headers["user-agent"]
    assert "authorization" not in headers
    assert headers["host"] == f"127.0.0.1:{server.port}"


ODD = {
    "HTTP/1.0 without a length": b"HTTP/1.0 200 OK\r\n\r\n" + PDF,
    "bare line feeds": b"HTTP/1.1 200\nServer: x\n\n" + PDF,
    "junk first": b"\r\n\r\nhttp/1.1  200 fine\r\n" + LENGTH + b"\r\n" + PDF,
    "odd names": OK + b"Bad Name : 1\r\nno colon\r\n: 2\r\nX\xe9: \xff\0\r\n\r\n" + PDF,
    "folded": OK + b"X: a\r\n b\r\n" + LENGTH + b"\r\n" + PDF,
    "huge": OK + b"X: " + b"a" * 300_000 + b"\r\n" + b"Y: 1\r\n" * 2000 + b"\r\n" + PDF,
    "length twice": OK + LENGTH * 2 + b"\r\n" + PDF,
    "length no number": OK + b"Content-Length: -1\r\n\r\n" + PDF,
    "bytes after the end": OK + LENGTH + b"\r\n" + PDF + b"extra",
    "interim": b"HTTP/1.1 103 Early Hints\r\nLink: x\r\n\r\n" + OK + b"\r\n" + PDF,
    "chunks and length": OK
    + b"Content-Length: 3\r\nTransfer-Encoding: Chunked\r\n\r\n%X ;x=y\r\n%b\r\n0\r\nT: 1\r\n"
    % (len(PDF), PDF),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_answer_is_taken_in_one_request(web, server, name):
    server["/a"] = raw(ODD[name])
    result = web.fetch(server.url("/a"))
    assert content(result) == PDF
    assert len(server.requests()) == 1


BROKEN = {
    "short": (OK + LENGTH + b"\r\n" + PDF[:500], Outcome.TRUNCATED),
    "no last chunk": (CHUNKED + b"3\r\nabc\r\n", Outcome.TRUNCATED),
    "bad chunk": (CHUNKED + b"3\r\nabc\r\nzz\r\n", Outcome.TRUNCATED),
    "long chunk": (CHUNKED + b"3\r\nabcdef\r\n0\r\n\r\n", Outcome.TRUNCATED),
    "nothing": (b"", Outcome.TRUNCATED),
    "half a head": (OK + b"Server", Outcome.TRUNCATED),
    "not HTTP": (b"SSH-2.0-x\r\n", Outcome.BAD_RESPONSE),
    "two lengths": (OK + LENGTH + b"Content-Length: 5\r\n\r\n" + PDF, Outcome.BAD_RESPONSE),
    "unasked 304": (b"HTTP/1.1 304 Not Modified\r\n\r\n", Outcome.BAD_RESPONSE),
    "unasked part": (
        b"HTTP/1.1 206 x\r\nContent-Range: bytes 0-2/90\r\nContent-Length: 3\r\n\r\nabc",
        Outcome.TRUNCATED,
    ),
}


@pytest.mark.parametrize("name", BROKEN)
def test_broken_answer_is_a_failure_without_a_body(web, server, name):
    server["/a"] = raw(BROKEN[name][0])
    result = web.fetch(server.url("/a"), attempts=1)
    assert (result.outcome, result.body) == (BROKEN[name][1], None)
    assert result.reason


def test_cut_pdf_without_a_length_is_tried_again_and_then_kept(web, server):
    server["/a"] = raw(b"HTTP/1.0 200 OK\r\n\r\n" + PDF[:500])
    result = web.fetch(server.url("/a"), attempts=2)
    assert (result.outcome, result.body.size, result.validators) == (Outcome.TRUNCATED, 500, None)
    assert len(server.requests("/a")) == 2


def test_mangled_answers_all_end_in_an_outcome(web, server):
    generator = random.Random(2)
    extra = b"Set-Cookie: a=b; Expires=x\r\nRetry-After: 0\r\nContent-Encoding: br\r\nETag: 1\r\n"
    seeds = [answer[:400].replace(b"\r\n", b"\r\n" + extra, 1) for answer in ODD.values()]
    for number in range(150):
        answer = bytearray(generator.choice(seeds))
        for _ in range(3):
            answer[generator.randrange(12, len(answer))] = generator.choice(b"\0\r\n :,-9\xff")
        server[f"/{number}"] = raw(bytes(answer))
    for result in web.fetch_all([server.url(f"/{n}") for n in range(150)], attempts=1):
        assert "could not be read" not in result.reason
        assert result.body or result.reason


@pytest.mark.parametrize(
    ("status", "outcome", "requests"),
    [
        (404, Outcome.NOT_FOUND, 1),
        (410, Outcome.NOT_FOUND, 1),
        (401, Outcome.LOGIN, 1),
        (403, Outcome.FORBIDDEN, 1),
        (400, Outcome.HTTP_ERROR, 1),
        (503, Outcome.HTTP_ERROR, 3),
    ],
)
def test_status_decides_the_outcome_and_the_retries(web, server, status, outcome, requests):
    server["/a"] = reply("no", status)
    result = web.fetch(server.url("/a"))
    assert (result.outcome, len(server.requests())) == (outcome, requests)
    assert str(status) in result.reason


def test_flaky_server_is_tried_again(web, server):
    server["/a"] = in_turn(raw(b""), reply(status=500), raw(OK + LENGTH + b"\r\n%PDF"), PDF)
    assert content(web.fetch(server.url("/a"))) == PDF


def breaking(data, validators, step, shift=0):
    """Sends `step` bytes of what is asked for, and closes."""

    def handle(request):
        start = int(request.headers.get("range", "bytes=0-")[6:-1])
        if start and request.headers["if-range"] in validators.values():
            start += shift
            head = f"HTTP/1.1 206 x\r\nContent-Range: bytes {start}-{len(data) - 1}/{len(data)}\r\n"
        else:
            start, head = 0, "HTTP/1.1 200 OK\r\n"
        fields = {**validators, "Content-Length": len(data) - start}
        head += "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        request.send(head.encode() + b"\r\n" + data[start : start + step])

    return handle


@pytest.mark.parametrize("validators", [{"ETag": '"1"'}, {"Last-Modified": DATE}])
def test_broken_download_goes_on_with_range(web, server, validators):
    server["/a"] = breaking(PDF, validators, step=400)
    result = web.fetch(server.url("/a"))
    assert content(result) == PDF
    assert result.body.md5 == hashlib.md5(PDF).hexdigest()
    assert server.log[-1].headers["range"] == "bytes=2000-"


@pytest.mark.parametrize("validators", [{}, {"ETag": 'W/"1"'}])
def test_no_range_is_asked_without_a_strong_validator(web, server, validators):
    server["/a"] = breaking(PDF, validators, step=1500)
    assert web.fetch(server.url("/a")).outcome is Outcome.TRUNCATED
    assert not any("range" in request.headers for request in server.log)


def test_two_versions_are_never_spliced(web, server):
    second = pdf(2)
    headers = {"ETag": '"2"', "Content-Range": f"bytes 900-{len(PDF) - 1}/{len(PDF)}"}
    first = breaking(PDF, {"ETag": '"1"'}, step=900)
    server["/a"] = in_turn(first, reply(second[900:], 206, headers), second)
    server["/b"] = in_turn(first, second)
    server["/c"] = breaking(PDF, {"ETag": '"1"'}, step=1500, shift=-10)
    a, b, c = web.fetch_all([server.url(path) for path in ("/a", "/b", "/c")])
    assert content(a) == content(b) == second
    assert c.outcome.effect is Effect.FAILURE


@pytest.mark.parametrize(
    ("handler", "settings", "outcome"),
    [
        (endless(b"x", 0.02), {"deadline": 0.2}, Outcome.TIMEOUT),
        (endless(b"X: 1\r\n", 0.02, OK), {"deadline": 0.2}, Outcome.TIMEOUT),
        (endless(b"", 1), {"timeout": 0.2, "attempts": 1}, Outcome.TIMEOUT),
        (endless(b"x" * 2**16), {"max_size": 10**6}, Outcome.TOO_LARGE),
        (endless(b"X: 1\r\n" * 9000, head=OK), {}, Outcome.BAD_RESPONSE),
        (reply(PDF), {"max_size": 100}, Outcome.TOO_LARGE),
    ],
)
def test_answer_without_end_meets_a_limit(web, server, handler, settings, outcome):
    server["/a"] = handler
    assert web.fetch(server.url("/a"), **settings).outcome is outcome


def test_unchanged_file_is_asked_conditionally_at_its_own_hop_only(web, server):
    server["/old"], server["/new"] = (
        redirect("/new"),
        document(PDF, headers={"Last-Modified": DATE}),
    )
    known = web.fetch(server.url("/old")).validators
    again = web.fetch(Job(server.url("/old"), known))
    assert (again.outcome, again.validators) == (Outcome.NOT_MODIFIED, known)
    assert server.log[-1].headers["if-modified-since"] == DATE
    assert "if-none-match" not in server.log[-2].headers


@pytest.mark.parametrize(
    ("etag", "outcome"),
    [('"2"', Outcome.OK), ('W/"1"', Outcome.NOT_MODIFIED), ('"1-gzip"', Outcome.NOT_MODIFIED)],
)
def test_304_for_another_etag_does_not_hide_a_new_version(web, server, etag, outcome):
    def by_date_alone(request):
        unchanged = "if-modified-since" in request.headers
        request.respond(b"" if unchanged else PDF, 304 if unchanged else 200, {"ETag": etag})

    server["/a"], url = by_date_alone, server.url("/a")
    assert web.fetch(Job(url, Validators(url, '"1"', DATE)), attempts=1).outcome is outcome


def test_date_in_the_servers_future_is_no_validator(web, server):
    server["/a"] = reply(PDF, headers={"Date": DATE, "Last-Modified": DATE.replace("19", "20")})
    assert web.fetch(server.url("/a")).validators is None


@pytest.mark.parametrize(
    "date",
    [
        "Tue, 01 Jan 2019 00:02:00 GMT",
        "Tuesday, 01-Jan-19 00:02:00 GMT",
        "Tue Jan  1 00:02:00 2019",
    ],
)
def test_retry_after_is_read_in_every_form_of_date_by_the_servers_clock(date):
    assert dates.retry_after(Hop("http://a/", 503, (("Date", DATE), ("Retry-After", date)))) == 120


@pytest.mark.parametrize(
    ("body", "outcome"), [("Being prepared", "suspect"), (PDF, "ok")], ids=["text", "pdf"]
)
def test_message_that_comes_with_202_is_not_the_file(web, server, body, outcome):
    server["/a"] = reply(body, 202)
    assert web.fetch(server.url("/a")).outcome == outcome


def test_any_contact_makes_a_well_formed_user_agent(web, server, monkeypatch):
    setup = replace(web.setup(), contact="José (library) <j@example.org>")
    monkeypatch.setattr(web, "setup", lambda: setup)
    web.fetch(server.url("/a"))
    agent = server.log[-1].headers["user-agent"]
    assert agent.endswith(" (+Jos%C3%A9 %28library%29 <j@example.org>)")


def test_etag_follows_a_new_signature_but_not_another_file(web, server):
    targets = ["/s?id=1&Signature=a", "/s?id=1&Signature=b", "/s?id=2&Signature=c"]
    server["/a"], server["/s"] = in_turn(*map(redirect, targets)), PDF
    job = Job(server.url("/a"), web.fetch(server.url("/a")).validators)
    assert [r.outcome for r in web.fetch_all([job, job])] == [Outcome.NOT_MODIFIED, Outcome.OK]


def test_without_judging_empty_files_and_error_bodies_are_returned(web, server):
    server["/empty"], server["/oai"] = b"", reply("<error/>", 422)
    empty, error = web.fetch_all([server.url("/empty"), server.url("/oai")], judge=False)
    assert (empty.outcome, content(empty)) == (Outcome.OK, b"")
    assert (error.outcome, content(error)) == (Outcome.HTTP_ERROR, b"<error/>")


def test_cancelled_fetch_leaves_no_file(web, server):
    server["/a"] = endless(b"x" * 100, 0.01)

    async def run():
        async with Fetcher(web.setup()) as fetcher:
            task = asyncio.create_task(fetcher.fetch(Job(server.url("/a"))))
            while not web.strays():
                await asyncio.sleep(0.01)
            task.cancel()
            await asyncio.wait([task])

    asyncio.run(run())
    assert not web.strays()


def test_unwritable_folder_is_our_error_and_not_the_urls(web, server):
    server["/a"] = PDF

    async def run():
        async with Fetcher(web.setup()) as fetcher:
            web.downloads.rmdir()
            await fetcher.fetch(Job(server.url("/a")))

    with pytest.raises(StoreError, match="on this machine"):
        asyncio.run(run())


MEASURE = """
import pathlib, re, sys
from tests.support.fetcher import Harness
result = Harness(pathlib.Path(sys.argv[1])).fetch(sys.argv[2])
pathlib.Path(result.body.path).unlink()
print(result.body.size, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")
def test_gigabyte_is_fetched_in_flat_memory(server, tmp_path, pytestconfig):
    def huge(request):
        request.send(OK + b"Content-Length: 1000000000\r\n\r\n")
        piece = pdf(size=10**6)[: 10**6]
        for _ in range(1000):
            request.send(piece)

    server["/a"] = huge
    command = [sys.executable, "-c", MEASURE, tmp_path, server.url("/a")]
    size, kilobytes = map(int, subprocess.check_output(command, cwd=pytestconfig.rootpath).split())
    assert size == 10**9
    assert kilobytes < 100_000
