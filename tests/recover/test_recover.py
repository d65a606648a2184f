"""`recover` from end to end, against an archive on loopback."""

import gzip
import re
import shutil

import pytest

from archec.cli import recover
from archec.model.events import Asked
from archec.recover import cdx, connection
from tests.support.fetcher import closed_port, landing, page
from tests.support.folder import paper, read_tree
from tests.support.http import in_turn, loopback, redirect, reply
from tests.support.pdfs import pdf
from tests.support.shared import PROJECT
from tests.support.web_archive import WebArchive, tist

DEAD = "http://dead.example"
URL = f"{DEAD}/wp/a.pdf"
TITLE = "Regional wages and the price of housing in small open economies"
FIRST, SECOND = pdf(f"{TITLE}\nAda Example\nFirst draft"), pdf(f"{TITLE}\nAda Example\nRevised")


def name(folder, *urls, **more):
    papers = (paper(number, url, title=TITLE, **more) for number, url in enumerate(urls))
    folder.load("2005-01-01", {"abc/wpaper/a.rdf": "".join(papers)})


def versions(folder, url=URL):
    fobi = folder.index.fobis.get(url)
    return [(v.tist, (folder.store / v.path).read_bytes()) for v in (fobi.versions if fobi else ())]


def test_each_version_is_fetched_once_and_dated_by_its_capture(folder, either):
    name(folder, URL)
    for year, body in {"2006": FIRST, "2007": FIRST, "2009": SECOND, "2011": FIRST}.items():
        either.add(URL, year, body, revisit=year == "2007")
    either.add(URL, "2013", "<html>Gone</html>", 404)
    summary = folder.json("recover")
    assert versions(folder) == [(tist(2006), FIRST), (tist(2009), SECOND), (tist(2011), FIRST)]
    assert (len(either.queries()), either.replays()) == (1, [URL, URL])
    assert (summary["asked"], summary["recovered"], summary["postponed"]) == (1, 1, 0)
    assert {entry["witness"] for entry in folder.json("history", URL)} == {either.kind}
    assert folder.archive.cat(URL, at="2010").read_bytes() == SECOND


def test_what_was_asked_is_not_asked_again_until_half_a_year_later(folder, wayback, clock):
    name(folder, URL)
    clock("2024-01-01")
    assert folder.archive.recover().asked == 1
    folder.archive.reindex()
    assert folder.archive.recover().wanted == 0
    assert folder.archive.recover(again=True).asked == 1
    wayback.add(URL, "2006", FIRST)
    clock("2044-01-01")
    assert folder.archive.recover().recovered == 1


def test_corrected_address_is_asked_afresh(folder, server):
    name(folder, URL)
    for host in (loopback(1), loopback(2)):
        folder.configure(tables=WebArchive(server, "pywb", host).table)
        assert folder.archive.recover().asked == 1


def test_held_file_is_asked_about_only_with_all(folder, server, wayback):
    url = server.url("/a.pdf", loopback(2))
    server["/a.pdf"] = SECOND
    folder.publish({"abc/wpaper/a.rdf": paper(1, url)})
    folder.archive.gather(text=False)
    wayback.add(url, "2006", FIRST)
    wayback.add(url, "2009", SECOND)
    assert (folder.archive.recover().wanted, wayback.queries()) == (0, [])
    assert folder.json("recover", "--all")["recovered"] == 0
    assert versions(folder, url) == [(tist(2006), FIRST), (tist(2009), SECOND)]


def test_row_is_judged_by_its_original(folder, either):
    urls = [f"{DEAD}/{n}/a.pdf" for n in ("case", "same-second", "twin")] + ["http://b.example/a"]
    name(folder, *urls)
    either.add(f"{DEAD}/case/A.pdf", "2006", SECOND)
    either.add(f"{DEAD}/same-second/A.pdf", "2006", SECOND)
    either.add(urls[1], "2006", FIRST)
    either.add("https://www.dead.example/twin/a.pdf", "2006", FIRST)
    either.add("http://b.example:80/a", "2006", FIRST)
    either.add("http://www.b.example/a", "2007", SECOND)
    folder.archive.recover()
    assert [versions(folder, url) for url in urls] == [[], [], *[[(tist(2006), FIRST)]] * 2]


def test_archived_redirect_is_followed_inside_the_archive(folder, server, either):
    live = server.url("/moved.pdf", loopback(2))
    server["/moved.pdf"] = SECOND
    name(folder, URL)
    either.add(URL, "2006", status=301, headers={"Location": "../script"})
    either.add(f"{DEAD}/script", "2006", '<html><script>location="/away"</script></html>')
    either.add(f"{DEAD}/away", "2006", status=302, headers={"Location": live})
    either.add(live, "2007", FIRST)
    folder.archive.recover()
    assert versions(folder) == [(tist(2007), FIRST)]
    assert not server.requests(host=loopback(2))


def test_archives_own_redirect_never_leads_out_of_it(folder, server, wayback):
    name(folder, URL)
    wayback.add(URL, "2006", FIRST, replay=redirect(server.url("/a.pdf", loopback(2))))
    assert folder.archive.recover().failed == 1
    assert not server.requests(host=loopback(2))


def test_landing_page_leads_to_every_version_of_its_paper(folder, either):
    name(folder, f"{DEAD}/item")
    either.add(f"{DEAD}/item", "2009", landing("/wp/a.pdf"))
    either.add(URL, "2006", FIRST)
    either.add(URL, "2009", SECOND)
    assert folder.archive.recover().recovered == 1
    assert versions(folder) == [(tist(2006), FIRST), (tist(2009), SECOND)]
    assert either.replays().count(URL) == 2
    assert not folder.archive.restore(folder.root / "then", at="2010").attention
    assert SECOND in read_tree(folder.root / "then").values()
    assert folder.archive.recover().wanted == 0


def test_guessed_link_must_bear_the_title(folder, wayback):
    links = '<a href="/other.pdf">Download PDF</a> <a href="/wp/a.pdf">PDF</a>'
    name(folder, f"{DEAD}/item")
    wayback.add(f"{DEAD}/item", "2009", page(TITLE, f"<h1>{TITLE}</h1>{links}"))
    wayback.add(f"{DEAD}/other.pdf", "2009", pdf("Fish stocks of the North Sea\n" * 30))
    wayback.add(URL, "2009", FIRST)
    assert folder.archive.recover().recovered == 1
    assert (versions(folder), versions(folder, f"{DEAD}/other.pdf")) == ([(tist(2009), FIRST)], [])


def test_guess_is_followed_through_a_viewer_and_past_an_error(folder, wayback):
    name(folder, f"{DEAD}/item")
    wayback.add(f"{DEAD}/item", "2015", page(TITLE, f'<h1>{TITLE}</h1><a href="/v">Full text</a>'))
    wayback.add(f"{DEAD}/v", "2015", page("Viewer", f'<iframe src="{URL}"></iframe>'))
    wayback.add(URL, "2016", "<html>Gone</html>", 404)
    wayback.add(URL, "2009", FIRST)
    assert folder.archive.recover().recovered == 1
    assert (versions(folder), versions(folder, f"{DEAD}/v")) == ([(tist(2009), FIRST)], [])


def test_one_pdf_in_place_of_many_papers_is_no_version_but_a_shared_book_is(folder, wayback):
    papers = {f"{DEAD}/wp/{n}.pdf": pdf(f"Paper {n}") for n in range(5)}
    chapters = [f"{DEAD}/wp/ch{n}.pdf" for n in range(5)]
    name(folder, *papers, *chapters)
    for (url, body), chapter in zip(papers.items(), chapters, strict=True):
        wayback.add(url, "2006", body)
        wayback.add(url, "2012", pdf("This site is under maintenance"))
        wayback.add(chapter, "2006", FIRST)
        wayback.add(chapter, "2012", SECOND)
    assert folder.archive.recover().rejected == 5
    assert [len(versions(folder, url)) for url in (*papers, *chapters)] == [1] * 5 + [2] * 5


def test_redirect_to_a_cut_capture_goes_on_to_a_whole_one(folder, either):
    name(folder, URL)
    either.add(URL, "2009", status=301, headers={"Location": f"{DEAD}/new.pdf"})
    either.add(f"{DEAD}/new.pdf", "2009", FIRST[:300])
    either.add(f"{DEAD}/new.pdf", "2011", FIRST)
    folder.archive.recover()
    assert versions(folder) == [(tist(2011), FIRST)]


def test_pywb_is_asked_to_close_so_that_a_short_replay_ends_at_once(folder, server, either):
    name(folder, URL)
    either.add(URL, "2009", FIRST)
    folder.archive.recover()
    (replay,) = (request for request in server.requests() if "id_/" in request.path)
    assert (replay.headers.get("connection") == "close") is (either.kind == "pywb")


def test_only_a_sound_capture_is_a_version(folder, wayback):
    big = pdf(TITLE, attachment=bytes(2**21))
    name(folder, URL)
    wayback.add(URL, "1990", SECOND)
    wayback.add(URL, "2003", page("Page not found", "Sorry"))
    wayback.add(URL, "2004", page("dead.example", "This domain is for sale"))
    wayback.add(URL, "2005", big[: 2**20])
    wayback.add(URL, "2006", b"PK\x03\x04".ljust(2**20, b"z"))
    wayback.add(URL, "2007", b"PK\x03\x04zip", headers={"X-Archive-Orig-Content-Length": 900})
    wayback.add(URL, "2008", "<html>Slow down</html>", 429, revisit=True)
    wayback.add(URL, "2009", gzip.compress(FIRST), headers={"Content-Encoding": "gzip"})
    summary = folder.archive.recover()
    assert versions(folder) == [(tist(2009), FIRST)]
    assert (summary.captures, summary.rejected, summary.attention) == (1, 7, ())
    assert not folder.archive.verify().attention


def test_next_capture_is_tried_when_the_first_is_cut_or_missing(folder, wayback):
    name(folder, URL)
    wayback.add(URL, "2006", FIRST[:300], digest="SAME")
    wayback.add(URL, "2007", digest="SAME", replay=reply(status=404))
    wayback.add(URL, "2008", FIRST, digest="SAME")
    folder.archive.recover()
    assert versions(folder) == [(tist(2008), FIRST)]


@pytest.mark.parametrize("rows_a_page", [100, 4])
def test_folder_with_many_urls_is_asked_by_prefix(folder, either, monkeypatch, rows_a_page):
    monkeypatch.setattr(cdx, "ROWS_A_PAGE", rows_a_page)
    urls = [f"{DEAD}/wp/{number}.pdf" for number in range(6)]
    name(folder, *urls)
    for url in urls[:5]:
        either.add(url, "2006", pdf(url))
    either.add(urls[3], "2007", SECOND)
    either.add(f"{DEAD}/wp/unnamed.pdf", "2006", FIRST)
    assert folder.archive.recover().recovered == 5
    assert len(versions(folder, urls[3])) == 2
    first, *rest = either.queries()
    assert (first["url"], first["matchType"]) == (f"{DEAD}/wp/", "prefix")
    # pywb has no second page, so the URLs that the first did not pass are asked one by one.
    assert len(rest) == (0 if rows_a_page == 100 else 1 if either.kind == "wayback" else 3)


def test_huge_folder_is_not_listed_to_its_end(folder, wayback, monkeypatch):
    monkeypatch.setattr(cdx, "ROWS_A_PAGE", 2)
    name(folder, *(f"{DEAD}/wp/z{number}.pdf" for number in range(4)))
    for number in range(50):
        wayback.add(f"{DEAD}/wp/{number}.gif", "2006", b"GIF8")
    wayback.add(f"{DEAD}/wp/z1.pdf", "2006", FIRST)
    assert folder.archive.recover().recovered == 1
    assert len(wayback.queries()) == 2 + 4


def test_working_papers_come_first_and_limits_resume(folder, wayback):
    templates = paper(1, f"{DEAD}/article", series="abc:journl", kind="Article") + paper(2, URL)
    folder.load("2005-01-01", {"abc/a.rdf": templates + paper(3, f"{DEAD}/z", series="xyz:wpaper")})
    journals = sorted((folder.store / "journal").iterdir())
    planned = folder.json("recover", "--dry-run", "--only", "abc")
    assert planned["first_urls"] == [URL, f"{DEAD}/article"]
    assert (wayback.server.log, sorted((folder.store / "journal").iterdir())) == ([], journals)
    assert folder.archive.recover(max_duration=0).ending == "limit"
    first = folder.archive.recover(max_files=1)
    assert (first.asked, first.postponed, first.ending) == (1, 2, "limit")
    assert folder.archive.recover().ending == "done"
    assert [query["url"] for query in wayback.queries()] == [URL, f"{DEAD}/z", f"{DEAD}/article"]


def test_run_that_stops_between_two_versions_goes_on_with_the_second(folder, wayback):
    name(folder, URL)
    wayback.add(URL, "2006", FIRST)
    wayback.add(URL, "2009", SECOND)
    stopped = folder.archive.recover(stop=lambda: any(folder.store.glob("[0-9]*/*/*/http*")))
    assert (stopped.ending, stopped.postponed, len(versions(folder))) == ("interrupted", 1, 1)
    folder.archive.recover()
    assert (len(versions(folder)), len(wayback.replays())) == (2, 2)


def test_second_archive_is_asked_only_for_what_the_first_lacks(folder, server):
    first, second = WebArchive(server, "pywb"), WebArchive(server, "wayback", loopback(2))
    folder.configure(tables=first.table + second.table)
    name(folder, URL, f"{DEAD}/b.pdf")
    first.add(URL, "2006", FIRST)
    second.add(f"{DEAD}/b.pdf", "2006", SECOND)
    assert folder.archive.recover().recovered == 2
    assert [query["url"] for query in second.queries()] == [f"{DEAD}/b.pdf"]


def test_index_queries_and_replays_each_keep_their_pace(folder, server, wayback, monkeypatch):
    monkeypatch.setattr(connection, "INDEX_DELAY", 0.2)
    monkeypatch.setattr(connection, "REPLAY_DELAY", 0.05)
    folder.configure(tables=wayback.table, attempts=2)
    name(folder, URL, f"{DEAD}/b.pdf")
    wayback.add(URL, "2006", FIRST)
    wayback.index = in_turn(reply(status=500), wayback.list)
    folder.archive.recover()
    gaps = {(r.path[:4], gap) for r, gap in zip(server.log[1:], server.gaps(), strict=True)}
    assert sorted(kind for kind, _ in gaps) == ["/cdx", "/cdx", "/cdx", "/web"]
    assert all(gap >= (0.2 if kind == "/cdx" else 0.05) for kind, gap in gaps)


def test_pause_outlasts_the_run_and_its_file(folder, server, wayback):
    name(folder, URL)
    wayback.index = reply(status=429, headers={"Retry-After": 3600})
    summary = folder.archive.recover()
    assert (summary.postponed, summary.attention, folder.events(Asked)) == (1, (), [])
    shutil.rmtree(folder.root / "data" / "hosts")
    server.log.clear()
    assert (folder.archive.recover().postponed, server.log) == (1, [])


def test_failed_question_is_asked_again_and_a_failing_archive_is_left(folder, wayback):
    name(folder, *(f"http://h{number}.example/a.pdf" for number in range(8)))
    wayback.index = reply("<html>Down for maintenance</html>")
    failed = folder.run("recover", code=3)
    assert "no list of captures" in failed.stderr and len(wayback.queries()) == 5
    wayback.index = None
    assert folder.archive.recover().asked == 8
    assert wayback.queries()[5]["url"] == "http://h5.example/a.pdf"


def test_archive_that_cannot_be_asked_needs_a_person(folder, server, wayback):
    name(folder, URL)
    folder.configure(tables=wayback.table, allow_private=False)
    assert ("allow_private" in folder.run("recover", code=3).stderr, server.log) == (True, [])
    folder.configure(tables=wayback.table.replace(str(server.port), str(closed_port())))
    assert "cannot connect" in folder.run("recover", code=3).stderr
    assert folder.events(Asked) == []


def test_excluded_host_is_not_sought_in_an_archive(folder, wayback):
    folder.configure(tables=f'[fetch.hosts."dead.example"]\nexclude = true\n{wayback.table}')
    name(folder, URL)
    assert folder.archive.recover().wanted == 0


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("", "no web archive is configured"),
        ('name = "a"\nkind = "memento"\nurl = "http://a.example"', "wayback, pywb"),
        ('name = "a"\nkind = "pywb"\nurl = "a.example/coll"', "unusable"),
        ('name = "a"\nkind = "pywb"\nurl = "http://a.example/cdx?url="', "no query"),
        ('name = "a"\nkind = "pywb"', "url is missing"),
    ],
)
def test_missing_or_wrong_configuration_is_a_usage_error(folder, table, said):
    folder.configure(tables=table and f"[[web_archives]]\n{table}\n")
    assert said in folder.run("recover", code=2).stderr


def test_many_redirects_fetch_each_version_of_their_target_once(folder, either):
    moved, secure = f"{DEAD}/new/a.pdf", URL.replace("http", "https")
    name(folder, URL, f"{DEAD}/old")
    for year in ("2006", "2007", "2010", "2011"):
        either.add(f"{DEAD}/old", year, status=301, headers={"Location": moved})
        either.add(URL, year, status=301, headers={"Location": secure})
        either.add(moved, year, FIRST if year < "2008" else SECOND)
        either.add(secure, f"{year}0602", FIRST)
    folder.archive.recover()
    assert versions(folder, f"{DEAD}/old") == [(tist(2006), FIRST), (tist(2010), SECOND)]
    assert [body for _, body in versions(folder)] == [FIRST]
    assert sorted(either.replays()) == [moved, moved, secure]


def test_broken_or_excluded_capture_hides_no_later_one(folder, wayback):
    name(folder, URL)
    wayback.add(URL, "2004", b"1", replay=reply("This URL has been excluded.", 403))
    wayback.add(URL, "2006", FIRST, replay=reply(status=502))
    wayback.add(URL, "2009", SECOND)
    assert (folder.archive.recover().failed, len(versions(folder))) == (1, 1)
    wayback.records[1].replay = None
    assert (folder.archive.recover().failed, len(versions(folder))) == (0, 2)
    assert len(wayback.replays()) == 2


def test_url_is_also_sought_as_a_browser_reads_it(folder, wayback):
    name(folder, f"{DEAD}/wp\\a.pdf", f"{DEAD}/my paper.pdf")
    wayback.add(URL, "2006", FIRST)
    wayback.add(f"{DEAD}/my%20paper.pdf", "2006", SECOND)
    assert folder.archive.recover().recovered == 2


def test_nightly_command_is_valid_and_the_same_in_cron_and_systemd():
    texts = ((PROJECT / "conf" / n).read_text() for n in ("archec.cron", "archec-recover.service"))
    (line,) = {re.search(r"archec recover (--.*)", text)[1] for text in texts}
    assert recover.command.make_context("recover", line.split()).params["max_duration"]


def test_retracted_recovery_is_asked_again(folder, wayback):
    name(folder, f"{DEAD}/item")
    wayback.add(f"{DEAD}/item", "2009", landing("/wp/a.pdf"))
    wayback.add(URL, "2009", FIRST)
    folder.archive.recover()
    folder.run("retract", "--run", folder.archive.runs()[-1].sequence, "--reason", "a trial")
    assert (versions(folder), folder.archive.verify().attention) == ([], ())
    assert folder.archive.recover().recovered == 1
    assert not folder.archive.verify().attention
