"""A restore or an export that cannot write leaves no cut file and no manifest."""

import errno
import random
import resource
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from archec import ArchecError
from archec.query import restore
from archec.workers import WorkerKilled
from tests.support.folder import paper, read_tree

LIMIT = 300_000


@pytest.mark.parametrize("large", ["file", "manifest"])
def test_a_failed_write_leaves_only_whole_files(folder, large):
    files = {"abc/1.rdf": paper(1).encode()}
    if large == "file":
        files["abc/2.bin"] = random.Random(1).randbytes(2 * LIMIT)
    else:  # Each is small, and only the bag's list of them is too large.
        files |= {f"abc/{'long/' * 150}{n}": b"%d" % n for n in range(400)}
    folder.load("2005-01-01", files)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (LIMIT, LIMIT))

    commands = [["export", "--format", "bagit"], ["export", "--format", "warc"], ["restore"]]
    for number, command in enumerate(commands if large == "file" else commands[:1]):
        dest = folder.root / f"out{number}"
        said = folder.run(*command, dest, code=1, preexec_fn=limit).stderr
        assert "File too large" in said and "incomplete" in said
        assert set(read_tree(dest).values()) <= set(files.values())


@pytest.mark.parametrize("breaks_in", ["parquet.convert", "dictionary.data_package"])
def test_tables_that_break_off_leave_nothing(folder, monkeypatch, breaks_in):
    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    folder.load("2005-01-01", {"abc/1.rdf": paper(1)})
    monkeypatch.setattr(f"archec.export.tables.{breaks_in}", full_disk)
    with pytest.raises(ArchecError, match="No space left"):
        folder.archive.export(folder.root / "out", format="parquet")
    assert not read_tree(folder.root / "out")


def test_a_worker_that_is_killed_leaves_no_cut_file(folder, monkeypatch):
    def killed_midway(dest, orders):
        cut = Path(dest, orders[0][3])
        cut.parent.mkdir(parents=True)
        cut.write_text("Templ")
        raise WorkerKilled

    folder.load("2005-01-01", {"abc/1.rdf": paper(1)})
    monkeypatch.setattr(restore, "SIZE", 0)
    monkeypatch.setattr(restore, "local_processes", ThreadPoolExecutor)
    monkeypatch.setattr(restore, "copy_all", killed_midway)
    with pytest.raises(ArchecError, match=r"was killed.*Remove it and rerun"):
        folder.archive.restore(folder.root / "out")
    assert not read_tree(folder.root / "out")
