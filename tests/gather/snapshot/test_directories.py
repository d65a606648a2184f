import errno
import os

import pytest

from archec import UsageError
from archec.sources import tree
from archec.store import disk
from tests.support.folder import as_bytes, paper

FILES = {f"abc/wpaper/{n}.rdf": paper(n) for n in range(3)}


@pytest.fixture
def reads(monkeypatch):
    """The source files that were opened, where no file is too fresh to trust its times."""
    opened, chunks = [], disk.chunks
    monkeypatch.setattr(tree, "_COARSEST_TICK_NS", 0)
    monkeypatch.setattr(disk, "chunks", lambda path: opened.append(str(path)) or chunks(path))

    def since_last_asked():
        found = [path for path in opened if "/current/" in path]
        opened.clear()
        return found

    return since_last_asked


def test_a_second_run_notes_what_appeared_changed_and_was_lost(folder):
    folder.publish(FILES)
    first = folder.json("gather", "--no-fetch")
    assert first["snapshots"] == [first["tist"]]
    (folder.tree / "abc/wpaper/0.rdf").write_text(paper(0, title="Revised") + paper(9))
    (folder.tree / "abc/wpaper/1.rdf").unlink()
    second = folder.json("gather", "--no-fetch")
    assert second["templates"] == {"new": 1, "changed": 1, "unchanged": 1, "lost": 1}
    assert second["files"] == {"new": 0, "changed": 0, "unchanged": 0, "lost": 0, "failed": 0}


def test_unchanged_files_are_not_read_again_unless_asked(folder, reads):
    folder.publish(FILES)
    folder.archive.gather(fetch=False)
    assert len(reads()) == 3
    objects = folder.objects()
    assert folder.archive.gather(fetch=False).templates.unchanged == 3
    assert reads() == []
    folder.archive.gather(fetch=False, rescan=True)
    assert len(reads()) == 3
    assert folder.objects() == objects


def test_a_second_path_to_an_unread_file_joins_it(folder, reads):
    folder.publish(FILES)
    folder.archive.gather(fetch=False)
    (folder.tree / "remo/abc/wpaper").mkdir(parents=True)
    (folder.tree / "remo/abc/wpaper/1.rdf").write_text(paper(7))
    counts = folder.archive.gather(fetch=False).templates
    assert (counts.new, counts.unchanged, counts.lost) == (1, 3, 0)
    assert folder.restored() == as_bytes(FILES | {"remo/abc/wpaper/1.rdf": paper(7)})


def test_an_edit_that_keeps_size_and_mtime_is_seen(folder, reads):
    folder.publish(FILES)
    folder.archive.gather(fetch=False)
    path = folder.tree / "abc/wpaper/1.rdf"
    before = path.stat()
    path.write_text(paper(1, title="B title"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert folder.archive.gather(fetch=False).templates.changed == 1


def test_an_unchanged_directory_after_another_tarball_is_read_as_it_is(folder, reads, clock):
    clock("2020-01-01")
    folder.publish(FILES)
    folder.archive.gather(fetch=False)
    clock("2020-03-01")
    folder.load("2020-02-01", {"abc/wpaper/1.rdf": paper(1, title="Other")})
    counts = folder.archive.gather(fetch=False).templates
    assert (counts.new, counts.changed) == (2, 1)
    assert folder.restored() == as_bytes(FILES)


def test_links_pipes_and_version_control_are_passed_over(folder):
    folder.publish(FILES | {"abc/.svn/entries": "x"})
    (folder.root / "outside.rdf").write_text(paper("secret"))
    (folder.tree / "abc/link.rdf").symlink_to(folder.root / "outside.rdf")
    (folder.tree / "abc/loop").symlink_to(folder.tree)
    os.mkfifo(folder.tree / "abc/pipe.rdf")
    assert folder.run("gather", "--no-fetch").stderr.count("warning:") == 3
    assert folder.restored() == as_bytes(FILES)


@pytest.mark.parametrize(("call", "name"), [("open", "/1.rdf"), ("listdir", "/abc/wpaper")])
def test_what_cannot_be_read_is_not_lost(folder, monkeypatch, call, name):
    folder.publish(FILES | {"xyz/wpaper/x.rdf": paper("x")})
    folder.archive.gather(fetch=False)
    real = getattr(os, call)

    def refusing(path, *arguments, **options):
        if str(path).endswith(name) and "/current/" in str(path):
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, *arguments, **options)

    monkeypatch.setattr(os, call, refusing)
    summary = folder.archive.gather(fetch=False, rescan=True)
    assert summary.templates.lost == 0
    assert "Permission denied. Nothing in it was marked lost" in summary.attention[0]
    assert len(folder.restored()) == 4


def test_a_store_inside_the_source_is_not_gathered(folder):
    folder.publish(FILES)
    for _ in range(2):
        folder.archive.gather(rdir=folder.root, fetch=False)
    assert not [path for path in folder.restored() if path.startswith("archive/")]


def test_a_missing_directory_says_what_to_do(folder):
    with pytest.raises(UsageError, match=r"there is no directory .*data/current.*-f"):
        folder.archive.gather()


def test_a_store_that_cannot_be_written_gives_one_line(folder):
    folder.publish(FILES)
    folder.configure('object_store = "conf/archec.toml/archive"')
    assert "cannot write to the store" in folder.run("gather", code=1).stderr
