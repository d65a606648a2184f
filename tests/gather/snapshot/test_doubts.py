"""What only looks like a loss: an unmounted disk, a symlink, or zeros in a tarball."""

import io
import shutil
import subprocess
import tarfile

import pytest

from archec import SourceError
from tests.support.folder import as_bytes, paper, write_tarball

CODES = ("aaa", "bbb", "ccc")
TREE = {
    f"remo/{code}/wpaper/{n}.rdf": paper(n, series=f"{code}:wpaper")
    for code in CODES
    for n in range(3)
}
MANY = {f"abc/wpaper/{n:03}.rdf": paper(n) for n in range(100)}


def kinds(folder, handle="RePEc:bbb:wpaper:1"):
    return [entry.kind for entry in folder.archive.history(handle)]


def emptied(place):
    shutil.rmtree(place)
    place.mkdir()


def with_only_a_marker(place):
    emptied(place)
    (place / "lost+found").mkdir()
    (place / "NOT_MOUNTED").touch()


def linked_elsewhere(place):
    elsewhere = place.parents[-3] / "nowhere"
    shutil.rmtree(place) if place.is_dir() else place.unlink()
    place.symlink_to(elsewhere)


@pytest.mark.parametrize(
    ("place", "mishap"),
    [
        ("remo/bbb", emptied),
        ("remo/bbb", with_only_a_marker),
        ("remo/bbb/wpaper", emptied),
        ("remo/bbb", linked_elsewhere),
        ("remo/bbb/wpaper", linked_elsewhere),
        ("remo/bbb/wpaper/1.rdf", linked_elsewhere),
        ("remo", emptied),
        ("remo", linked_elsewhere),
    ],
)
def test_a_folder_that_is_suddenly_hollow_is_no_loss_until_that_is_accepted(folder, place, mishap):
    folder.publish(TREE | {"all/allarch.rdf": paper(1, series="all:wpaper")})
    folder.archive.gather(fetch=False)
    mishap(folder.tree / place)
    for _ in range(2):
        summary = folder.archive.gather(fetch=False)
        (alert,) = summary.attention
        assert alert.startswith(place[:8]) and "--accept-losses" in alert
        assert (summary.templates.lost, kinds(folder)) == (0, ["appeared"])
    assert not folder.archive.gather(fetch=False, accept_losses=True).attention
    assert kinds(folder) == ["appeared", "lost"]
    assert not folder.archive.gather(fetch=False).attention


@pytest.mark.parametrize(
    ("files", "blanked", "believed"),
    [(TREE, 3, False), (TREE, 2, True), (MANY, 21, False), (MANY, 20, True)],
    ids=["all", "some", "many", "a few"],
)
def test_files_cut_to_nothing_are_no_loss_if_they_are_all_or_many(folder, files, blanked, believed):
    folder.publish(files)
    folder.archive.gather(fetch=False)
    for path in list(files)[:blanked]:
        (folder.tree / path).write_bytes(b"")
    summary = folder.archive.gather(fetch=False)
    if not believed:
        for each in (summary, folder.archive.gather(fetch=False)):
            (alert,) = each.attention
            assert f"{blanked} source files" in alert and not each.templates.lost
        summary = folder.archive.gather(fetch=False, accept_losses=True)
    assert (summary.templates.lost, summary.attention) == (blanked, ())
    assert not folder.archive.gather(fetch=False).attention


def test_real_losses_beside_a_hollow_folder_count(folder):
    folder.publish(TREE)
    folder.archive.gather(fetch=False)
    emptied(folder.tree / "remo/bbb")
    (folder.tree / "remo/ccc/wpaper/1.rdf").unlink()
    assert folder.archive.gather(fetch=False).templates.lost == 1
    folder.publish({path: text for path, text in TREE.items() if "ccc/wpaper/1" not in path})
    assert not folder.archive.gather(fetch=False).attention
    assert kinds(folder) == ["appeared"]


def test_a_removed_archive_a_small_emptied_series_and_new_empty_folders_raise_no_doubt(folder):
    folder.publish(TREE | {"remo/aaa/aaaarch.rdf": paper("arch")})
    folder.archive.gather(fetch=False)
    shutil.rmtree(folder.tree / "remo/bbb")
    emptied(folder.tree / "remo/aaa/wpaper")
    for name in ("remo/new", "lost+found", "remo/ccc/drafts"):
        (folder.tree / name).mkdir()
    summary = folder.archive.gather(fetch=False)
    assert (summary.templates.lost, summary.attention) == (6, ())


@pytest.mark.parametrize("in_one_file", [False, True])
def test_a_large_series_that_is_emptied_is_doubted(folder, in_one_file):
    files = dict(list(MANY.items())[:25])
    series = {"abc/wpaper/all.rdf": "\n".join(files.values())} if in_one_file else files
    folder.publish({"abc/abcarch.rdf": paper("arch")} | series)
    folder.archive.gather(fetch=False)
    emptied(folder.tree / "abc/wpaper")
    assert "abc/wpaper in" in folder.archive.gather(fetch=False).attention[0]
    assert kinds(folder, "RePEc:abc:wpaper:1") == ["appeared"]


def test_a_link_in_place_of_a_series_only_file_is_no_loss(folder):
    folder.publish({"remo/abc/abcarch.rdf": paper("arch"), "remo/abc/wpaper/1.rdf": paper(1)})
    folder.archive.gather(fetch=False)
    linked_elsewhere(folder.tree / "remo/abc/wpaper/1.rdf")
    summary = folder.archive.gather(fetch=False)
    assert (summary.templates.lost, len(summary.attention)) == (0, 1)


@pytest.mark.parametrize("in_order", [True, False])
def test_a_tarball_with_an_empty_archive_loses_nothing_in_either_order(folder, in_order):
    folder.publish(TREE)
    emptied(folder.tree / "remo/bbb")
    hollow = folder.root / "RePEc_2006-01-01.tar"
    subprocess.run(["tar", "-cf", hollow, "-C", folder.tree, "remo"], check=True)
    for tarball in [folder.tarball("2005-01-01", TREE), hollow][:: 1 if in_order else -1]:
        folder.archive.gather(tarball, fetch=False)
    assert kinds(folder) == ["appeared"]
    assert folder.archive.gather(hollow, fetch=False, accept_losses=True).templates.lost == 3
    assert kinds(folder) == ["appeared", "lost"]
    assert len(folder.restored()) == 6


def zeroed(folder, start, end):
    """A plain tarball of `MANY`, in which each member takes 1,024 bytes."""
    path = write_tarball(folder.root / "RePEc_2006-01-01.tar", MANY, mode="w")
    data = bytearray(path.read_bytes())[: 100 * 1024 + 1024]  # As `tar -b 2` ends it.
    data[start:end] = bytes(len(data[start:end]))
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("start", "end"),
    [(80 * 1024, None), (80 * 1024 + 600, None), (4096, 8192), (10240, 30720), (0, 4096)],
)
def test_a_tarball_with_zeros_for_members_is_damaged(folder, start, end):
    folder.load("2005-01-01", MANY)
    with pytest.raises(SourceError, match=r"is damaged .*zeros"):
        folder.archive.gather(zeroed(folder, start, end), fetch=False)
    assert folder.archive.status().last_snapshot == folder.archive.status().first_snapshot


@pytest.mark.parametrize(
    ("start", "end"),
    [
        (12288, 20480),
        (1024 + 512 + 40, 2048),
        (1024 + 512 + len(paper(1)) - 10, 2048),
        (97 * 1024 + 512 + 40, None),
    ],
)
def test_zeros_that_could_be_a_joint_or_are_within_a_file_make_no_loss(folder, start, end):
    folder.load("2005-01-01", MANY)
    summary = folder.archive.gather(zeroed(folder, start, end), fetch=False)
    assert (summary.templates.lost, summary.templates.changed) == (0, 0)
    assert "zeros" in summary.attention[0]
    assert folder.restored() == as_bytes(MANY)


@pytest.mark.parametrize("blocks", [1, 20, 64, 2048])
def test_padding_to_any_usual_record_is_no_damage(folder, blocks):
    folder.publish(TREE)
    path = folder.root / "RePEc_2006-01-01.tar"
    subprocess.run(["tar", f"-b{blocks}", "-cf", path, "-C", folder.tree, "remo"], check=True)
    summary = folder.archive.gather(path, fetch=False)
    assert (summary.templates.new, summary.attention) == (9, ())


def test_two_tar_files_that_were_joined_are_read_whole(folder):
    parts = [write_tarball(folder.root / n, f, mode="w") for n, f in (("a", TREE), ("b", MANY))]
    path = folder.root / "RePEc_2006-01-01.tar"
    path.write_bytes(b"".join(part.read_bytes() for part in parts))
    summary = folder.archive.gather(path, fetch=False)
    assert (summary.templates.new, summary.attention) == (109, ())


@pytest.mark.parametrize("target", ["abc/.svn/pristine/1", "/srv/1.rdf", "abc/../1.rdf"])
def test_a_hard_link_whose_target_was_skipped_is_a_file(folder, target):
    text, path = paper(1).encode(), folder.root / "RePEc_2006-01-01.tar.gz"
    with tarfile.open(path, "w:gz") as tar:
        member = tarfile.TarInfo(target)
        member.size = len(text)
        tar.addfile(member, io.BytesIO(text))
        for name in ("abc/wpaper/1.rdf", "abc/wpaper/again.rdf"):
            link = tarfile.TarInfo(name)
            link.type, link.linkname = tarfile.LNKTYPE, target
            tar.addfile(link)
    assert folder.archive.gather(path, fetch=False).templates.new == 1
    assert folder.restored() == {"abc/wpaper/1.rdf": text, "abc/wpaper/again.rdf": text}


def test_the_loss_guard_is_heard_above_a_flood_of_other_alerts(folder):
    folder.load("2005-01-01", MANY)
    for number in range(60):
        (folder.root / f"data/tarballs/RePEc_2004-01-01-{number}.tar").write_bytes(b"junk")
    folder.tarball("2006-01-01", {"abc/wpaper/000.rdf": paper(0)})
    attention = folder.archive.gather(folder.root / "data/tarballs", fetch=False).attention
    assert "lacks 99 of the 100 templates" in attention[0]
    assert attention[-1].startswith("10 more alerts")
