import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import Executor, Future, ProcessPoolExecutor

import pytest

from archec.config.settings import HostConfig
from archec.crawl import job_files, outage_detector
from archec.crawl.messages import BacklogLimit
from archec.crawl.result_log import Entry, ResultLog, ResultReader
from archec.errors import ArchecError, StoreError
from archec.fetch.jobs import HostReport, Job, Result
from archec.model.media import Media
from archec.model.outcomes import Outcome, Validators
from tests.support.fetcher import PDF, closed_port, content, landing, pdf, wait_until
from tests.support.http import Server, in_turn, loopback, redirect, reply

SPAWN = multiprocessing.get_context("spawn")


def hang(request):
    """Sends a part, and waits until the client hangs up."""
    request.send(b"HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n%PDF-")
    request.connection.recv(1)
    request.status = -1


def dead(hosts, each=1):
    port = closed_port()
    return [f"http://{loopback(100 + h)}:{port}/{n}" for h in range(hosts) for n in range(each)]


def test_every_job_is_reported_once_in_its_hosts_order(web, server):
    server.default = lambda request: request.respond(pdf(len(request.path)))
    jobs = [server.url("/" + "x" * n, loopback(h)) for h in range(1, 8) for n in range(h * 5)]
    results = web.crawl(jobs, workers=3)
    assert [r.url for r in sorted(results, key=lambda r: r.url.split("/")[2])] == jobs
    assert all(content(r) == pdf(r.url.count("x") + 1) for r in results)


def test_empty_plan_is_done_at_once(web):
    assert web.crawl([]) == []


def test_plan_gives_back_its_jobs(tmp_path):
    known = Validators("http://a/", '"1"', "then")
    jobs = [Job(f"http://a/{n}", known, "s", "f", Media.PDF, "l", "p") for n in range(33)]
    jobs += [Job("ftp://b/"), Job("http://b:81/")]
    with open(tmp_path / "plan", "w+b") as file:
        queues = job_files.spool(iter(jobs), file)
        file.flush()
        assert [job for queue in queues for job in queue.jobs(file.fileno())] == jobs
    assert queues[1].origins == {"ftp://b", "http://b:81"}


def test_ledger_cut_anywhere_keeps_its_whole_entries(tmp_path):
    entries = [Entry(0, n, (Result(f"http://a/{n}", Outcome.OK, n),)) for n in range(4)]
    for seed in range(30):
        path = tmp_path / str(seed)
        log = ResultLog(path)
        for entry in entries:
            log.append(entry)
        log.close()
        os.truncate(path, random.Random(seed).randrange(log.size))
        reader, log = ResultReader(path), ResultLog(path)
        seen = reader.read(9)
        assert list(log.recover()) == seen
        for entry in entries[len(seen) :]:
            log.append(entry)
        log.close()
        assert seen + reader.read(9) == entries


@pytest.mark.parametrize("urls", [20, 20_000])
def test_dead_host_costs_a_few_urls_however_many_it_has(web, urls):
    *results, report = web.crawl(dead(1, urls), attempts=1)
    assert [result.outcome for result in results] == [Outcome.UNREACHABLE] * 3
    assert (report.outcome, report.skipped) == (Outcome.UNREACHABLE, urls - 3)


def test_failing_server_is_given_up_but_missing_files_are_no_reason_to(web, server):
    server["127.0.0.2/a"] = reply(status=500)
    jobs = [server.url(f"/a?{n}", loopback(h)) for h in (1, 2) for n in range(30)]
    outcomes = Counter((type(item), item.outcome) for item in web.crawl(jobs, attempts=1))
    assert outcomes == {
        (Result, Outcome.NOT_FOUND): 30,
        (Result, Outcome.HTTP_ERROR): 10,
        (HostReport, Outcome.HTTP_ERROR): 1,
    }


def test_dead_port_does_not_take_its_host_along(web, server):
    server["/a"], port = PDF, closed_port()
    items = web.crawl(
        [*(f"ftp://127.0.0.1:{port}/{n}" for n in range(9)), server.url("/a")], attempts=1
    )
    assert [item.outcome for item in items].count(Outcome.OK) == 1
    assert [item.skipped for item in items if isinstance(item, HostReport)] == [6]


def test_failing_redirect_target_is_not_asked_for_every_url(web, server):
    server["/r"], server["/x"] = redirect(server.url("/x", loopback(2))), reply(status=500)
    results = web.crawl([server.url(f"/r?{n}") for n in range(30)], attempts=1)
    assert Counter(r.outcome for r in results) == {Outcome.HTTP_ERROR: 10, Outcome.SKIPPED: 20}
    assert len(server.requests("/x")) == 10


@pytest.mark.parametrize("workers", [1, 3])
def test_no_failure_is_reported_when_no_host_answers(web, workers):
    jobs = [*dead(3, 5), *(f"http://{name}.invalid/" for name in "abc")]
    assert web.crawl(jobs, workers=workers, attempts=1) == []
    assert web.last.offline


@pytest.mark.parametrize(("live", "hosts", "workers"), [(0, 2, 1), (1, 9, 1), (1, 9, 2)])
def test_dead_hosts_are_not_taken_for_an_outage(web, server, live, hosts, workers):
    results = web.crawl([server.url("/a")] * live + dead(hosts), workers=workers, attempts=2)
    assert [result.outcome for result in results].count(Outcome.UNREACHABLE) == hosts
    assert not web.last.offline


@pytest.mark.parametrize("delay_of_last", [0, 90])
def test_outage_in_mid_run_keeps_successes_and_drops_failures(web, monkeypatch, delay_of_last):
    monkeypatch.setattr(outage_detector, "_SILENCE", 0.2)
    with Server({"/0": PDF, "/1": hang}) as server:
        jobs = [server.url(f"/{n}", loopback(h)) for h in (1, 2, 3) for n in range(6)]
        # A host that is still waiting must not keep the crawl from report.
        hosts = {loopback(100): HostConfig(delay=delay_of_last)}
        with web.started(jobs + dead(1, 9), attempts=1, hosts=hosts) as crawl:
            wait_until(lambda: len(server.requests("/1")) == 3)
            server.close()
            results = [r for r in web.drain(crawl) if getattr(r, "url", "") in jobs]
    assert [result.outcome for result in results] == [Outcome.OK] * 3
    assert crawl.offline


def test_stop_abandons_downloads_and_keeps_what_was_finished(web, server):
    server["/a"], server["/p"], server["/f"] = PDF, landing("/f"), hang
    with web.started([server.url(path) for path in ("/a", "/p", "/z")], timeout=600) as crawl:
        wait_until(lambda: server.requests("/f"))
        crawl.stop()
        assert [result.url for result in web.drain(crawl)] == [server.url("/a"), server.url("/p")]


def test_untaken_results_hold_the_share_back(web, server):
    server.default = PDF
    with web.started(
        [server.url(f"/{n}") for n in range(20)], backlog=BacklogLimit(jobs=5)
    ) as crawl:
        wait_until(lambda: len(server.requests()) >= 5)
        time.sleep(0.3)
        assert len(server.requests()) == 5
        assert len(web.drain(crawl)) == 20


def test_crawl_stops_before_the_disk_is_too_full(web, server, monkeypatch):
    def usage(folder):
        used = sum(path.stat().st_size for path in folder.iterdir())
        return shutil._ntuple_diskusage(0, used, 10**7 - used)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    server.default = pdf(size=500_000)
    results = web.crawl([server.url(f"/{n}") for n in range(20)], floor=4 * 10**6)
    assert web.last.out_of_space
    assert 0 < sum(result.body.size for result in results) <= 6 * 10**6


def test_error_of_ours_in_a_share_is_raised(web, server):
    (web.folder / "locks").write_text("in the way")
    with pytest.raises(StoreError, match="locks"):
        web.crawl([server.url("/a")])


class Rerunning(Executor):
    """Runs a task again when its process is killed, as Dask does."""

    def submit(self, function, *arguments):
        future = Future()

        def run():
            while not future.done():
                with ProcessPoolExecutor(1, SPAWN) as pool:
                    self.pid = pool.submit(os.getpid).result()
                    if not (attempt := pool.submit(function, *arguments)).exception():
                        future.set_result(attempt.result())

        threading.Thread(target=run, daemon=True).start()
        return future


def test_killed_share_loses_nothing_and_repeats_nothing(web, server):
    server.default, server["/4"] = PDF, in_turn(hang, PDF)
    jobs, executor = [server.url(f"/{n}") for n in range(8)], Rerunning()
    with web.started(jobs, executor=executor) as crawl:
        wait_until(lambda: len(web.strays()) == 5 and server.requests("/4"))
        os.kill(executor.pid, signal.SIGKILL)
        assert [result.url for result in web.drain(crawl)] == jobs
    assert len(server.requests()) == 9


def test_killed_local_worker_is_an_error_after_its_results(web, server):
    server["/a"] = PDF
    with ProcessPoolExecutor(1, SPAWN) as pool:
        pid = pool.submit(os.getpid).result()
        server["/b"] = lambda _: os.kill(pid, signal.SIGKILL)
        with pytest.raises(ArchecError, match="abruptly"):
            web.crawl([server.url("/a"), server.url("/b")], executor=pool)
    assert [result.url for result in web.seen] == [server.url("/a")]


COORDINATOR = """
import os, pathlib, sys, time
from concurrent.futures import ProcessPoolExecutor
from tests.support.fetcher import Harness
pool = ProcessPoolExecutor(1)
with Harness(pathlib.Path(sys.argv[1])).started([sys.argv[2]], executor=pool, timeout=600):
    time.sleep(600)
"""


def test_share_ends_when_its_coordinator_is_killed(server, tmp_path, pytestconfig):
    server["/a"] = hang
    command = [sys.executable, "-c", COORDINATOR, tmp_path, server.url("/a")]
    with subprocess.Popen(command, cwd=pytestconfig.rootpath, start_new_session=True) as process:
        try:
            wait_until(lambda: server.requests("/a"))
            process.kill()
            wait_until(lambda: server.requests("/a")[0].status == -1)
            wait_until(lambda: not list((tmp_path / "downloads").iterdir()))
        finally:
            os.killpg(process.pid, signal.SIGKILL)


FEW_FILES = """
import pathlib, resource, sys
from tests.support.fetcher import Harness
resource.setrlimit(resource.RLIMIT_NOFILE, (200, 200))
results = Harness(pathlib.Path(sys.argv[1])).crawl(sys.argv[2:], delay=0.1)
print(sum(result.outcome == "ok" for result in results))
"""


def test_many_hosts_fit_a_low_limit_on_open_files(server, tmp_path, pytestconfig):
    server["/a"] = PDF
    urls = [server.url("/a", loopback(n)) for n in range(1, 251)]
    command = [sys.executable, "-c", FEW_FILES, tmp_path, *urls]
    assert int(subprocess.check_output(command, cwd=pytestconfig.rootpath)) == 250
