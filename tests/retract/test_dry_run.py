"""A dry run says what the real run then does, and leaves no trace."""

from dataclasses import replace

from tests.support.folder import paper, read_tree
from tests.support.pdfs import pdf


def traces(folder):
    database = folder.index.database
    index = {name: list(database[name].find()) for name in database.list_collection_names()}
    inodes = {path: path.lstat().st_ctime_ns for path in folder.store.rglob("*")}
    return index, read_tree(folder.store), inodes, sorted(folder.root.glob("data/*"))


def test_several_tarballs_are_judged_each_against_the_others(folder, server):
    server.default = pdf()

    def files(*numbers, title="A"):
        return {f"abc/{n}.rdf": paper(n, server.url(f"/{n}"), title=title) for n in numbers}

    known = folder.tarball("2003-01-01", files(1, 2))
    folder.archive.gather(known, fetch=False)
    folder.tarball("2001-01-01", files(1, 9))
    folder.tarball("2005-01-01", files(2, 3))
    folder.tarball("undated", files(2, title="B") | files(4), mtime=1_200_000_000)
    before = traces(folder)
    said = folder.run("-f", known.parent, "--dry-run").stdout
    rehearsed = folder.archive.gather(known.parent, dry_run=True)
    assert traces(folder) == before and server.log == []
    assert "2008-01-10 21:20:00 UTC: the time of its newest file" in said
    assert "2003-01-01 00:00:00 UTC: it is already in" in said
    assert "1 new, 1 changed, 1 lost" in said and "5 due" in said

    real = folder.archive.gather(known.parent, text=False)
    assert (rehearsed.templates, rehearsed.snapshots) == (real.templates, real.snapshots)
    assert rehearsed.dry_run.files_due == real.files.new and real.dry_run is None
    counts = {s.tist: s.counts for s in folder.archive.snapshots()}
    assert all(s.counts in (None, counts[s.tist]) for s in rehearsed.dry_run.snapshots)


def test_it_makes_no_store_and_warns_of_a_contradicted_date(folder):
    files = {f"abc/{n}.rdf": paper(n, more="Creation-Date: 2019\n") for n in range(9)}
    result = folder.run("-f", folder.tarball("2005-01-01", files), "--dry-run", code=3)
    assert "9 new" in result.stdout and "would be loaded as of 2005" in result.stderr
    assert "retract" not in result.stderr and not folder.store.exists()


def test_a_rehearsed_retraction_gives_the_figures_of_the_real_one(folder, server, clock):
    for year in (2020, 2021, 2022):
        clock(str(year))
        server["/a.pdf"] = pdf(str(min(year, 2021)))
        folder.publish({"abc/1.rdf": paper(1, server.url("/a.pdf")), "abc/2.rdf": paper(year)})
        folder.archive.gather(text=False)
    for run in ([1, 2], [4]):
        before = traces(folder)
        rehearsed = folder.archive.retract(run=run, reason="a trial", dry_run=True)
        assert traces(folder) == before and rehearsed.before != rehearsed.after
        real = folder.archive.retract(run=run, reason="a trial")
        assert (rehearsed.before, rehearsed.after) == (real.before, real.after)
        assert replace(real, run=None, snapshots_retracted=(), snapshots_restored=()) == replace(
            rehearsed, snapshots_retracted=(), snapshots_restored=()
        )
        assert len(real.snapshots_retracted + real.snapshots_restored) == 2
