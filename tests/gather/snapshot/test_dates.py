import io
import itertools
import re
import shlex
import shutil
import tarfile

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
    assert "the clock is behind" in folder.run("gather", "--no-fetch", code=3).stderr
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


def created(count, year, start=0):
    more = f"Creation-Date: {year}-03\n"
    return {f"abc/{n}.rdf": paper(n, more=more) for n in range(start, start + count)}


def with_times(folder, date, days):
    """A tarball of 60 papers, whose files were modified so many days after 2005-01-01."""
    path = folder.root / f"RePEc_{date}.tar"
    with tarfile.open(path, "w") as tar:
        for n, day in zip(range(60), itertools.cycle(days)):
            member, data = tarfile.TarInfo(f"abc/{n}.rdf"), paper(n).encode()
            member.size, member.mtime = len(data), tists.parse("2005-01-01") + day * 86400
            tar.addfile(member, io.BytesIO(data))
    return path


def test_papers_created_years_later_contradict_a_date_and_the_command_given_mends_it(folder):
    folder.load("2010-01-01", created(60, 2009))
    tarball = folder.tarball("2020-01-01", created(60, 2009) | created(90, 2019, 60))
    said = folder.run("-f", tarball, "--date", "2002-01-01", "--no-fetch", code=3).stderr
    (first,) = (line for line in said.splitlines() if line.startswith("attention"))
    assert "150 papers created over a year later, up to 2019" in first
    assert "makes 1 later snapshot lack many templates" in first and "--partial" not in first
    folder.run(*shlex.split(re.search("`archec (.*?)`", first)[1]))
    assert not folder.archive.gather(tarball, fetch=False).attention
    assert [s.guarded for s in folder.archive.snapshots() if not s.retracted] == [False, False]


def test_the_years_of_articles_contradict_a_date(folder):
    articles = {f"abc/{n}.rdf": paper(n, kind="Article", more="Year: 2019\n") for n in range(9)}
    assert "9 papers created" in folder.load("2009-01-01", articles).attention[0]
    assert not folder.load("2018-06-01", articles | one()).attention


@pytest.mark.parametrize(("name", "is_suspect"), [("2020-01-01", True), ("2002-01-01", False)])
def test_a_later_guard_names_a_tarball_that_may_be_misdated(folder, name, is_suspect):
    folder.archive.gather(folder.tarball(name, created(60, 2001)), date="2002", fetch=False)
    (alert,) = folder.load("2010-01-01", created(1, 2001)).attention
    assert (f"retract --snapshot {day('2002')}" in alert) == is_suspect


@pytest.mark.parametrize(
    "odd", [created(4, 2015), created(30, 2905), created(30, 2006)], ids=["few", "typos", "soon"]
)
def test_stray_creation_dates_contradict_nothing(folder, odd):
    assert not folder.load("2005-06-01", created(60, 2004) | odd).attention


@pytest.mark.parametrize(
    ("days", "contradicted"),
    [
        (range(400, 4000, 50), True),
        ([3000], False),
        ([3000, 3001, 3002, 3003], False),
        ([*[3000] * 28, 900, 2000], False),
        (range(0, 300, 5), False),
    ],
)
def test_late_file_times_count_only_where_they_are_spread_out(folder, days, contradicted):
    attention = folder.archive.gather(with_times(folder, "2005-01-01", days), fetch=False).attention
    assert ["modified over a year later" in alert for alert in attention] == [True] * contradicted


def test_the_same_bytes_under_a_second_date_name_both_ways_out(folder):
    tarball = folder.tarball("2005-01-01", created(2, 2004))
    (first,) = folder.archive.gather(tarball, fetch=False).snapshots
    summary = folder.archive.gather(tarball, date="2006-01-01", fetch=False)
    assert re.findall(r"retract --snapshot (\d+)", summary.attention[0]) == [
        str(summary.snapshots[0]),
        str(first),
    ]
    assert not folder.archive.gather(tarball, fetch=False).attention


@pytest.mark.parametrize("name", ["2005-01", "2005_01", "2005.01_full"])
def test_a_year_and_a_month_in_the_name_date_a_tarball(folder, name):
    summary = folder.archive.gather(folder.tarball(name, created(1, 2004), 10**9), fetch=False)
    assert summary.snapshots == (tists.parse("2005-01", end=False),)
