"""No event closes a store: large documents overflow, and a line that cannot be applied is noted."""

import random

import bson
import pytest

from archec import Archive, Progress
from archec.index import follower, overflow, updates
from archec.model.events import HostLeft
from archec.runs.writer import writing_run
from tests.support.folder import as_bytes, paper
from tests.support.stores import assert_clean


def test_thousands_of_long_paths_to_one_source_file_are_all_indexed(folder):
    long = "\N{GRINNING FACE}" * 60
    files = {f"{n:05}/" + f"{long}/" * 30 + "abc/1.rdf": paper(1) for n in range(2400)}
    assert not folder.load("2005-01-01", files).attention
    (file,) = folder.index.files.page()
    assert [member.path for member in file.sightings[0].members] == list(files)
    assert folder.archive.show("RePEc:abc:wpaper:1").versions == 1


@pytest.mark.parametrize("seed", range(3))
def test_no_document_passes_the_limit_and_the_answers_stay_whole(make_folder, monkeypatch, seed):
    rng, history = random.Random(seed), {}
    for year in range(2001, 2005):
        urls = [f"http://example.org/{rng.randbytes(rng.randrange(200)).hex()}" for _ in range(9)]
        history[f"{year}-01-01"] = {
            f"{'x' * rng.randrange(4, 200)}/abc/{n % 2}.rdf": paper(1, *rng.sample(urls, 4))
            for n in range(12)
        }
    roomy, tight = make_folder(), make_folder()
    for folder in (roomy, tight):
        for date, files in history.items():
            folder.load(date, files)
        monkeypatch.setattr(overflow, "MAX_DOCUMENT", 3000)
    database = tight.index.database
    stored = [found for name in ("mi", "mo", "files") for found in database[name].find()]
    assert max(len(bson.encode(document)) for document in stored) <= 3100
    assert sum(overflow.FIELD in document for document in stored) >= 3
    for date, files in history.items():
        assert tight.restored(date) == as_bytes(files)
    assert tight.archive.history("abc:wpaper:1") == roomy.archive.history("abc:wpaper:1")
    assert_clean(tight.archive)


def test_a_line_that_mongodb_cannot_hold_is_reported_and_the_rest_goes_on(folder):
    folder.load("2005-01-01", {"abc/1.rdf": paper(1)})
    workspace = folder.workspace
    with (
        workspace.writing("gather") as connection,
        writing_run(workspace.config, connection, "gather", Progress()) as writer,
    ):
        writer.record(HostLeft("slow.example", "throttled", "a pause", 1, until=2**63))
        writer.record(HostLeft("down.example", "dns", "no such host", 1))
        writer.commit()
    assert "`host` line" in writer.report.attention[0]
    assert [entry.id for entry in folder.index.hosts.page()] == ["down.example"]
    assert "cannot be indexed" in folder.run("reindex").stderr
    assert folder.load("2006-01-01", {"abc/1.rdf": paper(2)}).templates.new == 1
    assert folder.archive.status().unindexed == 1
    assert "1 journal line" in folder.run("status").stdout


def test_one_bad_line_of_a_snapshot_costs_only_its_handle(folder, monkeypatch):
    real = updates.tobi_seen

    def failing(tobi, event, *arguments):
        return real(tobi, event, *arguments) if event.handle[-2:] != ":7" else [][0]

    monkeypatch.setattr(updates, "tobi_seen", failing)
    summary = folder.load("2005-01-01", {"abc/1.rdf": "".join(map(paper, range(20)))})
    assert "`tobi` line" in summary.attention[0]
    assert folder.archive.status().coverage.templates == 19
    monkeypatch.undo()
    folder.archive.reindex()
    status = folder.archive.status()
    assert (status.coverage.templates, status.unindexed) == (20, 0)


@pytest.mark.parametrize("date", ["2003-01-01", "2007-01-01"], ids=["back-fill", "later"])
def test_readers_see_a_snapshot_whole_or_not_at_all(folder, monkeypatch, date):
    monkeypatch.setattr(follower, "SIZE", 7)

    def papers(numbers, title):
        url = f"http://example.org/{title}"
        return {f"abc/{n}.rdf": paper(n, f"{url}{n}", title=title) for n in numbers}

    def look():
        archive = folder.archive
        status = archive.status()
        return (
            (status.coverage, status.template_versions, status.first_snapshot),
            status.last_snapshot,
            [archive.history(f"abc:wpaper:{n}") for n in (0, 7, 9)],
            list(archive.diff("2001", "2100")),
            folder.restored("2008"),
        )

    folder.load("2001-01-01", papers(range(10), "A"))
    folder.load("2005-01-01", papers(range(10), "B"))
    before, seen = look(), []

    class Looking(Progress):
        def stage(self, name, total=None, size=None):
            self.name = name

        def advance(self, steps=1, size=0):
            if self.name == "Indexing":
                seen.append(look())

    with folder.workspace.reading() as early, Archive(folder.conf, progress=Looking()) as archive:
        archive.gather(folder.tarball(date, papers(range(5, 15), "C")), fetch=False)
        assert len(early.index.tobis.page()) == len(early.index.files.page()) == 10
        assert (len(early.index.fobis.page()), len(early.index.snapshots().all)) == (20, 2)
    assert seen.count(before) > 3 and seen.count(before) + seen.count(look()) == len(seen)
