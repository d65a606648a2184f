import shutil

import pytest

from archec import NotFoundError, UsageError, tists
from tests.support.folder import paper, write_tarball

HANDLE = "RePEc:abc:wpaper:1"


def one(title="A"):
    return {"abc/wpaper/1.rdf": paper("1", title=title)}


def day(text):
    return tists.parse(text, end=False)


def kinds(folder, id=HANDLE):
    return [(tists.iso(entry.tist)[:10], entry.kind) for entry in folder.archive.history(id)]


def test_a_tarball_is_dated_by_the_option_then_its_name_then_its_newest_member(folder):
    named = folder.tarball("2005-01-13", one("A"), mtime=day("2004-06-01"))
    assert folder.archive.gather(named, fetch=False).snapshots == (day("2005-01-13"),)
    dated = folder.archive.gather(named, date="2003-02-01", fetch=False)
    assert dated.snapshots == (day("2003-02-01"),)
    write_tarball(folder.root / "old.tgz", one("B"), mtime=day("2002-06-01") + 77)
    result = folder.run("-f", "old.tgz", "--no-fetch")
    assert "dated by its newest file: 2002-06-01 00:01:17 UTC" in result.stderr
    assert "already in" in folder.run("-f", "old.tgz", "--no-fetch").stderr


@pytest.mark.parametrize("date", ["1992-12-31", "2999-01-01", "2005-13-01"])
def test_an_impossible_date_is_refused_before_anything_is_written(folder, date):
    with pytest.raises(UsageError, match="--date"):
        folder.load(date, one())
    assert not folder.store.exists()


def test_a_corrected_date_holds_when_the_folder_is_gathered_again(folder):
    misnamed = folder.tarball("2005-01-13", one())
    folder.archive.gather(misnamed, date="2003-02-01", fetch=False)
    assert folder.archive.gather(misnamed.parent, fetch=False).snapshots == ()
    shutil.copy(misnamed, misnamed.with_name("RePEc_2006-01-01.tar.gz"))
    assert folder.archive.gather(misnamed.parent, fetch=False).snapshots == (day("2006-01-01"),)


def test_one_date_cannot_stand_for_several_tarballs(folder):
    tarballs = [folder.tarball(date, one(date)) for date in ("2001-01-01", "2002-01-01")]
    with pytest.raises(UsageError, match="--date is for one tarball"):
        folder.archive.gather(tarballs, date="2001-01-01")


@pytest.mark.parametrize(
    ("mtime", "found"),
    [("2004-06-01", "2004-06-01"), ("1980-01-01", "2005-01-13"), ("2006-01-01", "2005-01-13")],
)
def test_a_file_time_is_evidence_only_between_1993_and_its_snapshot(folder, mtime, found):
    folder.archive.gather(folder.tarball("2005-01-13", one(), day(mtime)), fetch=False)
    assert folder.archive.show(HANDLE).found == day(found)


def test_nine_digit_tists_are_padded_and_sort_before_ten_digit_ones(folder):
    folder.load("2005-01-01", one("B"))
    folder.load("1998-01-01", one("A"))
    first, second = folder.archive.history(HANDLE)
    assert first.path == "008/216/3880/RePEc%3Aabc%3Awpaper%3A1"
    assert (first.tist, second.kind) == (883612800, "changed")
    assert b"Title: A" in folder.archive.cat(HANDLE, at=1_000_000_000).read_bytes()
    assert b"Title: A" in folder.archive.cat(HANDLE, at="883612800").read_bytes()


def test_another_snapshot_of_the_same_day_takes_the_next_second(folder):
    first = folder.load("2005-01-13", one("A")).snapshots[0]
    assert folder.load("2005-01-13", one("B")).snapshots == (first + 1,)
    assert b"Title: B" in folder.archive.cat(HANDLE, at="2005-01-13").read_bytes()


def test_a_folder_of_tarballs_skips_those_already_in(folder):
    folder.load("2005-01-01", one("B"))
    folder.tarball("2004-01-01", one("A"))
    tarballs = folder.tarball("2006-01-01", one("C")).parent
    (tarballs / "notes.txt").write_text("not a tarball")
    summary = folder.archive.gather(tarballs, fetch=False)
    assert summary.snapshots == (day("2004-01-01"), day("2006-01-01"))
    objects = folder.objects()
    assert folder.archive.gather(tarballs, fetch=False).snapshots == ()
    assert folder.objects() == objects


def test_two_runs_in_one_second_get_different_tists(folder, clock):
    now = clock("2020-01-01")
    for title in "AB":
        folder.publish(one(title))
        folder.archive.gather(fetch=False)
    assert [entry.tist for entry in folder.archive.history(HANDLE)] == [now, now + 1]


def test_a_clock_that_was_set_back_misorders_nothing_and_warns(folder, clock):
    future = clock("2090-01-01")
    folder.publish(one("A"))
    folder.archive.gather(fetch=False)
    clock("2089-01-01")
    folder.publish(one("B"))
    assert "the clock is behind" in folder.run("gather", "--no-fetch").stderr
    assert [entry.tist for entry in folder.archive.history(HANDLE)] == [future, future + 1]
    assert "Title: B" in folder.run("cat", HANDLE).stdout


def test_a_backfill_after_nightly_runs_writes_only_its_own_journal(folder, clock):
    clock("2020-01-01")
    folder.publish(one("A"))
    folder.archive.gather(fetch=False)
    journals = {path: path.read_bytes() for path in (folder.store / "journal").iterdir()}
    redundant = folder.archive.history(HANDLE)[0].path
    folder.load("2005-01-01", one("A") | {"abc/wpaper/2.rdf": paper("2")})
    assert kinds(folder) == [("2005-01-01", "appeared")]
    assert kinds(folder, "RePEc:abc:wpaper:2") == [
        ("2005-01-01", "appeared"),
        ("2020-01-01", "lost"),
    ]
    assert (folder.store / redundant).exists()
    assert all(path.read_bytes() == data for path, data in journals.items())


def test_a_backfill_between_equal_snapshots_restates_by_a_hard_link(folder):
    for date, title in (("2001-01-01", "A"), ("2003-01-01", "A"), ("2002-01-01", "B")):
        folder.load(date, one(title))
    first, _, third = folder.archive.history(HANDLE)
    assert third.tist == day("2003-01-01")
    assert (folder.store / first.path).samefile(folder.store / third.path)


def test_a_fobi_is_never_dated_back(folder, server, clock):
    now = clock("2020-01-01")
    server["/a.pdf"] = b"%PDF-1.4 a %%EOF"
    url = server.url("/a.pdf")
    folder.archive.gather(
        folder.tarball("2005-01-01", {"abc/w/1.rdf": paper("1", url)}), text=False
    )
    assert folder.archive.show(url).found == now
    with pytest.raises(NotFoundError, match="held only from 2020-01-01"):
        folder.archive.cat(url, at="2010")


def test_a_time_before_the_first_snapshot_names_it(folder):
    folder.load("2005-01-13", one())
    result = folder.run("restore", "out", "--at", "2004", code=1)
    assert "before the first snapshot, which is of 2005-01-13" in result.stderr
    assert not (folder.root / "out").exists()
