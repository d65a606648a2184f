"""What a browser reaches although no ordinary redirect or link leads there."""

import gzip
import ssl

import brotli
import pytest
import trustme

from archec.fetch.net.dialer import Dialer
from archec.formats import fileurl
from archec.model.outcomes import Outcome
from tests.support.fetcher import PDF, closed_port, content, page
from tests.support.http import Server, raw, reply

SHRINKS = b"%PDF-1.4\n" + b"0 0 obj\n" * 9000 + b"\n%%EOF\n"


@pytest.mark.parametrize(
    ("body", "kind"), [("One moment", "text/plain"), ("", "text/html"), ("{}", "application/json")]
)
def test_refresh_header_on_a_notice_is_a_redirect(web, server, body, kind):
    server["/a"] = reply(body, headers={"Refresh": "0; url=/paper", "Content-Type": kind})
    server["/paper"] = PDF
    assert content(web.fetch(server.url("/a"))) == PDF


@pytest.mark.parametrize(
    ("body", "refresh"), [(PDF, "0;url=/other"), (b"Notes", "900;url=/other"), (b"Notes", "0;/a")]
)
def test_refresh_header_does_not_displace_a_file(web, server, body, refresh):
    server["/a"] = reply(body, headers={"Refresh": refresh})
    assert content(web.fetch(server.url("/a"))) == body


@pytest.mark.parametrize(
    "code",
    [
        '<script>window.location.href = "/paper";</script>',
        "<SCRIPT language=JavaScript><!--\n document.location='paper' // moved\n//--></SCRIPT>",
        '<script type="text/javascript">location.replace("\\/p\\u0061per")</script>',
        '<script>window.onload=function(){window.location.href="/paper"}</script>',
        '<script>setTimeout(function () { top.location = "/paper"; }, 3000);</script>',
        "<script>setTimeout(() => location.assign(`/paper`), 10)</script>",
        "<script>setTimeout(\"location.href='/paper'\", 5000)</script>",
        '<script>var url = "/paper"; window.location.replace(url);</script>',
        '<script>count("visit")</script><script>location="/paper"</script>',
        "<body onload=\"window.location='/paper'\">",
    ],
)
def test_script_that_only_sets_location_is_a_redirect(web, server, code):
    server["/a"], server["/paper"] = f"<html>{code}<p>We have moved.</p></html>", PDF
    result = web.fetch(server.url("/a"))
    assert (content(result), len(result.hops)) == (PDF, 2)


@pytest.mark.parametrize(
    "code",
    [
        '<script>if (screen.width < 600) location = "/paper";</script>',
        '<script>document.cookie = "pass=1"; location = "/paper";</script>',
        '<script>function leave() { location = "/paper" }</script>',
        '<script>setTimeout(function () { location = "/paper" }, 1800000)</script>',
        '<script>location = "/paper" + answer</script>',
        '<script>location = "javascript:void(0)"</script>',
        '<script>location = "#top"</script>',
        '<script type="text/template">location = "/paper"</script>',
        '<!-- <script>location = "/paper"</script> -->',
        '<title>Just a moment...</title><script>location = "/paper"</script>',
        page(head='<script>location = "/paper"</script>'),
    ],
)
def test_other_script_or_a_page_with_content_is_no_redirect(web, server, code):
    server["/a"] = f"<html>{code}<p>A short note.</p></html>"
    assert len(web.fetch(server.url("/a")).hops) == len(server.requests()) == 1


def packed(data, length, coding="gzip"):
    """An answer that leaves the connection open."""
    return reply(data, headers={"Content-Encoding": coding, "Content-Length": length})


def closing(data, length, coding="gzip"):
    head = f"HTTP/1.1 200 OK\r\nContent-Encoding: {coding}\r\nContent-Length: {length}\r\n\r\n"
    return raw(head.encode() + data)


@pytest.mark.parametrize("serve", [packed, closing])
@pytest.mark.parametrize("file", [SHRINKS, PDF], ids=["shrinks", "grows"])
def test_gzip_body_with_the_unpacked_length_is_taken_if_whole(web, server, serve, file):
    server["/a"], server["/b"] = serve(gzip.compress(file), len(file)), PDF
    results = web.fetch_all([server.url("/a"), server.url("/b")], attempts=1, deadline=5)
    assert list(map(content, results)) == [file, PDF]


def test_other_compression_with_the_unpacked_length_is_taken_too(web, server):
    server["/a"] = closing(brotli.compress(SHRINKS), len(SHRINKS), "br")
    assert content(web.fetch(server.url("/a"), attempts=1)) == SHRINKS


@pytest.mark.parametrize(
    "sent",
    [gzip.compress(SHRINKS)[:-9], gzip.compress(SHRINKS[:5000]), SHRINKS[:5000]],
    ids=["cut stream", "first member only", "not packed"],
)
def test_short_body_that_is_not_the_whole_file_stays_truncated(web, server, sent):
    server["/a"] = closing(sent, len(SHRINKS))
    assert web.fetch(server.url("/a"), attempts=1).outcome is Outcome.TRUNCATED


@pytest.fixture(scope="module")
def certificate():
    return trustme.CA().issue_cert("127.0.0.1")


@pytest.fixture
def ports(monkeypatch, certificate):
    """Stands in for ports 80 and 443, which a test may not open. Port 80 starts closed."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    certificate.configure_cert(context)
    with Server(tls=context) as secure:
        secure.ports, secure.dialled = {80: closed_port(), 443: secure.port}, []
        connect = Dialer._connect

        def dial(self, ip, port, timeout):
            secure.dialled.append(port)
            return connect(self, ip, secure.ports.get(port, port), timeout)

        monkeypatch.setattr(Dialer, "_connect", dial)
        yield secure


def test_https_is_tried_when_port_80_is_closed_and_then_remembered(web, ports):
    ports.default, ports["/robots.txt"] = PDF, "User-agent: *\nDisallow: /9"
    results = web.crawl([f"http://127.0.0.1/{n}" for n in range(10)], attempts=1)
    assert [result.outcome for result in results] == [Outcome.OK] * 9 + [Outcome.ROBOTS]
    assert (results[0].url, results[0].hops[0].url) == ("http://127.0.0.1/0", "https://127.0.0.1/0")
    assert ports.dialled.count(80) == 1


def test_404_by_https_is_no_loss_of_the_http_url(web, ports):
    result = web.fetch("http://127.0.0.1/a", attempts=1)
    assert (result.outcome, "404" in result.reason) == (Outcome.UNREACHABLE, True)


def test_https_is_not_tried_when_port_80_answers_or_another_port_is_named(web, server, ports):
    ports.ports[80] = server.port
    results = web.fetch_all(["http://127.0.0.1/a", f"http://127.0.0.1:{closed_port()}/a"])
    assert [result.outcome for result in results] == [Outcome.NOT_FOUND, Outcome.UNREACHABLE]
    assert 443 not in ports.dialled


def test_host_with_both_ports_closed_is_given_up_at_a_fixed_cost(web, ports):
    ports.ports[443] = closed_port()
    *results, report = web.crawl([f"http://127.0.0.1/{n}" for n in range(50)], attempts=1)
    assert {result.outcome for result in results} == {Outcome.UNREACHABLE}
    assert (len(ports.dialled), report.skipped) == (6, 47)


@pytest.mark.parametrize(
    "refusal", [reply(status=404), reply(status=400), reply(status=403), page("Our institute")]
)
def test_backslashes_in_a_path_are_tried_as_slashes(web, server, refusal):
    server.default, server["/wp/2001/a.pdf?x=%5C"] = refusal, PDF
    url, _ = fileurl.read(server.url("/wp\\old\\..\\2001\\a.pdf?x=\\"))
    result = web.fetch(url)
    assert (result.url, content(result)) == (url, PDF)


def test_file_that_really_has_a_backslash_costs_one_request(web, server):
    server["/a%5Cb.pdf"] = PDF
    assert content(web.fetch(server.url("/a%5Cb.pdf"))) == PDF
    assert len(server.requests()) == 1


@pytest.mark.parametrize(
    "written",
    ["http:\\\\h.example\\wp\\a.pdf", "http://h.example\\wp/a.pdf", "HTTP:/\\h.example/wp/a.pdf"],
)
def test_backslashes_around_the_host_are_read_as_slashes(written):
    assert fileurl.read(written) == ("http://h.example/wp/a.pdf", "")
