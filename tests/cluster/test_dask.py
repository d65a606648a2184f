"""A real Dask scheduler, with two worker processes of one thread each."""

import json
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pytest
from distributed import Client

from archec import ArchecError, workers
from archec.gather.snapshot import tasks
from tests.support.folder import paper
from tests.support.http import document, loopback, redirect, reply
from tests.support.pdfs import pdf


@pytest.fixture
def cluster(tmp_path):
    processes = []

    def start(program, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *options]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--scheduler-file", "scheduler.json"]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        while not (tmp_path / "scheduler.json").exists():
            assert processes[0].poll() is None
            time.sleep(0.1)
        with Client(scheduler_file=tmp_path / "scheduler.json", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        address = json.loads((tmp_path / "scheduler.json").read_text())["address"]
        yield SimpleNamespace(address=address, workers=processes[1:])
    finally:
        for process in processes:
            process.kill()
            process.wait()


def holdings(folder):
    fobis = (fobi for batch in folder.index.fobis.scan() for fobi in batch)
    return {f.id: (f.holding, [(c.sha256, c.text) for c in f.captures]) for f in fobis}


def papers(server, count):
    """On four hosts. Every other one redirects to a fifth."""
    urls = [server.url(f"/{n}", loopback(2 + n // 2 % 4)) for n in range(count)]
    for n in range(count):
        server[f"/{n}.pdf"] = pdf(f"Paper {n}")
        server[f"/{n}"] = redirect(server.url(f"/{n}.pdf")) if n % 2 else pdf(f"Paper {n}")
    return {"abc/wpaper/all.rdf": "".join(paper(n, url) for n, url in enumerate(urls))}


def test_a_cluster_holds_what_a_local_run_does_and_keeps_the_delay(
    make_folder, server, cluster, monkeypatch
):
    local, shared, files = make_folder(), make_folder(), papers(server, 16)
    server["/0"] = reply(status=404)
    for folder in (local, shared):
        folder.publish(files)
    local.archive.gather()
    server.log.clear()
    shared.configure(delay=0.1)
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "WORTH_A_PROCESS", 0)
        patch.setattr(workers, "local_processes", None)  # The snapshot runs on the cluster too.
        assert shared.archive.gather(cluster=cluster.address).files.new == 15
    assert shared.restored() == local.restored()
    assert min(gap for n in range(1, 6) for gap in server.gaps(loopback(n))) >= 0.1

    server["/2"] = pdf("Paper 2", metadata={"Producer": "restamped"})
    server["/4"] = pdf("Paper 4, revised")
    local.archive.gather()
    assert shared.archive.gather(cluster=cluster.address).files.changed == 1
    assert holdings(shared) == holdings(local)
    assert shared.json("verify", "--cluster", cluster.address)["attention"] == []


def test_a_killed_worker_loses_nothing(folder, server, cluster):
    folder.configure(delay=0.1)
    folder.publish(papers(server, 32))
    first = threading.Lock()

    def kill(request):
        if first.acquire(blocking=False):
            cluster.workers[0].kill()
        document(pdf("Paper 8"))(request)

    server["/8"] = kill
    assert folder.archive.gather(cluster=cluster.address).files.new == 32
    assert cluster.workers[0].poll() is not None
    assert len({text for _, captures in holdings(folder).values() for _, text in captures}) == 32
    assert min(gap for n in range(1, 6) for gap in server.gaps(loopback(n))) >= 0.1


def test_a_scheduler_that_does_not_answer_is_named(folder, server, monkeypatch):
    monkeypatch.setattr(workers, "_CLUSTER_WAIT", 0.3)
    folder.publish({"abc/1.rdf": paper(1)})
    server.close()
    with pytest.raises(ArchecError, match="no Dask scheduler answers"):
        folder.archive.gather(cluster=f"tcp://127.0.0.1:{server.port}")
    assert not folder.store.exists()
