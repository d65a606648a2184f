"""What cron relies on."""

import signal
import threading

import pytest

from archec import Archive, Progress
from archec.store.store import Store
from tests.support.folder import paper
from tests.support.http import loopback
from tests.support.pdfs import pdf


@pytest.fixture
def stuck(folder, server, listing):
    """A gathering that has two files and waits for the third, until the event is set."""
    reached, release = threading.Event(), threading.Event()

    def hang(request):
        reached.set()
        release.wait(60)
        request.respond(pdf("3"))

    server.routes |= {"/1": pdf("1"), "/2": pdf("2"), "/3": hang}
    listing("/1", "/2", "/3")
    with folder.start("gather", "--no-text") as process:
        assert reached.wait(60)
        yield process, release
        release.set()
        process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_seals_the_run_and_the_next_goes_on(folder, server, stuck, number):
    process, release = stuck
    process.send_signal(number)
    out, _ = process.communicate(timeout=30)
    assert process.returncode == 0 and "on a signal" in out
    assert all(journal.packed for journal in Store.open(folder.store).journals())
    release.set()
    assert folder.archive.gather(text=False).files.new == 1
    assert [request.path for request in server.requests()] == ["/1", "/2", "/3", "/3"]


def test_a_second_writer_exits_4_and_readers_work(folder, stuck):
    process, _ = stuck
    assert f"gather, process {process.pid} on" in folder.run("gather", code=4).stderr
    assert folder.archive.show("RePEc:abc:wpaper:1").title == "A title"
    assert folder.archive.runs()[0].ending is None


def test_max_duration_ends_a_fetch_that_hangs(folder, server, listing):
    release = threading.Event()
    server["/a.pdf"] = lambda request: release.wait(60)
    url = listing("/a.pdf")
    summary = folder.archive.gather(max_duration=1.5)
    release.set()
    assert (summary.ending, summary.postponed, summary.files.failed) == ("limit", 1, 0)
    assert folder.archive.show(url).holding == "untried"


def test_quiet_prints_nothing_and_the_log_and_metrics_have_it_all(folder, server, listing):
    folder.configure('log_file = "data/archec.log"\nmetrics_file = "data/archec.prom"')
    server["/a.pdf"] = pdf()
    _, dead = listing("/a.pdf", "/dead.pdf")
    result = folder.run("gather", "--quiet", process=True)
    assert result.stdout + result.stderr == ""
    assert f"{dead}: not-found" in (folder.root / "data/archec.log").read_text()
    metrics = (folder.root / "data/archec.prom").read_text().splitlines()
    assert {"archec_last_run_exit_code 0", 'archec_files{kind="held"} 1'} <= set(metrics)
    assert 'archec_failing_files{kind="not-found"} 1' in metrics


def test_a_run_stops_before_the_disk_fills(folder, server, listing):
    folder.configure('min_free_space = "900TB"')
    listing("/a.pdf")
    assert "stopped before the disk fills" in folder.run("gather", "-q", code=3).stderr
    assert (folder.archive.runs()[0].ending, server.log) == ("disk-full", [])


def test_when_no_host_answers_no_failure_is_counted(folder, server, listing):
    server.default = pdf()
    urls = listing(*(server.url("/a.pdf", loopback(n)) for n in range(1, 31)))
    folder.archive.gather(text=False)
    server.close()
    summary = folder.archive.gather(text=False)
    assert (summary.ending, summary.files.failed) == ("offline", 0)
    assert "our own network seems to be down" in summary.attention[0]
    assert {fobi.failures for fobi in folder.index.fobis.many(urls).values()} == {0}


def test_the_delay_holds_across_processes_and_redirects(folder, server, listing, monkeypatch):
    monkeypatch.setattr("archec.gather.files.downloads._JOBS_FOR_A_PROCESS", 1)
    folder.configure("workers = 2", delay=0.1)
    target = server.url("/full.pdf")
    server["/full.pdf"] = pdf()
    server.default = lambda r: r.respond(
        b"", *((302, {"Location": target}) if "/p" in r.path else (404,))
    )
    listing(*(server.url(f"/p{n}", loopback(2 + n % 4)) for n in range(12)))
    assert folder.archive.gather(text=False).files.new == 12
    assert min(gap for n in range(1, 6) for gap in server.gaps(loopback(n))) >= 0.1


@pytest.mark.parametrize(("stage", "taken"), [("Noting templates", False), ("Indexing", True)])
def test_a_stop_within_a_snapshot_says_whether_it_is_in(folder, monkeypatch, stage, taken):
    monkeypatch.setattr("archec.index.follower.SIZE", 5)
    folder.load("2001-01-01", {"abc/1.rdf": "".join(map(paper, range(60)))})
    tarball, stages = folder.tarball("2002-01-01", {"abc/1.rdf": paper("new")}), []
    progress = Progress()
    progress.stage = lambda name, total=None, size=None: stages.append(name)
    with Archive(folder.conf, progress=progress) as archive:
        summary = archive.gather(tarball, stop=lambda: stage in stages)
    assert (summary.ending, summary.templates.new) == ("interrupted", taken)
    (message,) = summary.attention
    assert ("--accept-losses" if taken else "A rerun completes it") in message
    assert folder.archive.status().coverage.templates == 60 + taken
