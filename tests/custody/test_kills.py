"""Real processes, really killed; and a disk that is really full.

ARCHEC_KILL_SEEDS=20 tries that many series of kills in place of one.
"""

import os
import random
import shutil
import subprocess
import time
from contextlib import suppress

import psutil
import pytest

from archec.index import embedded
from archec.model.events import Checked
from tests.support.folder import ARCHEC, paper
from tests.support.http import slow
from tests.support.pdfs import pdf
from tests.support.stores import assert_clean, holdings

PAPERS = 40


def mongods(folder):
    found = []
    for process in psutil.process_iter(["name", "cwd"]):
        inside = (process.info["cwd"] or "").startswith(f"{folder.root}/")
        found += [process] if process.info["name"] == "mongod" and inside else []
    return found


def publish(folder, server, edition):
    for n in range(PAPERS):
        server[f"/{edition}/{n}.pdf"] = slow(0.04, pdf(f"Paper {n // 2}, edition {edition}"))
    urls = {n: server.url(f"/{edition}/{n}.pdf") for n in range(PAPERS)}
    folder.publish({f"abc/{n}.rdf": paper(n, url) for n, url in urls.items()})


def kill_at_random(folder, server, chance, victims):
    """A little after the start of mongod, of the run, or of some request."""
    journals, requests = len(list(folder.store.glob("journal/*"))), len(server.log)
    requests += chance.randrange(PAPERS)
    has_come = chance.choice(
        [
            lambda: mongods(folder),
            lambda: len(list(folder.store.glob("journal/*"))) > journals,
            *[lambda: len(server.log) > requests] * 2,
        ]
    )
    process = folder.start("gather")
    while process.poll() is None and not has_come():
        time.sleep(0.02)
    time.sleep(chance.random() * 0.2)
    if "archec" in victims:
        process.kill()
    for mongod in mongods(folder) if "mongod" in victims else ():
        with suppress(psutil.NoSuchProcess):
            mongod.kill()
    _, errors = process.communicate(timeout=120)
    assert "Traceback" not in errors and process.returncode in (0, 1, -9), errors


@pytest.mark.parametrize("seed", range(int(os.environ.get("ARCHEC_KILL_SEEDS", 1))))
def test_killed_processes_lose_nothing_and_leave_nothing_in_the_way(make_folder, server, seed):
    folder, undisturbed = make_folder(embedded=True), make_folder()
    chance = random.Random(seed)
    for each in (undisturbed, folder):
        publish(each, server, 1)
    undisturbed.archive.gather()
    server.log.clear()
    fetched = set()
    try:
        for victims in chance.sample(["archec", "mongod", "archec and mongod"], 3):
            before = len(server.log)
            kill_at_random(folder, server, chance, victims)
            assert not fetched & {r.path for r in server.log[before:] if r.status == 200}
            fetched = {"/" + e.url.split("/", 3)[3] for e in folder.events(Checked) if e.capture}
        assert folder.archive.status().file_versions == len(fetched)
        assert not folder.archive.gather().attention
        assert holdings(folder) == holdings(undisturbed)
        assert assert_clean(folder.archive).index_checked
        folder.close()
        assert not mongods(folder)
    finally:
        for mongod in mongods(folder):
            mongod.kill()


def test_files_that_mongod_never_finished_making_are_made_anew(quick_disk):
    (folder := quick_disk / "half-made" / "db").mkdir(parents=True)
    (folder / "WiredTiger.turtle").write_text("cut off")
    (folder / "WiredTiger").write_text("cut off")
    with embedded.running(folder.parent, 2**28):
        assert (folder / "mongod.lock").read_text().strip()


def test_a_disk_that_fills_stops_the_run_and_the_next_one_completes_it(folder):
    """The store is on a small file system in a mount namespace of the test's own."""
    probe = ["unshare", "-rm", "mount", "-t", "tmpfs", "none", str(folder.root)]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("this machine lets no user mount a tmpfs")
    files = {f"abc/{n}.rdf": paper(n, more=f"Abstract: {'word ' * 2000}\n") for n in range(20)}
    folder.publish(files)
    folder.conf.write_text('min_free_space = "0"')  # The namespace cannot reach the tests' mongod.
    folder.store.mkdir()
    script = """
        mount -t tmpfs -o size=$1 none archive; shift
        "$@" gather --no-fetch; code=$?
        cp -a archive full; exit $code
    """
    command = ["unshare", "-rm", "sh", "-c", script, "sh", "450k", *ARCHEC]
    result = subprocess.run(command, cwd=folder.root, capture_output=True, text=True)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "No space left" in result.stderr or "disk is full" in result.stderr
    (folder.root / "full").rename(folder.store)
    folder.configure()
    assert folder.objects()
    assert_clean(folder.archive)
    assert folder.archive.gather(fetch=False).templates.new == 20
    assert folder.restored() == {name: text.encode() for name, text in files.items()}
    assert_clean(folder.archive)
