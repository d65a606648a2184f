import pytest

from archec import SourceError
from tests.support.folder import as_bytes, paper


def papers(count, archive="abc"):
    series = f"{archive}:wpaper"
    return {f"{archive}/wpaper/{n}.rdf": paper(n, series=series) for n in range(count)}


def kinds(folder, handle):
    return [entry.kind for entry in folder.archive.history(handle)]


def test_a_template_is_lost_and_appears_again(folder):
    for year, count in ((2001, 2), (2002, 1), (2003, 2)):
        folder.load(f"{year}-01-01", papers(count))
    assert kinds(folder, "RePEc:abc:wpaper:1") == ["appeared", "lost", "appeared"]
    assert folder.archive.cat("RePEc:abc:wpaper:1", at="2002").lost == 1009843200


@pytest.mark.parametrize(
    ("before", "after", "guarded"),
    [(60, 10, False), (60, 9, True), (300, 240, False), (300, 239, True)],
)
def test_the_guard_needs_more_than_50_and_more_than_a_fifth(folder, before, after, guarded):
    folder.load("2001-01-01", papers(before))
    summary = folder.load("2002-01-01", papers(after))
    assert summary.templates.lost == (0 if guarded else before - after)
    assert bool(summary.attention) == guarded


def test_a_guarded_snapshot_exits_3_until_its_losses_are_accepted(folder):
    folder.load("2001-01-01", papers(60) | papers(5, "xyz"))
    tarball = folder.tarball("2002-01-01", papers(5, "xyz"))
    for _ in range(2):
        said = folder.run("-f", tarball, "--no-fetch", code=3).stderr
        assert "lacks 60 of the 65 templates" in said
        assert "--partial" in said and "--accept-losses" in said
    assert kinds(folder, "RePEc:abc:wpaper:1") == ["appeared"]
    summary = folder.archive.gather(tarball, accept_losses=True, fetch=False)
    assert (summary.templates.lost, summary.attention) == (60, ())
    assert folder.archive.history("RePEc:abc:wpaper:1")[1].tist == 1009843200
    assert folder.restored("2002") == as_bytes(papers(5, "xyz"))


def test_partial_can_be_said_afterwards_and_takes_back_losses(folder):
    folder.load("2001-01-01", papers(3) | papers(2, "xyz"))
    tarball = folder.tarball("2002-01-01", papers(1, "xyz"))
    assert folder.archive.gather(tarball, fetch=False).templates.lost == 4
    folder.archive.gather(tarball, partial=True, fetch=False)
    folder.archive.gather(tarball, fetch=False)
    assert kinds(folder, "RePEc:abc:wpaper:1") == ["appeared"]
    assert kinds(folder, "RePEc:xyz:wpaper:1") == ["appeared", "lost"]
    assert folder.restored("2002") == as_bytes(papers(3) | papers(1, "xyz"))


def test_a_backfill_judges_the_next_snapshot_again(folder):
    folder.load("2003-01-01", papers(5))
    summary = folder.load("2001-01-01", papers(100))
    assert "RePEc_2003-01-01.tar.gz" in summary.attention[0]
    assert kinds(folder, "RePEc:abc:wpaper:99") == ["appeared"]
    assert not folder.load("2002-01-01", papers(52)).attention
    assert kinds(folder, "RePEc:abc:wpaper:50") == ["appeared", "lost"]


def test_the_next_copy_takes_over_though_its_file_did_not_change(folder):
    core = {"all/abcseri.rdf": paper("1", "http://example.org/core.pdf", title="Core")}
    folder.load("2001-01-01", core | {"abc/abcseri.rdf": paper("1", title="Own")})
    assert folder.archive.show("RePEc:abc:wpaper:1").title == "Own"
    assert folder.archive.show("http://example.org/core.pdf").holding == "untried"
    folder.load("2002-01-01", core)
    assert folder.archive.show("RePEc:abc:wpaper:1").title == "Core"
    assert kinds(folder, "RePEc:abc:wpaper:1") == ["appeared", "changed"]


def test_what_lies_above_an_archive_makes_no_difference(folder):
    text = paper("1")
    folder.load("2001-01-01", {"RePEc/remo/abc/wpaper/1.rdf": text})
    summary = folder.load("2002-01-01", {"abc/wpaper/1.rdf": text})
    assert (summary.templates.unchanged, summary.templates.lost) == (1, 0)
    assert list(folder.restored("2001")) == ["RePEc/remo/abc/wpaper/1.rdf"]
    assert list(folder.restored("2002")) == ["abc/wpaper/1.rdf"]


def test_a_new_layout_is_no_new_version_but_its_file_is_kept(folder):
    text = paper("1", title="Caf\xe9 economics")
    saved = text.replace("Title: Caf\xe9 ", "TITLE: Caf\xe9\n  ").replace("\n", "\r\n")
    folder.load("2001-01-01", {"abc/wpaper/1.rdf": text})
    folder.load("2002-01-01", {"abc/wpaper/1.rdf": saved.encode("utf-16")})
    assert kinds(folder, "RePEc:abc:wpaper:1") == ["appeared"]
    assert folder.restored() == {"abc/wpaper/1.rdf": saved.encode("utf-16")}


def test_one_archives_folder_speaks_for_that_archive_alone(folder):
    folder.load("2001-01-01", papers(2) | papers(2, "xyz"))
    folder.publish(papers(1) | {"abc/abcarch.rdf": "Template-Type: ReDIF-Archive 1.0\n"})
    summary = folder.archive.gather(rdir=folder.tree / "abc", fetch=False)
    assert (summary.templates.unchanged, summary.templates.lost) == (1, 1)
    assert kinds(folder, "RePEc:xyz:wpaper:1") == ["appeared"]


def test_a_source_without_metadata_loses_nothing(folder):
    folder.load("2001-01-01", papers(2))
    with pytest.raises(SourceError, match="holds no metadata file"):
        folder.load("2002-01-01", {"abc/README": "moved"})
    assert folder.restored() == as_bytes(papers(2))
