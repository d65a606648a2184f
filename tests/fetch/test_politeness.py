import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from email.utils import formatdate

import pytest

from archec.config.settings import HostConfig
from archec.fetch.jobs import HostReport
from archec.fetch.policy import politeness
from archec.fetch.policy.host_locks import HostFiles
from archec.model.outcomes import Outcome
from tests.support.fetcher import PDF, pdf, wait_until
from tests.support.http import Server, in_turn, loopback, redirect, reply, slow


def most_at_once(requests):
    return max(sum(other.start <= r.start < other.end for other in requests) for r in requests)


def test_delay_holds_across_processes_redirects_ports_and_retries(web, server):
    hub, spokes = loopback(1), [loopback(n) for n in range(2, 6)]
    with (
        Server() as second,
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes,
    ):
        server.default = second.default = slow(0.01, PDF)
        server["/flaky"] = in_turn(reply(status=500), PDF)
        server["/r0"], server["/r1"] = redirect(server.url("/x")), redirect(second.url("/y"))
        jobs = [server.url(path) for path in ("/flaky", "/r1", *(f"/{n}" for n in range(8)))]
        jobs += [server.url(f"/r{n % 2}?{n}", host) for host in spokes for n in range(3)]
        results = web.crawl(jobs, executor=processes, workers=2, delay=0.04)
    assert [result.outcome for result in results] == [Outcome.OK] * len(jobs)
    server.log += second.log
    assert min(gap for host in (hub, *spokes) for gap in server.gaps(host)) >= 0.04


def test_kept_connection_is_closed_before_another_share_connects(web, server):
    def alone(request):
        others = {r.connection for r in server.log if r.host == request.host} - {request.connection}
        wait_until(lambda: all(other.fileno() < 0 for other in others), 0.2)
        request.respond(PDF)

    server["/x"], server["/r"] = alone, redirect(server.url("/x"))
    jobs = [server.url(path, loopback(h)) for h, path in ((1, "/x"), (2, "/r")) for _ in range(6)]
    results = web.crawl(jobs, workers=2, delay=0.02, attempts=1)
    assert [result.outcome for result in results] == [Outcome.OK] * 12


def test_connection_is_kept_between_requests(web, server):
    web.fetch_all([server.url(f"/{n}") for n in range(5)], delay=0.01)
    assert len({request.connection for request in server.log}) < 3


def test_busy_lane_does_not_starve_a_redirect_from_another_share(web, server):
    server.default, server["/r"] = slow(0.01, PDF), redirect(server.url("/x"))
    web.crawl([*(server.url(f"/{n}") for n in range(60)), server.url("/r", loopback(2))], workers=2)
    assert [request.path for request in server.requests()].index("/x") < 40
    assert min(server.gaps()) >= 0


def test_delay_holds_from_one_run_to_the_next(web, server):
    for _ in range(2):
        web.fetch(server.url("/a"), delay=0.1)
    assert min(server.gaps()) >= 0.1


@pytest.mark.parametrize("stamp", ["another-machine 1.0 0", "busy 0 0", "junk"])
def test_stamp_of_another_clock_or_a_killed_process_costs_the_full_delay(tmp_path, stamp):
    (tmp_path / "host+0").write_text(stamp)
    with closing(HostFiles(tmp_path, "host").slot(0)) as slot:
        assert slot.owed(7) == 7


def test_host_may_be_given_more_connections(web, server):
    server.default = slow(0.1, PDF)
    web.crawl(
        [server.url(f"/{n}") for n in range(9)], hosts={loopback(1): HostConfig(connections=3)}
    )
    assert most_at_once(server.requests()) == 3


def test_connections_are_capped_in_total_and_not_held_through_a_delay(web, server):
    server.default = slow(0.01, PDF)
    jobs = [server.url("/a", loopback(n)) for n in range(1, 9)]
    web.crawl(jobs, workers=2, connections=2, delay=0.5)
    assert most_at_once(server.log) <= 2
    assert {request.path for request in server.log[:8]} == {"/robots.txt"}


def test_stuck_host_does_not_hold_up_the_others(web, server):
    release = threading.Event()
    server["/stuck"] = lambda request: release.wait(20) and request.respond(PDF)
    jobs = [server.url("/stuck"), *(server.url(f"/{n}", loopback(2)) for n in range(5))]
    with web.started(jobs) as crawl:
        wait_until(lambda: len(server.requests(host=loopback(2))) == 5)
        release.set()
        assert {result.url for result in web.drain(crawl)} == set(jobs)


def test_bandwidth_is_capped_over_all_shares(web, server):
    server["/a"] = pdf(size=100_000)
    jobs = [server.url(f"/a?{n}", loopback(h)) for h in (1, 2) for n in range(3)]
    start = time.monotonic()
    results = web.crawl(jobs, workers=2, bandwidth=10**6)
    assert sum(result.body.size for result in results) / (time.monotonic() - start) < 1.3 * 10**6


def test_short_pause_holds_the_whole_host_while_others_go_on(web, server):
    server["/a"], server.default = in_turn(reply(status=429, headers={"Retry-After": 1}), PDF), PDF
    server["/r"] = slow(0.3, redirect(server.url("/b")))
    jobs = [server.url("/a"), server.url("/r", loopback(2)), server.url("/c", loopback(3))]
    results = web.crawl(jobs, workers=2)
    assert [result.outcome for result in results] == [Outcome.OK] * 3
    assert results[0].url == jobs[2]
    refusal, *later = server.requests(host=loopback(1))
    assert all(request.start >= refusal.end + 1 for request in later)


@pytest.mark.parametrize(
    ("status", "headers"),
    [
        (429, {"Retry-After": 3600}),
        (503, {"Retry-After": formatdate(3601, usegmt=True), "Date": formatdate(1, usegmt=True)}),
    ],
)
def test_long_pause_ends_the_crawl_and_holds_for_the_next(web, server, status, headers):
    server["/0"] = reply(status=status, headers=headers)
    jobs = [server.url(f"/{n}") for n in range(10)]
    result, report = web.crawl(jobs)
    assert (result.outcome, report.outcome, report.skipped) == (Outcome.THROTTLED,) * 2 + (9,)
    assert report.until == pytest.approx(time.time() + 3600, abs=30)
    server.log.clear()
    assert web.crawl(jobs) == [
        HostReport(report.host, report.outcome, report.reason, 10, report.until)
    ]
    assert web.fetch(jobs[1]).outcome is Outcome.THROTTLED
    assert server.log == []


def test_long_pause_is_waited_for_while_another_share_is_busy(web, server, monkeypatch):
    monkeypatch.setattr(politeness, "PATIENCE", 0.1)
    monkeypatch.setattr("archec.crawl.host_queue.PATIENCE", 0.1)
    server["/a"] = reply(status=429, headers={"Retry-After": 0.5})
    server["/busy"] = lambda request: (
        wait_until(lambda: server.requests("/b")) or request.respond(PDF)
    )
    jobs = [server.url("/a"), server.url("/b"), server.url("/busy", loopback(2))]
    assert {result.url for result in web.crawl(jobs, workers=2, attempts=1)} == set(jobs)
