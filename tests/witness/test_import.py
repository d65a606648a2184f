import csv
import gzip
import hashlib
import re
import shutil
import subprocess

import pytest

from archec import NotFoundError, UsageError, tists
from archec.formats.urls import normalize
from archec.model.events import Testified as Line
from tests.support import warcs
from tests.support.folder import paper
from tests.support.http import raw, redirect
from tests.support.pdfs import pdf
from tests.support.shared import shared
from tests.support.stores import assert_clean
from tests.support.warcs import answer, capture, moved, record

HOST = "http://dead.example.org"
URL, OTHER, PAGE = f"{HOST}/a.pdf", f"{HOST}/b.pdf", f"{HOST}/about"
TITLE = "Wages and Prices in Interwar Norway"
FIRST, SECOND = pdf(f"{TITLE}\nAda Example\nFirst draft"), pdf(f"{TITLE}\nAda Example\nRevised")
W = "crawl.warc.gz"
ABSTRACT = f"<html><title>{TITLE}</title><h1>{TITLE}</h1><p>{'We study wages. ' * 40}</p>"


def test_a_paper_comes_back_dated_and_attributed(past):
    past.name(URL)
    records = capture(URL, "2006-03-01", FIRST), capture(URL, "2010-03-01", SECOND)
    path = past.file("old.warc", b"".join([*records, capture(OTHER, "2006-03-01", FIRST)]))
    said = past.folder.run("import", path).stdout
    assert re.search(r"Taken +2 new\nPassed over +1 of URLs that no template names\n", said)
    assert "archec retract --run 2 " in said

    (row,) = past.manifest("2009")
    assert (row["status"], row["data"], row["witness"]) == ("held", FIRST, "old.warc")
    assert past.folder.json("history", URL)[0]["path"].startswith("004/412/1411/")
    assert past.folder.run("history", URL).stdout.count("from old.warc") == 2
    assert past.folder.json("show", URL)["witness"] == "old.warc"
    assert "1 file held only thanks to old.warc (1)" in past.folder.run("status").stdout
    assert_clean(past.folder.archive)


def test_a_repeat_adds_nothing_until_more_urls_are_known(past):
    past.name(URL)
    records = capture(URL, "2006-03-01", FIRST), capture(OTHER, "2006-03-01", SECOND)
    past.take(*records)
    objects, again = past.folder.objects(), past.take(*records)
    assert (again.taken, again.known, again.versions, again.bytes_stored) == (0, 1, 0, 0)
    assert past.folder.objects() == objects
    past.name(URL, OTHER, date="2004-06-01")
    assert past.take(*records).taken == 1 and past.read(OTHER) == SECOND


def test_junk_is_no_version_and_no_loss(past):
    past.name(URL)
    junk = [
        answer(FIRST[:400]),
        answer(FIRST, Content_Length=99_999),
        answer("<html><title>Page not found</title>Sorry</html>"),
        answer("<html><title>Just a moment...</title></html>"),
        answer("<html>This domain is for sale</html>"),
        answer(b"\x89PNG\r\n\x1a\n" + bytes(99)),
        answer(b""),
        answer(SECOND, 404),
        answer(SECOND, 503),
        answer(status=301, Location="/elsewhere"),
    ]
    records = [record(URL, f"{2007 + n}-03-01", block) for n, block in enumerate(junk)]
    assert past.take(*records).versions == 0
    assert past.folder.archive.show(URL).holding == "untried"
    summary = past.take(capture(URL, "2006-03-01", FIRST), *records)
    assert summary.passed_over == {"suspect": 5, "cut": 2, "error": 2, "no-target": 1}
    assert not summary.attention and past.history(URL) == [(2006, "appeared", W)]
    assert sum("/suspect/" in path for path in past.folder.objects()) == 6


def test_one_pdf_in_place_of_many_papers_is_no_version_but_a_shared_book_is(past):
    papers, chapters = ([f"{HOST}/{kind}{n}.pdf" for n in range(5)] for kind in "pc")
    past.name(*papers, *chapters)
    summary = past.take(
        *(capture(url, "2010-03-01", pdf("We have moved")) for url in papers),
        *(capture(url, "2006-03-01", pdf(url)) for url in papers),
        *(capture(url, "2006-03-01", FIRST) for url in chapters),
        *(capture(url, "2010-03-01", SECOND) for url in chapters),
    )
    assert (summary.versions, summary.passed_over) == (15, {"suspect": 5})
    assert past.read(papers[0]) == pdf(papers[0]) and past.read(chapters[0]) == SECOND


def test_impossible_dates_are_passed_over_with_a_warning(past):
    past.name(URL)
    dates = "1992-12-31", "2999-01-01", "soon", "1993-01-01"
    path = past.file("a.warc", b"".join(capture(URL, date, pdf(date)) for date in dates))
    warnings = past.folder.run("import", path).stderr
    assert all(why in warnings for why in ("before 1993", "in the future", "readable date"))
    assert past.read(URL) == pdf("1993-01-01") and len(past.history(URL)) == 1


def test_redirects_are_followed_across_files_but_not_across_years(past, tmp_path):
    loop, stale, script = (f"{HOST}/{name}" for name in ("loop", "stale", "script"))
    past.name(URL, loop, stale, script)
    warcs.write(tmp_path / "in" / "b" / "1.warc.gz", capture(OTHER, "2006-03-02", FIRST))
    warcs.write(
        tmp_path / "in" / "2.warc",
        moved(f"<{URL}>", "2006-03-01", "step"),
        moved(f"{HOST}/step", "2006-03-01", "/b.pdf#top"),
        moved(loop, "2006-03-01", loop),
        moved(stale, "2002-03-01", OTHER),
        capture(script, "2006-03-01", "<html><script>location.href = '/b.pdf'</script></html>"),
    )
    (tmp_path / "in" / "2.cdx").write_text("An index, which is not read")
    summary = past.folder.archive.import_(tmp_path / "in")
    assert (summary.files, summary.taken, summary.passed_over) == (2, 2, {"no-target": 2})
    assert past.read(URL) == past.read(script) == FIRST
    assert past.folder.archive.history(URL)[0].tist == tists.parse("2006-03-02T12:00Z")


def test_a_redirect_to_a_cut_capture_goes_on_to_a_whole_one(past):
    past.name(URL)
    cut, whole = capture(OTHER, "2006-03-01", FIRST[:300]), capture(OTHER, "2006-05-01", FIRST)
    assert past.take(moved(URL, "2006-03-01", OTHER), cut, whole).taken == 1
    assert past.read(URL) == FIRST


def test_a_url_with_spaces_is_found_and_the_answer_to_a_post_is_not(past):
    past.name(f"{HOST}/my paper.pdf", URL)
    post = record(URL, "2006-03-01", b"POST / HTTP/1.1\r\n\r\n", "request", WARC_Record_ID="<a:1>")
    posted = record(URL, "2006-03-01", answer(SECOND), WARC_Concurrent_To="<a:1>")
    past.take(capture(f"{HOST}/my%20paper.pdf", "2006-03-01", FIRST), post, posted)
    assert [row["data"] for row in past.manifest()] == [FIRST, ""]


def test_a_revisit_finds_its_original_in_every_way(past):
    ways = {
        "id": {"WARC_Refers_To": "<urn:x:1>"},
        "date": {"WARC_Refers_To_Target_URI": OTHER, "WARC_Refers_To_Date": "2006-03-01T12:00:00Z"},
        "digest": {"WARC_Payload_Digest": warcs.sha1(FIRST), "WARC_Truncated": "length"},
        "other-digest": {"WARC_Refers_To": "<urn:x:1>", "WARC_Payload_Digest": warcs.sha1(b"x")},
        "empty-digest": {"WARC_Payload_Digest": warcs.sha1(b"")},
    }
    past.name(*(f"{HOST}/{way}" for way in ways), URL)
    summary = past.take(
        *(record(f"{HOST}/{way}", "2008-03-01", b"", "revisit", **ways[way]) for way in ways),
        capture(f"{HOST}/empty", "2006-03-01", b""),
        record(OTHER, "2006-03-01", answer(FIRST), WARC_Record_ID="<urn:x:1>"),
        capture(URL, "2006-03-01", FIRST, ETag='"1"'),
        capture(URL, "2007-03-01", SECOND, ETag='"2"'),
        record(URL, "2008-03-01", answer(status=304, ETag='"1"')),
        record(URL, "2009-03-01", answer(status=304, ETag='"3"')),
    )
    assert [row["data"] for row in past.manifest()] == [FIRST, FIRST, FIRST, "", "", FIRST]
    assert [year for year, _, _ in past.history(URL)] == [2006, 2007, 2008]
    assert summary.passed_over == {"no-original": 3, "unnamed": 1}


def test_a_revisit_finds_an_original_that_an_earlier_import_stored(past):
    past.name(URL)
    past.take(capture(URL, "2006-03-01", FIRST), capture(URL, "2007-03-01", SECOND))
    past.take(record(URL, "2008-03-01", b"", "revisit", WARC_Payload_Digest=warcs.sha1(FIRST)))
    assert past.read(URL, "2008") == FIRST and len(past.history(URL)) == 3


def test_a_landing_page_leads_to_the_pdf_that_bears_its_title(past):
    past.name(PAGE, title=TITLE)
    declared = '<meta name="citation_pdf_url" content="/never-captured.pdf">'
    links = '<a href="/b.pdf">Download PDF</a> <a href="/a.pdf">Full text</a>'
    records = [
        capture(PAGE, "2006-03-01", declared + ABSTRACT + links, Content_Type="text/html"),
        capture(OTHER, "2006-03-01", pdf("Guidelines for the Authors of this Series")),
        capture(URL, "2006-03-02", FIRST),
        capture(URL, "2010-03-01", SECOND),
    ]
    summary = past.take(*records)
    assert (summary.taken, summary.rescued, summary.passed_over) == (3, 1, {"unproven": 1})
    rows = [(row["url"], row["status"]) for row in past.manifest("2009")]
    assert rows == [(PAGE, "held"), (URL, "held")] and past.read(URL, "2009") == FIRST
    with pytest.raises(NotFoundError):
        past.folder.archive.show(OTHER)
    objects, again = past.folder.objects(), past.take(*records)
    assert (again.taken, again.known) == (0, 3) and past.folder.objects() == objects


def test_a_guess_is_followed_through_a_viewer_and_past_a_cut_capture(past):
    past.name(PAGE, title=TITLE)
    summary = past.take(
        capture(PAGE, "2006-03-01", ABSTRACT + '<a href="/view">Full text</a>'),
        capture(f"{HOST}/view", "2006-03-01", '<html>Viewer<iframe src="/a.pdf"></iframe>'),
        capture(URL, "2006-03-01", FIRST[:300]),
        capture(URL, "2009-03-01", FIRST),
    )
    assert [row["url"] for row in past.manifest()] == [PAGE, URL] and past.read(URL) == FIRST
    assert summary.passed_over == {"unproven": 1, "cut": 1}
    assert past.folder.archive.runs()[-1].counts["files_new"] == 2


def test_a_paper_stays_with_its_page_when_a_later_link_gives_nothing(past):
    past.name(PAGE, title=TITLE)
    meta = '<meta name="citation_pdf_url" content="{}">' + ABSTRACT
    past.take(
        *(capture(PAGE, f"{y}-03-01", meta.format(u)) for y, u in [(2006, URL), (2012, OTHER)])
    )
    # The link made the URL known, so another import can bring its file.
    past.take(capture(URL, "2006-03-01", FIRST), name="files.warc")
    rows = {row["url"]: row["status"] for row in past.manifest()}
    assert rows == {PAGE: "held", OTHER: "missing", URL: "held"}


def test_a_damaged_file_costs_only_its_damaged_records(past):
    urls = [f"{HOST}/{n}.pdf" for n in range(4)]
    past.name(*urls)
    records = [capture(url, "2006-03-01", pdf(url)) for url in urls]
    records[1] = records[1].replace(b"Catalog", b"Datalog")
    bad = past.file("bad.warc.gz", warcs.by_record(*records)[:-100])
    done = past.folder.run("import", bad, past.file("notes.txt", b"No WARC\n"), code=3)
    assert "bad.warc.gz is damaged in 2 places" in done.stderr
    assert "notes.txt has no whole WARC or ARC record" in done.stderr
    assert [bool(row["data"]) for row in past.manifest()] == [True, False, True, False]


def test_a_body_beyond_the_limit_is_passed_over(past):
    past.folder.configure(max_size="100kB")
    past.name(URL)
    bomb = capture(URL, "2006-03-01", gzip.compress(bytes(10**7)), Content_Encoding="gzip")
    assert past.take(bomb).passed_over == {"too-large": 1}


def test_wrong_arguments_are_refused_before_any_run(past, tmp_path):
    past.name(URL)
    (tmp_path / "empty").mkdir()
    for path, message in (("absent", "no file or folder"), ("empty", "has no file ending in")):
        with pytest.raises(UsageError, match=message):
            past.folder.archive.import_(tmp_path / path)
    assert len(past.folder.archive.runs()) == 1


def test_a_stopped_import_is_completed_by_a_repeat(past):
    past.name(URL)
    path = past.file("a.warc", capture(URL, "2006-03-01", FIRST))
    assert past.folder.archive.import_(path, stop=lambda: True).ending == "interrupted"
    assert past.folder.archive.import_(path).taken == 1
    assert_clean(past.folder.archive)


@pytest.mark.parametrize("release", [1, 2])
def test_our_own_export_comes_back_with_its_dates(make_past, server, clock, tmp_path, release):
    ours, theirs = make_past(), make_past()
    server["/a.pdf"], server["/twin.pdf"], server["/old"] = FIRST, FIRST, redirect("/b.pdf")
    server["/b.pdf"] = pdf("Moved")
    urls = [server.url(path) for path in ("/a.pdf", "/twin.pdf", "/old")]
    # A run's tist is its start, and so not quite the time of its fetches.
    clock(tists.now() - 1000)
    ours.folder.publish({"abc/wpaper/1.rdf": "\n".join(paper(n, u) for n, u in enumerate(urls))})
    ours.folder.archive.gather(text=False)
    ours.folder.archive.export(tmp_path / "out", "warc")
    if release == 1:
        (path,) = (tmp_path / "out").glob("*.gz")
        path.write_bytes(re.sub(rb"ArchEc-Tist: \d+\r\n", b"", gzip.decompress(path.read_bytes())))
    else:
        (tmp_path / "out" / "manifest.csv").unlink()
    theirs.name(*urls)
    assert theirs.folder.archive.import_(tmp_path / "out").taken == 3
    for url in urls:
        (one,), (other,) = (each.folder.archive.history(url) for each in (ours, theirs))
        assert (one.tist, one.md5, one.path) == (other.tist, other.md5, other.path)
    assert ours.folder.archive.import_(tmp_path / "out").known == 3
    assert [witness for _, _, witness in ours.history(urls[0])] == [""]


def test_an_export_names_the_witness_and_carries_deposits(make_past, tmp_path):
    ours, theirs = make_past(), make_past()
    for each in (ours, theirs):
        each.name(URL, None, title=TITLE)
    ours.take(capture(URL, "2006-03-01", FIRST, Server="Apache/1.3"))
    ours.folder.archive.deposit(ours.file("a.pdf", SECOND), "RePEc:abc:wpaper:1", "Åsa")
    ours.folder.archive.export(tmp_path / "out", "warc")
    theirs.folder.archive.import_(tmp_path / "out")
    assert [(row["data"], row["witness"]) for row in theirs.manifest()] == [
        (FIRST, f"{W}, by way of archec-00001.warc.gz"),
        (SECOND, "Åsa, by way of archec-00001.warc.gz"),
    ]
    assert any(("Server", "Apache/1.3") in e.hops[-1].headers for e in theirs.folder.events(Line))


@pytest.mark.skipif(not shutil.which("wget"), reason="wget is not installed")
def test_a_warc_that_wget_wrote_gives_all_but_its_broken_download(past, server, tmp_path):
    server["/old"], server["/a.pdf"] = redirect("/a.pdf"), FIRST
    server["/cut.ps"] = raw(answer(b"%!PS-Adobe", Content_Length=999))
    urls = server.url("/old"), server.url("/cut.ps")
    subprocess.run(["wget", "-q", "--tries=1", "--warc-file=vault", *urls], cwd=tmp_path)
    past.name(*urls)
    summary = past.folder.archive.import_(tmp_path / "vault.warc.gz")
    assert (summary.taken, summary.passed_over, summary.attention) == (1, {"cut": 1}, ())
    assert past.read(urls[0]) == FIRST


def test_every_real_sample_gives_its_expected_payloads(past):
    with shared("warc/EXPECTED.tsv").open(newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    past.name(*{row["url"] for row in rows})
    summary = past.folder.archive.import_(shared("warc"))
    assert len(summary.attention) == 1 and "warcio-example-trunc.warc is" in summary.attention[0]
    kept = {}
    for line in past.folder.events(Line):
        if held := line.capture or line.suspect:
            data = (past.folder.store / held.path).read_bytes()
            kept[line.witness, line.url, line.tist] = hashlib.sha256(data).hexdigest()
    expected = {
        (row["file"], normalize(row["url"]), tists.parse(row["date"])): row["payload_sha256"]
        for row in rows
        if row["payload_bytes"] not in ("", "0") and row["http_status"] != "302"
    }
    assert kept == expected


def test_another_paper_at_a_linked_url_is_doubtful(past):
    past.name(PAGE, title=TITLE)
    past.take(
        capture(PAGE, "2006-03-01", ABSTRACT + '<a href="/a.pdf">Full text</a>'),
        capture(URL, "2006-03-01", FIRST),
        capture(URL, "2012-03-01", pdf("Herring Fisheries and the Business Cycle\nBo Other")),
    )
    assert [bool(past.folder.archive.show(URL, at=at).doubt) for at in ("2007", "2013")] == [0, 1]


def test_a_retracted_import_is_as_if_it_had_never_been(past):
    past.name(PAGE, OTHER, title=TITLE)
    archive = past.folder.archive
    past.take(capture(OTHER, "2010-03-01", SECOND), name="right.warc")
    before = past.manifest(), past.history(OTHER), archive.status().witnesses
    records = [
        capture(PAGE, "2006-03-01", ABSTRACT + '<a href="/a.pdf">Full text</a>'),
        capture(URL, "2006-03-01", FIRST),
        capture(OTHER, "2008-03-01", SECOND),
    ]
    wrong = past.take(*records).runs
    after = past.manifest()
    archive.retract(run=wrong, reason="The wrong file")
    assert (past.manifest(), past.history(OTHER), archive.status().witnesses) == before
    with pytest.raises(NotFoundError):
        archive.show(URL)
    assert past.take(*records).taken == 3 and past.manifest() == after != before[0]
    assert_clean(archive)


def test_a_repeat_stands_when_the_first_import_is_retracted(past):
    past.name(URL)
    first, _ = (past.take(capture(URL, "2006-03-01", FIRST)) for _ in range(2))
    held = past.folder.archive.status().bytes_held
    past.folder.archive.retract(run=first.runs, reason="Twice")
    assert past.read(URL) == FIRST and past.folder.archive.status().bytes_held == held
    assert_clean(past.folder.archive)
