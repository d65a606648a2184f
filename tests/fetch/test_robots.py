import pytest

from archec.config.settings import HostConfig
from archec.fetch.policy import robots
from archec.fetch.policy.hosts import HostSettings
from archec.model.outcomes import Effect, Outcome
from tests.support.fetcher import PDF, closed_port, page
from tests.support.http import loopback, redirect, reply

RULES = "User-agent: *\nDisallow: /closed\nAllow: /closed/but\n"


@pytest.mark.parametrize(
    "saved",
    [
        RULES.encode(),
        RULES.encode("utf-8-sig"),
        RULES.encode("utf-16"),
        RULES.replace("\n", "\r").encode(),
        b"# caf\xe9\n" + RULES.encode() + b"# more\n" * 200_000,
        b"User-agent: *\nDisallow: /\n\n" + RULES.replace("*", "archec/1.0").encode(),
        b"User-agent: Arch\nDisallow: /\n\n" + RULES.encode(),
        RULES.replace(":", "").encode(),
        RULES.replace("*", "ArchEc, Otherbot").encode(),
        RULES.replace("*", "ArchEc\nSitemap: /map\nUser-agent: Otherbot").encode(),
        RULES.replace("\nAllow", "\n\nUser-agent: a\nDisallow: /\nUser-agent: *\nAllow").encode(),
        RULES.replace("/closed\n", "/%63lo*d/\n").encode(),
        b"Disallow: /\n" + RULES.encode(),
    ],
    ids=[
        *("plain", "mark", "utf-16", "CR", "oversized", "our group", "another's group"),
        *("no colons", "list", "sitemap", "two groups", "escape and star", "rule of no group"),
    ],
)
def test_rules_are_obeyed_however_they_were_saved(web, server, saved):
    server["/robots.txt"], server.default = saved, PDF
    results = web.fetch_all([server.url(path) for path in ("/closed/a", "/closed/but", "/open")])
    assert [r.outcome for r in results] == [Outcome.ROBOTS, Outcome.OK, Outcome.OK]
    assert [r.path for r in server.log] == ["/robots.txt", "/closed/but", "/open"]


@pytest.mark.parametrize(
    ("route", "outcome"),
    [
        (reply(status=403), Outcome.OK),
        (reply(status=400), Outcome.OK),
        (page(), Outcome.OK),
        (redirect("/robots.txt"), Outcome.OK),
        (redirect("/rules"), Outcome.ROBOTS),
        (reply(status=500), Outcome.ROBOTS),
        (reply(status=429, headers={"Retry-After": 3600}), Outcome.THROTTLED),
    ],
)
def test_status_of_robots_txt_decides(web, server, route, outcome):
    server["/robots.txt"], server["/rules"], server["/closed"] = route, RULES, PDF
    assert web.fetch(server.url("/closed"), attempts=1).outcome is outcome
    assert bool(server.requests("/closed")) == (outcome is Outcome.OK)


def test_rules_hold_however_a_redirect_spells_its_target(web, server):
    server["/robots.txt"], server["/a"] = RULES, redirect("/open/%2e%2e/closed")
    assert web.fetch(server.url("/a")).outcome is Outcome.ROBOTS


def test_rules_hold_on_every_hop(web, server):
    server["/a"], server["127.0.0.2/robots.txt"] = (
        redirect(server.url("/closed", loopback(2))),
        RULES,
    )
    assert web.fetch(server.url("/a")).outcome is Outcome.ROBOTS
    assert not server.requests("/closed")


def test_rules_are_read_again_when_they_expire(web, server, monkeypatch):
    monkeypatch.setattr(robots, "_LIFETIME", 0)
    web.fetch_all([server.url("/a"), server.url("/b")])
    assert len(server.requests("/robots.txt")) == 2


def test_crawl_delay_is_kept(web, server):
    server["/robots.txt"] = "User-agent: *\nCrawl-delay: 0.15\n"
    web.fetch_all([server.url("/a"), server.url("/b")])
    assert min(server.gaps()) >= 0.15


def test_very_long_crawl_delay_gives_one_file_and_a_pause(web, server):
    server["/robots.txt"], server.default = "User-agent: *\nCrawl-delay: 86400\n", PDF
    result, report = web.crawl([server.url(f"/{n}") for n in range(5)])
    assert (result.outcome, report.skipped) == (Outcome.OK, 4)


def test_dead_host_fails_though_it_was_robots_txt_that_failed(web):
    urls = [f"http://127.0.0.1:{closed_port()}/a", "http://nowhere.invalid/a"]
    results = web.fetch_all(urls, attempts=1)
    assert [result.outcome for result in results] == [Outcome.UNREACHABLE, Outcome.DNS]
    assert {result.outcome.effect for result in results} == {Effect.FAILURE}


def test_configuration_makes_exceptions_by_host(web, server):
    server["/robots.txt"], server["/closed"] = RULES, PDF
    server["/away"] = redirect(server.url("/closed", loopback(2)))
    hosts = {loopback(1): HostConfig(ignore_robots=True), loopback(2): HostConfig(exclude=True)}
    results = web.fetch_all([server.url("/closed"), server.url("/away")], hosts=hosts)
    assert [result.outcome for result in results] == [Outcome.OK, Outcome.EXCLUDED]
    assert {request.host for request in server.log} == {loopback(1)}


def test_most_specific_host_setting_wins_in_any_case():
    settings = HostSettings(
        {"Uni.Example": HostConfig(delay=5), "a.uni.example.": HostConfig(delay=9)}
    )
    hosts = ("uni.example", "b.uni.example", "x.a.uni.example", "alumni.example")
    assert [settings.of(host).delay for host in hosts] == [5, 5, 9, None]
