"""The child is made to hang by giving it a pipe to read, to which nothing is written."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from archec.errors import ArchecError
from archec.model.media import Media
from archec.texts import checksums, child
from tests.support.pdfs import pdf

pytestmark = pytest.mark.unrecycled


@pytest.fixture
def good(save):
    return save(pdf()), Media.PDF


@pytest.fixture
def endless(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    return str(tmp_path / "pipe"), Media.TEXT


@pytest.fixture
def thread():
    """A thread that has no child yet."""
    with ThreadPoolExecutor(1) as pool:
        yield pool


def pid():
    return child._current().process.pid


def ends(process):
    for _ in range(400):
        try:
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def test_child_is_reused_and_ignores_interrupts(good):
    first = pid()
    os.kill(first, signal.SIGINT)
    assert checksums([good, good])[1].checksum
    assert pid() == first
    assert os.getpgid(first) != os.getpgid(0)


def test_hanging_file_times_out_and_the_next_is_read(good, endless, monkeypatch):
    hung = psutil.Process(pid())
    with monkeypatch.context() as patch:
        patch.setattr(child, "TIME_LIMIT", 0.2)
        assert checksums([endless])[0].problem == "timed out after 0.2 s"
    assert ends(hung)
    assert checksums([good])[0].checksum


def test_child_killed_while_idle_costs_no_file(good):
    before = checksums([good])
    os.kill(pid(), signal.SIGKILL)
    assert checksums([good]) == before


def test_child_killed_before_its_first_file_costs_no_file(good, thread):
    os.kill(thread.submit(pid).result(), signal.SIGKILL)
    assert thread.submit(checksums, [good]).result()[0].checksum


def test_file_that_kills_the_child_is_reported(good, endless, thread):
    victim = thread.submit(pid).result()
    batch = thread.submit(checksums, [endless, good])
    with open(endless[0], "wb"):
        os.kill(victim, signal.SIGSEGV)
        crashed, read = batch.result()
    assert "crashed" in crashed.problem
    assert read.checksum


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory limit")
def test_pdf_that_unpacks_past_the_memory_limit_is_reported(save, good, thread, monkeypatch):
    monkeypatch.setattr(child, "MEMORY_LIMIT", 96 * 2**20)
    packed = zlib.compress(b" " * 2**27, 1)
    stream = b"<</Filter/FlateDecode/Length %d>>\nstream\n%s\nendstream" % (len(packed), packed)
    bomb = pdf().replace(b"4 0 obj\n", b"4 0 obj\n%s\nendobj\n99 0 obj\n" % stream)
    swollen, read = thread.submit(checksums, [(save(bomb), Media.PDF), good]).result()
    assert "96 MiB" in swollen.problem
    assert read.checksum


def test_each_thread_has_a_child_that_ends_with_it(thread):
    other = psutil.Process(thread.submit(pid).result())
    assert other.pid != pid()
    thread.shutdown()
    assert ends(other)


def test_hanging_child_ends_when_its_parent_is_killed(endless):
    code = "import sys, archec.texts as t; t.extract(sys.argv[1], 'text')"
    with (
        subprocess.Popen([sys.executable, "-c", code, endless[0]]) as parent,
        open(endless[0], "wb"),
    ):
        (orphan,) = psutil.Process(parent.pid).children()
        parent.kill()
        assert ends(orphan)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_daemonic_process_can_take_checksums(good, method):
    expected, own = checksums([good]), pid()
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply(checksums, ([good],)) == expected
    assert checksums([good]) == expected
    assert pid() == own


def test_child_that_cannot_start_is_an_error_and_not_the_fault_of_a_file(good, thread, monkeypatch):
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    with pytest.raises(ArchecError, match="cannot start"):
        thread.submit(checksums, [good]).result()
