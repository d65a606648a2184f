"""The pipeline in real worker processes, and in many small tasks, against the same done in one."""

import random

import psutil
import pytest

from archec import ArchecError, Archive, Progress
from archec.gather.snapshot import scan, shards, tasks
from archec.index import follower, snapshot_lines
from archec.store.object_batch import Content
from archec.store.store import Store
from archec.store.worker_batch import Wanted, WorkerBatch
from tests.support.folder import paper, read_tree
from tests.support.stores import assert_clean


def tree(seed):
    """Handles repeat between files, URLs between handles, and some files are twins."""
    rng = random.Random(seed)

    def template():
        url = f"http://example.org/{rng.randrange(40)}.pdf"
        return paper(rng.randrange(150), url, title=rng.choice("AAAB"))

    files = {f"abc/wpaper/{n}.rdf": "".join(template() for _ in range(4)) for n in range(40)}
    return files | {f"abc/twins/{n}.rdf": files["abc/wpaper/0.rdf"] for n in range(9)}


@pytest.fixture
def in_processes(monkeypatch):
    def switch():
        monkeypatch.setattr(tasks, "WORTH_A_PROCESS", 0)
        monkeypatch.setattr(snapshot_lines, "WORTH_PROCESSES", 0)
        monkeypatch.setattr(shards, "SHARD_ROWS", 25)
        monkeypatch.setattr(scan, "SIZE", 7)
        monkeypatch.setattr(follower, "SIZE", 50)

    return switch


def answers(folder):
    objects = {p: data for p, data in read_tree(folder.store).items() if p[:3].isdigit()}
    inodes = {(folder.store / path).stat().st_ino for path in objects}
    documents = {
        name: list(folder.index.database[name].find({}, {"at": 0, "learnt": 0}).sort("_id"))
        for name in ("mi", "mo", "vi", "files")
    }
    counts = [(s.tist, s.guarded, s.counts) for s in folder.index.snapshots().all]
    return objects, len(inodes), documents, counts, folder.archive.status().coverage


def test_workers_write_the_store_that_one_process_does(make_folder, in_processes):
    alone, shared = make_folder(), make_folder()
    shared.configure("workers = 2")
    for folder in (alone, shared):
        for date, seed in (("2007-01-01", 1), ("2005-01-01", 2)):
            folder.load(date, tree(seed))
        in_processes()
    assert answers(shared) == answers(alone)
    assert_clean(shared.archive)


def test_a_killed_worker_gives_a_clear_error_and_a_rerun_completes(folder, in_processes):
    in_processes()
    folder.configure("workers = 2")
    before = set(psutil.Process().children())

    class Killing(Progress):
        def stage(self, name, total=None, size=None):
            if name == "Noting templates":
                children = set(psutil.Process().children()) - before
                next(c for c in children if "popen_loky_posix" in " ".join(c.cmdline())).kill()

    tarball = folder.tarball("2005-01-01", tree(1))
    with (
        Archive(folder.conf, progress=Killing()) as archive,
        pytest.raises(ArchecError, match="a worker process was killed"),
    ):
        archive.gather(tarball, fetch=False)
    assert folder.archive.status().last_snapshot is None
    assert_clean(folder.archive)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tasks, "WORTH_A_PROCESS", 10**9)
        patch.setattr(snapshot_lines, "WORTH_PROCESSES", 10**9)
        assert folder.archive.gather(tarball, fetch=False).templates.new > 90
    assert_clean(folder.archive)


def test_a_task_that_is_run_again_sets_its_first_try_aside(tmp_path):
    store = Store.open_or_make(tmp_path / "store")
    intent = store.tmp / "intents-1" / "0.json"
    intent.parent.mkdir()
    for _ in range(2):
        batch = WorkerBatch(store, intent)
        wanted = Wanted(iter(["000/a", "000/b"]), Content("its hash", 4, b"data"))
        assert batch.keep([wanted]) == ["000/a"]
        assert batch.placed().names == 1
    assert [path.name for path in store.root.glob("set-aside/*/000/*")] == ["a"]


def test_a_worker_of_a_run_that_was_recovered_writes_nothing(tmp_path):
    store = Store.open_or_make(tmp_path / "store")
    batch = WorkerBatch(store, store.tmp / "intents-1" / "0.json")
    with pytest.raises(FileNotFoundError):
        batch.keep([Wanted(iter(["000/a"]), Content("its hash", 4, b"data"))])
    assert not (store.root / "000").exists()
