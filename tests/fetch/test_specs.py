"""Corners of RFC 9110, 6265, 8305 and 9309 that real servers use."""

import asyncio
import random
import shutil
import socket
import time
from base64 import b64decode

import msgspec
import pytest

from archec.fetch.fetcher import Fetcher
from archec.fetch.http import hops
from archec.fetch.http.cookies import Cookies
from archec.fetch.jobs import Job
from archec.fetch.net.addresses import Address
from archec.fetch.net.dialer import Dialer
from archec.fetch.policy import robots
from archec.model.outcomes import Outcome
from tests.support.fetcher import PDF, content, pdf
from tests.support.http import in_turn, loopback, raw, redirect, reply

DATE = "Tue, 01 Jan 2019 00:00:00 GMT"
REST = {"Content-Range": f"bytes 900-{len(PDF) - 1}/{len(PDF)}"}


def cut_answer(headers):
    fields = {"Content-Length": len(PDF), "Content-Type": "application/pdf", **headers}
    head = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
    return raw(b"HTTP/1.1 200 OK\r\n" + head.encode() + b"\r\n" + PDF[:900])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"Last-Modified": DATE}, {}),
        ({"Last-Modified": DATE, "ETag": '"1"'}, {"ETag": '"1"'}),
        ({"ETag": '"1"'}, {}),
    ],
)
def test_part_that_leaves_headers_out_is_resumed_with_the_first_answers(web, server, first, second):
    server["/a"] = in_turn(cut_answer(first), reply(PDF[900:], 206, REST | second))
    result = web.fetch(server.url("/a"))
    assert (content(result), len(server.requests())) == (PDF, 2)
    recorded = dict(result.hops[-1].headers)
    assert recorded == {"Content-Length": str(len(PDF)), "Content-Type": "application/pdf", **first}
    assert result.validators.modified == first.get("Last-Modified", "")


def test_part_with_another_date_is_not_spliced(web, server):
    newer = {"Last-Modified": DATE.replace("19", "20")}
    part = reply(pdf(2)[900:], 206, REST | newer)
    server["/a"] = in_turn(cut_answer({"Last-Modified": DATE}), part, pdf(2))
    assert content(web.fetch(server.url("/a"))) == pdf(2)


@pytest.mark.parametrize("host", [loopback(1), loopback(2)])
def test_retry_after_on_a_redirect_is_waited_for(web, server, host):
    server["/a"] = redirect(server.url("/b", host), headers={"Retry-After": "0.2"})
    server["/b"] = PDF
    assert content(web.fetch(server.url("/a"))) == PDF
    first, second = server.requests()
    assert second.start - first.end >= 0.2


@pytest.mark.parametrize(("seconds", "outcome"), [(3600, Outcome.THROTTLED), (0, Outcome.OK)])
def test_long_retry_after_on_a_redirect_pauses_the_host(web, server, seconds, outcome):
    server["/a"], server["/b"] = redirect("/b", headers={"Retry-After": seconds}), PDF
    results = web.fetch_all([server.url("/a"), server.url("/b")])
    assert [result.outcome for result in results] == [outcome, outcome]
    assert bool(server.requests("/b")) == (outcome is Outcome.OK)


def test_pause_outlasts_the_deletion_of_the_locks_in_mid_run(web, server):
    server["/a"], server["/b"] = reply(status=429, headers={"Retry-After": 3600}), PDF

    async def run():
        async with Fetcher(web.setup()) as fetcher:
            await fetcher.fetch(Job(server.url("/a")))
            shutil.rmtree(web.setup().locks)
            return [await fetcher.fetch(Job(server.url("/b", loopback(n)))) for n in (1, 2)]

    web.seen += (results := asyncio.run(run()))
    assert [result.outcome for result in results] == [Outcome.THROTTLED, Outcome.OK]


@pytest.mark.parametrize(
    ("attributes", "url", "sent"),
    [
        ('Path="/"', "http://www.uni.example/other", True),
        ("Path=", "http://www.uni.example/dir/b", True),
        ("Path=nonsense", "http://www.uni.example/dir/b", True),
        ("Domain=; Path=/", "http://www.uni.example/", True),
        ("Max-Age=", "http://www.uni.example/dir/b", True),
        ("Max-Age=3600.0", "http://www.uni.example/dir/b", True),
        ("Max-Age=soon; Expires=never", "http://www.uni.example/dir/b", True),
        ("Version=1; Port=9; ;=;SameSite", "http://www.uni.example/dir/b", True),
        ("Max-Age=5; Expires=Thu, 01-Jan-1970 00:00:01 GMT", "http://www.uni.example/dir/", True),
        ("Domain=.UNI.example", "http://files.uni.example/dir/b", True),
        ("Secure", "https://www.uni.example/dir/b", True),
        ("Secure", "http://www.uni.example/dir/b", False),
        ("Domain=", "http://sub.www.uni.example/dir/b", False),
        ("Domain=example", "http://other.example/dir/b", False),
        ("Domain=other.example", "http://other.example/dir/b", False),
        ("Path=/dir", "http://www.uni.example/directory", False),
        ("Path=", "http://www.uni.example/other", False),
        ("Max-Age=0", "http://www.uni.example/dir/b", False),
        ("Max-Age=-1", "http://www.uni.example/dir/b", False),
        ("Expires=Thu, 01-Jan-1970 00:00:01 GMT", "http://www.uni.example/dir/b", False),
    ],
)
def test_bad_cookie_attribute_is_ignored_and_a_good_one_holds(attributes, url, sent):
    jar, home = Cookies(), Address.of("http://www.uni.example/dir/a")
    jar.keep(home, [f"a=b; {attributes}".encode()], time.time())
    assert jar.header(Address.of(url)) == (b"a=b" if sent else b"")


def test_live_ipv6_address_is_reached_behind_many_dead_ipv4_ones(web, server, monkeypatch):
    found = [(0, 0, 0, "", (ip, 0)) for ip in [*map(loopback, range(10, 20)), "::1"]]
    tried, connect = [], Dialer._connect

    def dial(self, ip, port, timeout):
        tried.append(ip)
        # The machine may have no IPv6, so the IPv4 server stands in.
        return connect(self, loopback(1) if ip == "::1" else ip, port, timeout)

    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: found)
    monkeypatch.setattr(Dialer, "_connect", dial)
    server["/a"] = PDF
    assert content(web.fetch(server.url("/a", "two.example"), attempts=1)) == PDF
    assert tried[:2] == [loopback(10), "::1"]


@pytest.mark.parametrize(
    ("status", "headers", "outcome"),
    [
        (503, {}, Outcome.UNREACHABLE),
        (502, {}, Outcome.UNREACHABLE),
        (503, {"Via": "1.1 p", "X-Squid-Error": "ERR_CONNECT_FAIL 111"}, Outcome.UNREACHABLE),
        (504, {"Server": "nginx", "Proxy-Status": "p; error=dns_timeout"}, Outcome.UNREACHABLE),
        (500, {"Server": "tinyproxy/1.11"}, Outcome.UNREACHABLE),
        (503, {"Server": "Apache"}, Outcome.ROBOTS),
        (503, {"Via": "1.1 p (squid)"}, Outcome.ROBOTS),
        (503, {"Retry-After": 3600}, Outcome.THROTTLED),
        (500, {}, Outcome.ROBOTS),
    ],
)
def test_proxys_own_error_means_unreachable(web, server, monkeypatch, status, headers, outcome):
    server.default = reply("no", status, headers)
    monkeypatch.setenv("http_proxy", server.url())
    assert web.fetch("http://dead.example:81/a", attempts=1).outcome is outcome


@pytest.mark.parametrize(("user", "sent"), [("u", b"u:"), ("u%40x", b"u@x:"), ("u:", b"u:")])
def test_proxy_user_without_a_password_is_sent_with_a_colon(web, server, monkeypatch, user, sent):
    monkeypatch.setenv("http_proxy", server.url().replace("//", f"//{user}@"))
    web.fetch("http://papers.example/a")
    assert b64decode(server.log[-1].headers["proxy-authorization"].split()[1]) == sent


@pytest.mark.parametrize(
    ("lines", "allowed", "delay"),
    [
        ("User-agent: ArchEc|Host: x|User-agent: b|Disallow: /a", False, 0),
        ("User-agent: ArchEc|some words|User-agent: b|Disallow: /a", False, 0),
        ("User-agent: *|Crawl-delay: 5||User-agent: b|Disallow: /a", False, 5),
        ("User-agent: b|Crawl-delay: 5|User-agent: *|Disallow: /a", False, 5),
        ("User-agent: b|Crawl-delay: 86400|User-agent: *|Disallow: /a", False, 30),
        ("User-agent: b|Crawl-delay: 9|User-agent: *|Crawl-delay: 2|Dissallow: /a", False, 2),
        ("User-agent: *|Disallow:|User-agent: b|Crawl-delay: 5|Disallow: /a", True, 0),
        ("User-agent: *|Disallow: /|User-agent: ArchEc|Crawl-delay: nan", True, 0),
    ],
)
def test_only_a_rule_ends_a_list_of_agents(lines, allowed, delay):
    rules = robots._parse(lines.replace("|", "\n").encode(), expiry=0)
    assert (rules.allow(Address.of("http://h.example/a")), rules.crawl_delay) == (allowed, delay)


def test_redirects_with_huge_headers_give_a_small_result(web, server):
    padding = {f"X-Pad-{n}": "x" * 60_000 for n in range(15)}
    for number in range(19):
        server[f"/{number}"] = redirect(f"/{number + 1}", headers=padding)
    last = {"ETag": f'"{"e" * 5000}"', "Last-Modified": DATE, "Content-Type": "application/pdf"}
    server["/19"] = reply(PDF, headers=padding | last)
    result = web.fetch(server.url("/0"))
    assert content(result) == PDF
    assert dict(result.hops[0].headers)["Location"] == "/1"
    assert (result.validators.etag, result.validators.modified) == ("", DATE)
    assert len(msgspec.json.encode(result)) < 10_000


def test_any_headers_are_recorded_within_the_limit_and_never_in_part():
    generator = random.Random(4)
    for _ in range(60):
        names = [b"Link", b"X", b"ETag", b"Y" * 3000]
        sizes = generator.sample([0, 5, 300, 9000, 70_000], 2)
        fields = [
            (generator.choice(names), b"v" * generator.choice(sizes))
            for _ in range(generator.choice([3, 40, 3000]))
        ]
        fields.append((b"Content-Type", b"text/html"))
        kept = hops.recorded("http://h/", 200, fields).headers
        assert sum(len(name) + len(value) + 8 for name, value in kept) <= hops.MAX_HEADERS
        assert {(name.encode(), value.encode()) for name, value in kept} <= set(fields)
        assert kept[-1] == ("Content-Type", "text/html")


def test_reason_is_short_whatever_it_quotes(web, server):
    server["/a"] = redirect("http://" + "a" * 7000 + ".example/")
    result = web.fetch(server.url("/a"), attempts=1)
    assert result.outcome is Outcome.DNS
    assert len(result.reason) <= 400
