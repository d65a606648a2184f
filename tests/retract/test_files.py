"""What a retraction does to the history of a URL."""

import time
from functools import partial

import pytest

from archec import NotFoundError, tists
from archec.index import page_queries
from tests.retract.support import day, history
from tests.support.folder import paper
from tests.support.http import document, reply
from tests.support.pdfs import pdf
from tests.support.stores import ONE, assert_clean


def test_files_that_only_a_retracted_snapshot_named_come_back_with_it(folder, server, clock):
    server["/page"] = '<html><meta name="citation_pdf_url" content="/a.pdf">An abstract</html>'
    server["/a.pdf"], url = pdf("A title"), server.url("/a.pdf")
    tarball = folder.tarball("2020-01-01", {"abc/1.rdf": paper(1, server.url("/page"))})
    clock("2021-01-01")
    folder.load("2005-01-01", {"abc/2.rdf": paper(2)})
    without = folder.archive.status().bytes_held
    folder.archive.gather(tarball, date="2010-01-01", text=False)
    held = folder.archive.status().bytes_held
    folder.archive.retract(snapshot="2010", reason="mistyped")
    assert not list(folder.index.database["mo"].find())
    assert folder.archive.status().bytes_held == without
    with pytest.raises(NotFoundError):
        folder.archive.show(url)
    clock("2022-01-01")
    folder.archive.gather(tarball, fetch=False, text=False)
    assert (history(folder, url), folder.archive.show(url).handles) == (
        [("2021", "appeared")],
        (ONE,),
    )
    assert (folder.archive.status().coverage.held, folder.archive.status().bytes_held) == (1, held)
    assert_clean(folder.archive)


def test_a_version_that_a_later_run_found_unchanged_dates_from_that_run(folder, server, clock):
    url = server.url("/a.pdf")
    folder.publish({"abc/1.rdf": paper(1, url)})
    for year, answer in enumerate([pdf("A"), document(pdf("B")), None, reply(status=404)], 2020):
        clock(str(year))
        server["/a.pdf"] = answer or server.routes["/a.pdf"]
        folder.archive.gather(text=False)
    folder.archive.retract(run=2, reason="a wrong proxy")
    assert history(folder, url) == [("2020", "appeared"), ("2022", "changed"), ("2023", "lost")]
    assert [tists.show(t)[:4] for t, _ in page_queries.file_counts(folder.index)] == [
        "2020",
        "2022",
    ]
    assert folder.archive.cat(url, at="2021").read_bytes() == pdf("A")
    assert not folder.archive.export(folder.root / "warc", "warc", at="2022").attention
    folder.archive.retract(run=[1, 3], reason="these too")
    assert folder.archive.show(url).holding == "missing"


@pytest.mark.parametrize(("last", "versions"), [("A", 1), ("C", 2)])
def test_versions_that_come_to_follow_each_other_are_compared(
    folder, server, clock, last, versions
):
    url = server.url("/a.pdf")
    folder.publish({"abc/1.rdf": paper(1, url)})
    for year, text in enumerate(["A", "B", last], 2020):
        clock(str(year))
        server["/a.pdf"] = pdf(text, metadata={"Producer": str(year)})
        folder.archive.gather()
    held, size = folder.archive.status().bytes_held, len(server.routes["/a.pdf"])
    summary = folder.archive.retract(run=2, reason="a wrong proxy")
    assert history(folder, url) == [("2020", "appeared"), ("2022", "changed")][:versions]
    assert folder.archive.status().bytes_held == held - (3 - versions) * size
    assert_clean(folder.archive)
    folder.archive.retract(run=summary.run, reason="undo")
    assert len(history(folder, url)) == 3 and folder.archive.status().bytes_held == held


def test_a_version_that_an_undo_makes_has_the_headers_with_which_its_bytes_came(
    folder, server, clock
):
    folder.publish({"abc/1.rdf": paper(1, url := server.url("/a.pdf"))})
    for year, text in enumerate("ABA", 2020):
        tist, server["/a.pdf"] = clock(str(year)), pdf(text)
        if year == 2022:
            tist += 1
            folder.archive.retract(run=2, reason="in haste")
        folder.archive.gather(text=False)
    folder.archive.retract(run=3, reason="undo")
    assert folder.index.exchanges.get(f"{tist} {url}").hops[0].headers


@pytest.mark.parametrize(
    "worse", ["<html><p>An abstract</p></html>", pdf("Another")[:-200]], ids=["page", "cut"]
)
def test_an_undo_lets_no_page_or_cut_copy_displace_the_file(folder, server, worse):
    folder.publish({"abc/1.rdf": paper(1, url := server.url("/paper"))})
    server["/paper"] = pdf()
    folder.archive.gather(text=False)
    folder.archive.retract(run=1, reason="in haste")
    server["/paper"] = worse
    assert sum(folder.archive.gather(text=False).files.new for _ in range(2)) == 1
    folder.archive.retract(run=2, reason="undo")
    assert folder.archive.cat(url).read_bytes() == pdf() and len(history(folder, url)) == 1


def test_a_stamped_version_that_moves_to_a_later_run_is_still_known_by_its_stamp(
    folder, server, monkeypatch
):
    folder.publish({"abc/1.rdf": paper(1, url := server.url("/a.pdf"))})
    for year in (2020, 2021, 2022):
        monkeypatch.setattr(time, "time", partial(day, str(year)))
        server["/a.pdf"] = pdf(f"A paper\nDownloaded on {year}-01-01")
        if year == 2022:
            folder.archive.retract(run=1, reason="a trial")
        folder.archive.gather(text=False)
    assert history(folder, url) == [("2021", "appeared")]
