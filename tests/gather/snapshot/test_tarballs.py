import gzip
import io
import os
import random
import tarfile

import pytest
import zstandard

from archec import SourceError, paths
from archec.gather.snapshot import scan
from archec.model.events import Kept
from tests.support.folder import as_bytes, paper, read_tree, write_tarball

FILES = {f"RePEc/abc/wpaper/{n}.rdf": paper(n) for n in range(3)} | {"RePEc/abc/README": "hello"}


def noisy(count=40):
    rng = random.Random(1)
    return {f"abc/wpaper/{n}.rdf": paper(n, title=rng.randbytes(9000).hex()) for n in range(count)}


def tar_with(path, *members):
    """Each member is a name, its bytes, and attributes of its header."""
    with tarfile.open(path, "w") as tar:
        for name, data, attributes in members:
            member = tarfile.TarInfo(name)
            member.size = len(data)
            for key, value in attributes.items():
                setattr(member, key, value)
            tar.addfile(member, io.BytesIO(data))
    return path


@pytest.mark.parametrize("packing", ["", "gz", "bz2", "xz", "zst"])
def test_each_packing_is_known_by_its_content(folder, packing):
    path = folder.root / "RePEc_2005-01-13.tar.gz"
    write_tarball(path, FILES, mode="w:" + packing.replace("zst", ""))
    if packing == "zst":
        path.write_bytes(zstandard.compress(path.read_bytes()))
    assert folder.archive.gather(path, fetch=False).templates.new == 3
    assert folder.restored() == as_bytes(FILES)


@pytest.mark.parametrize(
    ("content", "code", "message"),
    [
        (None, 2, "there is no file"),
        (b"", 1, "is empty"),
        (b"<html>Not found</html>", 1, "is not a tar file"),
        (gzip.compress(b"not tar" * 1000), 1, "is not a tar file"),
    ],
    ids=["missing", "empty", "page", "packed"],
)
def test_a_file_that_is_no_tarball_gives_one_line(folder, content, code, message):
    if content is not None:
        (folder.root / "RePEc_2005-01-13.tar.gz").write_bytes(content)
    said = folder.run("-f", "RePEc_2005-01-13.tar.gz", code=code).stderr
    assert message in said and said.count("\n") == 1
    assert not folder.store.exists()


@pytest.mark.parametrize("packing", ["", "gz", "bz2", "xz", "zst"])
@pytest.mark.parametrize("share", [0.6, 0.97])
def test_a_truncated_tarball_takes_no_part_in_answers(folder, packing, share):
    folder.load("2001-01-01", FILES)
    path = folder.root / "RePEc_2005-01-13.tar"
    whole = write_tarball(path, noisy(), mode="w:" + packing.replace("zst", "")).read_bytes()
    whole = zstandard.compress(whole) if packing == "zst" else whole
    path.write_bytes(whole[: int(len(whole) * share) // 512 * 512])
    with pytest.raises(SourceError, match="ends early"):
        folder.archive.gather(path, fetch=False)
    assert folder.restored() == as_bytes(FILES)
    path.write_bytes(whole)
    assert folder.archive.gather(path, fetch=False).snapshots == (1105574400,)
    assert folder.restored() == as_bytes(noisy())


def test_what_was_read_of_a_truncated_tarball_is_kept(folder):
    path = folder.tarball("2005-01-13", noisy())
    path.write_bytes(path.read_bytes()[:-100_000])
    assert "nothing was marked lost" in folder.run("-f", path, code=1).stderr
    assert any(path.endswith("sources/repec/abc/wpaper/0.rdf") for path in folder.objects())


def test_a_tarball_with_a_wrong_checksum_is_not_taken(folder):
    path = folder.tarball("2005-01-13", noisy())
    data = bytearray(path.read_bytes())
    data[-6] ^= 1
    path.write_bytes(data)
    with pytest.raises(SourceError, match="is damaged"):
        folder.archive.gather(path, fetch=False)
    assert folder.archive.status().last_snapshot is None


def test_one_bad_tarball_stops_no_other(folder):
    folder.tarball("2001-01-01", FILES)
    bad = folder.tarball("2000-01-01", FILES)
    bad.write_bytes(b"junk")
    summary = folder.json("-f", bad.parent, "--no-fetch", code=3)
    assert summary["templates"]["new"] == 3
    assert "RePEc_2000-01-01.tar.gz is not a tar file" in summary["attention"][0]


def test_unsafe_members_are_skipped_with_a_warning(folder):
    text, outside = paper("1").encode(), folder.root / "outside.rdf"
    outside.write_text(paper("secret"))
    path = tar_with(
        folder.root / "RePEc_2005-01-13.tar",
        ("abc/wpaper/1.rdf", text, {}),
        (str(folder.root / "absolute.rdf"), text, {}),
        ("abc/../../../../../../../dots.rdf", text, {}),
        ("abc/symlink.rdf", b"", {"type": tarfile.SYMTYPE, "linkname": str(outside)}),
        ("abc/outward.rdf", b"", {"type": tarfile.LNKTYPE, "linkname": str(outside)}),
        ("abc/device.rdf", b"", {"type": tarfile.CHRTYPE}),
        ("abc/hard.rdf", b"", {"type": tarfile.LNKTYPE, "linkname": "abc/wpaper/1.rdf"}),
        ("abc/.git/config", b"x", {}),
    )
    assert folder.run("-f", path, "--no-fetch").stderr.count("warning:") == 5
    assert folder.restored() == {"abc/wpaper/1.rdf": text, "abc/hard.rdf": text}
    assert not list(folder.root.parent.rglob("absolute.rdf"))
    assert not list(folder.root.parent.rglob("dots.rdf"))


def test_odd_names_survive(folder):
    names = [os.fsdecode(b"abc/caf\xe9.rdf"), "abc/café.rdf", "abc/a\\xe9\n.rdf", "abc/$x.y.rdf"]
    files = {name: paper(number) for number, name in enumerate(names)}
    assert folder.load("2005-01-13", files).templates.new == 4
    folder.archive.reindex()
    assert folder.restored() == as_bytes(files)


def test_a_name_too_long_for_the_file_system_is_kept_and_reported_by_restore(folder):
    assert folder.load("2005-01-13", {f"abc/{'x' * 300}.rdf": paper("1")}).templates.new == 1
    summary = folder.archive.restore(folder.root / "out")
    assert "is not possible here. Its bytes are at" in summary.attention[0]


def test_of_two_members_with_one_path_the_later_counts(folder):
    old, new = paper("old").encode(), paper("new").encode()
    path = tar_with(
        folder.root / "RePEc_2005-01-13.tar", ("abc/1.rdf", old, {}), ("./abc/1.rdf", new, {})
    )
    assert folder.archive.gather(path, fetch=False).templates.new == 1
    assert folder.restored() == {"abc/1.rdf": new}
    assert old in read_tree(folder.store).values()


def test_a_large_member_and_small_batches_change_nothing(folder, monkeypatch):
    monkeypatch.setattr(scan, "SIZE", 7)
    files = noisy() | {
        "abc/wpaper/big.rdf": "\n".join(noisy(300).values()).replace("wpaper", "big")
    }
    assert folder.load("2005-01-13", files).templates.new == 340
    assert folder.restored() == as_bytes(files)
    assert not list((folder.store / "tmp").iterdir())


def test_every_stored_file_is_journalled_and_read_only(folder):
    folder.load("2005-01-13", FILES)
    assert sorted(paths.to_os(e.path) for e in folder.events(Kept)) == folder.objects()
    assert {(folder.store / p).stat().st_mode & 0o222 for p in folder.objects()} == {0}


def test_problems_are_counted_and_listed_by_file_and_line(folder):
    files = {"abc/wpaper/1.rdf": paper("1", "mailto:a@example.org"), "abc/empty.rdf": ""}
    result = folder.run("-f", folder.tarball("2005-01-13", files), "--no-fetch")
    assert "Problems   2" in result.stdout and "mailto" not in result.stderr
    listed = folder.json("status", "--list", "problems")
    assert [(p["file"], p["line"]) for p in listed][-1] == ("abc/wpaper/1.rdf", 4)
