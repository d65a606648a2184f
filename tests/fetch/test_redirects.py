import random

import pytest

from archec.fetch.jobs import Job
from archec.fetch.net.addresses import Address
from archec.model.outcomes import Outcome
from tests.support.fetcher import PDF, content
from tests.support.http import loopback, redirect, reply


@pytest.mark.parametrize(
    ("location", "target"),
    [
        ("paper.pdf", "/a/b/paper.pdf"),
        ("../../../../paper.pdf", "/paper.pdf"),
        ("?id=7", "/a/b/start?id=7"),
        ("/my paper.pdf#page=2", "/my%20paper.pdf"),
        ("/caf\xe9.pdf", "/caf%E9.pdf"),
        ("/caf\xc3\xa9.pdf", "/caf%C3%A9.pdf"),
        ("\\files\\paper.pdf", "/files/paper.pdf"),
        ("//{host}/x//paper.pdf?", "/x//paper.pdf?"),
        ("HTTP://{host}/x/../paper.pdf", "/paper.pdf"),
        ("/%7ea/%2f?sig=a%2bb%3d|[]&x=100%", "/%7ea/%2f?sig=a%2bb%3d|[]&x=100%"),
    ],
)
def test_location_is_followed_as_a_browser_does(web, server, location, target):
    server["/a/b/start"] = redirect(location.replace("{host}", f"127.0.0.1:{server.port}"))
    server[target] = PDF
    result = web.fetch(server.url("/a/b/start"))
    assert content(result) == PDF
    assert server.log[-1].path == target
    assert [hop.status for hop in result.hops] == [302, 200]


def test_cookie_check_that_returns_to_the_same_url_succeeds(web, server):
    def paper(request):
        if request.headers.get("cookie") == "seen=caf\xe9":
            request.respond(PDF)
        else:
            request.respond(status=302, headers={"Location": "/check"})

    server["/paper"] = paper
    server["/check"] = redirect("/paper", headers={"Set-Cookie": "seen=caf\xe9; Path=/"})
    first, second = web.fetch_all([server.url("/paper")] * 2)
    assert content(first) == PDF
    assert len(first.hops) == len(second.hops) == 3
    assert "seen" not in str(first.hops)


def test_cookies_stay_with_their_host(web, server):
    server["/a"] = redirect(server.url("/b", loopback(2)), headers={"Set-Cookie": "secret=1"})
    web.fetch(server.url("/a"))
    assert "cookie" not in server.requests("/b")[0].headers


def test_loop_ends_after_twenty_redirects(web, server):
    server["/loop"] = redirect("/loop")
    assert web.fetch(server.url("/loop")).outcome is Outcome.BAD_REDIRECT
    assert len(server.requests()) == 21


@pytest.mark.parametrize("location", ["mailto:a@example.org", "http://[x/", "http://a:99999/", ""])
def test_unusable_location_is_a_bad_redirect(web, server, location):
    server["/a"] = redirect(location)
    assert web.fetch(server.url("/a")).outcome is Outcome.BAD_REDIRECT


def test_file_urls_are_refused_even_where_private_ones_are_allowed(web, server, tmp_path):
    (tmp_path / "own.pdf").write_bytes(PDF)
    server["/a"] = redirect((tmp_path / "own.pdf").as_uri())
    results = web.fetch_all([server.url("/a"), (tmp_path / "own.pdf").as_uri()])
    assert [(r.outcome, r.body) for r in results] == [(Outcome.PRIVATE, None)] * 2


def test_spaced_form_is_tried_when_the_url_is_not_found(web, server):
    server["/my%20paper.pdf"] = PDF
    server["/no%20way.pdf"] = reply(status=400)
    found, gone = web.fetch_all(
        Job(server.url(f"/{name.replace('%20', '')}"), spaced=server.url(f"/{name}"))
        for name in ("my%20paper.pdf", "no%20way.pdf")
    )
    assert (found.url, content(found)) == (server.url("/mypaper.pdf"), PDF)
    assert gone.outcome is Outcome.NOT_FOUND


def test_no_location_can_break_out_of_the_request_line():
    generator = random.Random(1)
    alphabet = [*"/\\?#%. \r\n\t\0:@[]a0é\udcff", "..", "//", "http://", "%2e", "127.0.0.1"]
    base, followed = Address.of("http://127.0.0.1/a/b?c"), 0
    for _ in range(5000):
        try:
            address = base.follow("".join(generator.choices(alphabet, k=generator.randint(1, 9))))
        except ValueError:
            continue
        followed += 1
        assert address.target.startswith("/")
        assert all("!" <= character <= "~" for character in address.written)
        assert Address.of(address.url).url == address.url
    assert followed > 2000
