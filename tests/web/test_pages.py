from contextlib import ExitStack

import pytest
from lxml import html

from archec.web import text_diff
from archec.web.pages import browse, overview
from tests.support.folder import paper
from tests.web.support import (
    BEARER,
    GONE,
    MOVED,
    ODD,
    PAGED,
    PERSON,
    REVISED,
    SECOND,
    TWIN,
    crawl,
    item,
    room,
    text_of,
)


def test_every_link_leads_somewhere_and_nothing_is_loaded_from_elsewhere(answers):
    assert {item(ODD), item(PERSON), item("rclis:xyz:papers:1"), "/lost"} <= answers.keys()
    assert {path: a.status_code for path, a in answers.items() if a.status_code != 200} == {}
    for path, answer in answers.items():
        if answer.text.startswith("<!doctype"):
            page = html.fromstring(answer.content)
            assert not page.xpath("//script | //*[@src] | //b[contains(., '../')]"), path
            assert all(link.startswith(("/", "#", "http:")) for link in page.xpath("//@href"))
            assert len(page.xpath("//h1")) == 1
            assert "default-src 'none'" in answer.headers["content-security-policy"]


def test_staffs_page_tells_the_archives_health(world, client):
    page, status = client.page("/staff"), world.folder.archive.status()
    text = text_of(page)
    assert f"Templates{status.coverage.templates + 1} " in text
    assert "66.7% of 6 full texts held" in text
    assert "not-found2" in text
    assert "Templates: 1 changed, 1 lost. Files: 1 changed, 1 lost, 1 failed." in text
    assert "The oldest check is 0 days old" in text
    ends = [label.rpartition(" ")[2] for label in page.xpath("//figure/@aria-label")]
    assert ends == [str(status.coverage.templates), str(status.file_versions)]
    assert str(world.folder.root) not in text


def test_home_page_leads_with_search_and_with_what_is_held_and_saved(world, client):
    page, status = client.page("/"), world.folder.archive.status()
    text = text_of(page)
    assert page.xpath("//main/*[1]//form/@action") == page.xpath("//@action") == ["/search"]
    assert f"Records{status.coverage.templates + 1} " in text
    assert "Tulips as a safe asset Gone since" in text
    assert "Last runs" not in text and "not-found" not in text


def test_series_lists_authors_and_what_is_held(client):
    def rows(at):
        return [text_of(row) for row in client.page(f"/browse/abc:wpaper?at={at}").xpath("//li")]

    revised, gone, _, paged, _ = rows("")
    assert "Example, Ada; Müller, Łukasz" in revised and "full text held" in revised
    assert "full text only here" in gone and "only a web page" in paged
    assert "full text fetched later" in rows("2019")[0]


def test_paper_is_placed_by_its_institution_and_can_be_cited(folder):
    files = {
        "abc/abcarch.rdf": "Template-Type: ReDIF-Archive 1.0\nName: ABC\nHandle: RePEc:abc\n",
        "abc/abcseri.rdf": "Template-Type: ReDIF-Series 1.0\nName: Drafts\n"
        "Provider-Name: Island University\nHandle: RePEc:abc:wpaper\n",
        "abc/wpaper/1.rdf": paper(1, title='"R&amp;D" <b>', more="Creation-Date: 20050113\n"),
    }
    folder.load("2019-06-01", files)
    with room(folder) as client:
        page = client.page(item(REVISED))
        crumbs = [text_of(crumb) for crumb in page.xpath("//nav[@class='trail']/*")]
        assert crumbs == ["Archives", "ABC", "Island University", "Drafts"]
        assert "Example, Ada (2005)" in text_of(client.page("/browse/abc:wpaper"))
        tags = {tag.get("name"): tag.get("content") for tag in page.xpath("//meta")}
        assert tags["citation_title"] == '"R&D" <b>'
        assert tags["citation_publication_date"] == "2005/01/13"
        assert tags["citation_technical_report_institution"] == "Island University"
        cited = [
            client.get(link).text for link in page.xpath("//a[contains(@href, '/cite/')]/@href")
        ]
        assert cited == [folder.archive.cite(REVISED, name) for name in ("bibtex", "ris", "csl")]
        assert not client.page(item("RePEc:abc")).xpath("//meta[@name='citation_title']")


def test_zotero_is_told_of_a_pdf_only_if_it_may_have_it(client):
    def address(**options):
        return client.page(item(REVISED), **options).xpath("//*[@name='citation_pdf_url']/@content")

    assert address() == []
    assert client.get(address(headers=BEARER)[0], headers=BEARER).content == SECOND


def test_browsing_shows_each_date_as_it_was(client):
    assert client.listed("/browse?at=2019") == ["RePEc:abc"]
    assert "rclis:xyz" in client.listed("/browse")
    assert "RePEc:abc:journl" in text_of(client.page("/browse/abc"))
    assert "RePEc:abc:journl" not in text_of(client.page("/browse/abc?at=2019"))
    assert client.listed("/browse/RePEc:abc:wpaper") == [REVISED, GONE, MOVED, PAGED, TWIN]
    assert client.listed("/browse/RePEc:abc:wpaper?at=2019") == [REVISED, GONE]
    assert GONE not in client.listed("/browse/RePEc:abc:wpaper?at=2999")
    then = text_of(client.page("/browse/RePEc:abc:wpaper?at=2019"))
    assert "Ferry fares" in then
    assert "snapshot of 2019-06-01" in then


@pytest.mark.parametrize("at", ["", "2999"])
def test_long_lists_come_in_pages_that_miss_nothing(client, monkeypatch, at):
    def walk(path):
        while path:
            page = client.page(path)
            yield from page.xpath("//main//*[self::li or self::td]/a/@href")
            path = "".join(page.xpath("//a[@rel='next']/@href"))

    paths = [f"/browse{rest}?at={at}" for rest in ("", "/abc", "/abc:wpaper", "/RePEc:per", "/*")]
    whole = [list(walk(path)) for path in [*paths, "/lost"]]
    monkeypatch.setattr(browse, "ON_A_PAGE", 1)
    monkeypatch.setattr(browse, "MAX_LOOKED_AT", 1)
    monkeypatch.setattr(overview, "ON_A_PAGE", 1)
    assert [list(walk(path)) for path in [*paths, "/lost"]] == whole
    assert all(whole)


def test_papers_page_has_a_permanent_link_to_each_version(client):
    page = client.page(item(REVISED.upper()))
    assert [text_of(step) for step in page.xpath("//ol//strong")] == [
        *("File changed", "Template changed", "File appeared", "Template appeared")
    ]
    links = page.xpath("//ol//a[@title][starts-with(@href, '/item')]/@href")
    assert [client.page(link).findtext(".//h1") for link in links] == ["Ferry tolls", "Ferry fares"]
    assert "first fetched later" in text_of(client.page(links[1]))
    assert "gone from its source" in text_of(client.page(item(GONE)))


def test_template_is_given_byte_for_byte_to_those_signed_in(world, client):
    answer = client.get(item(REVISED, "template"), params={"at": "2019"}, headers=BEARER)
    assert answer.content == world.folder.archive.cat(REVISED, at="2019").read_bytes()


def test_difference_marks_the_words_that_changed(world, client):
    page = client.page(item(REVISED, "diff"))
    assert page.xpath("//del/mark/text() | //ins/mark/text()") == ["fares", "tolls"]
    back = client.page(item(REVISED, "diff"), params={"old": "2999", "new": "2019"})
    assert back.xpath("//ins/mark/text()") == ["fares"]
    files = client.page(item(world.revised, "diff"), headers=BEARER)
    assert [text_of(line) for line in files.xpath("//ins")] == ["Wages rise a little"]
    assert "These are the same" in text_of(client.page(item(GONE, "diff")))


def test_difference_of_long_texts_looks_only_where_they_differ():
    lines = [f"line {number}" for number in range(3 * text_diff.MAX_LINES)]
    old = "\n".join(lines)
    (hunk,) = text_diff.hunks(old, old.replace("line 50000\n", "line 50000 more\n"))
    assert [line.side for line in hunk] == [*["same"] * 3, "old", "new", *["same"] * 3]
    with pytest.raises(text_diff.TooLong):
        text_diff.hunks(old, old.upper())


def test_persons_page_lists_their_works(client):
    assert client.listed("/item/PEX1") == [REVISED, GONE]
    assert "RePEc:zzz:journl:1 not held" in text_of(client.page("/item/pex1"))


@pytest.mark.parametrize(
    ("path", "status", "message"),
    [
        ("/item/RePEc:abc:wpaper:9", 404, "knows no handle"),
        ("/item/", 404, "knows no handle"),
        ("/item/%00%ff", 404, "knows no handle"),
        ("/item/..%2F..%2Fconf%2Farchec.toml", 404, "knows no handle"),
        ("/static/..%2Fapp.py", 404, "no such page"),
        ("/static/app.py", 404, "no such page"),
        (f"/item/{REVISED}?at=2001", 404, "held only from 2019-06-01"),
        (f"/item/{REVISED}?at=soon", 400, "is not a time"),
        (f"/item/{REVISED}?page=-1", 400, "whole number"),
        (f"/diff/{REVISED}?old=2001", 404, "held only from"),
        (f"/cite/{REVISED}?format=word", 400, "no citation format"),
        ("/search?q=ferry&only=RePEc:zzz", 404, "knows no archive"),
        ("/browse?at=2001", 404, "before the first snapshot"),
        ("/browse/RePEc:zzz", 404, "no template under"),
        ("/search?q=" + "a+" * 41, 400, "40 words"),
        ("/search?" + "a=1&" * 1001, 400, "1,000 parameters"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_request_is_told_its_cause(client, path, status, message):
    for accept in ("text/html", "*/*"):
        answer = client.get(path, headers={"Accept": accept})
        assert (answer.status_code, message in answer.text) == (status, True)


def test_form_that_is_too_large_or_of_another_kind_is_refused(client):
    assert client.post("/oai", data={"verb": "x" * 70_000}).status_code == 413
    assert client.post("/oai", json={"verb": "Identify"}).status_code == 415


def test_damaged_template_spoils_only_its_own_page(folder):
    folder.load("2019-06-01", {"abc/wpaper/1.rdf": paper(1, title="Ferries") + paper(2)})
    stored = folder.archive.cat(REVISED).location
    good = stored.read_bytes()
    stored.unlink()
    with room(folder) as client:
        assert client.listed("/browse/abc:wpaper") == [REVISED, GONE]
        assert client.found("ferries") == []
        answer = client.get(item(REVISED))
        assert (answer.status_code, "archec verify" in answer.text) == (503, False)
        assert "archec verify" in client.get(item(REVISED), headers=BEARER).text
        assert "archec verify" in client.said.warnings[-1]
    stored.write_bytes(good)
    with room(folder) as client:
        assert client.found("ferries") == [REVISED]


def test_empty_archive_has_pages_too(folder):
    with folder.workspace.writing("test"):
        pass
    with room(folder) as client:
        assert {answer.status_code for answer in crawl(client).values()} == {200}
        assert "Nothing is gathered yet" in client.get("/").text
        assert client.found("anything") == []
        assert client.oai("ListSets").xpath("//@code") == ["noSetHierarchy"]


def test_comparison_past_the_limit_is_refused_at_once(client):
    with ExitStack() as others:
        for _ in range(6):
            others.enter_context(client.app.comparisons.slot())
        answer = client.get(item(REVISED, "diff"))
        assert (answer.status_code, answer.headers["retry-after"]) == (503, "5")
    assert client.get(item(REVISED, "diff")).status_code == 200
