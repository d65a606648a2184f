import pytest

from archec import NotFoundError, SourceError, UsageError
from tests.support.folder import paper
from tests.support.pdfs import pdf
from tests.support.stores import assert_clean, flip_bit
from tests.web.support import BEARER, crawl, room

URL, HANDLE = "http://dead.example.org/a.pdf", "RePEc:abc:wpaper:0"
TITLE = "Wages and Prices in Interwar Norway"
COPY = pdf(f"{TITLE}\nAda Example")


@pytest.mark.parametrize("id", [URL, HANDLE])
def test_a_copy_for_a_dead_link_is_held_under_that_url_from_now_on(past, clock, id):
    now = clock("2020-06-01")
    past.name(URL, title=TITLE)
    done = past.folder.run("deposit", past.file("a.pdf", COPY), "--for", id, "--from", "The author")
    assert not done.stderr and URL in done.stdout
    (row,) = past.manifest()
    assert (row["url"], row["status"], row["witness"], row["data"]) == (
        URL,
        "held",
        "The author",
        COPY,
    )
    assert int(row["tist"]) == now + 1 and past.manifest("2009")[0]["status"] == "later"
    assert not past.folder.archive.deposit(past.file("a.pdf", COPY), id, "The library").new
    assert past.folder.archive.status().witnesses == {"The author": 1}


def test_a_copy_for_a_handle_without_a_url_is_one_of_its_files_and_is_never_fetched(past):
    past.folder.publish({"abc/wpaper/1.rdf": paper(0, title=TITLE) + paper(1)})
    archive = past.folder.archive
    archive.gather()
    id = archive.deposit(past.file("a.pdf", COPY), HANDLE.upper(), "The library").id
    assert archive.gather().files == archive.gather(only=HANDLE).files
    assert archive.show(id).checked is None and past.read(id) == COPY
    assert [row["data"] for row in past.manifest()] == [COPY, ""]
    assert [file.witness for file in archive.show(HANDLE).files] == ["The library"]
    assert archive.history(HANDLE, files=True)[-1].witness == "The library"
    assert_clean(archive)


def test_a_copy_for_a_handle_displaces_neither_a_live_file_nor_a_landing_page(past, server):
    server["/a.pdf"], server["/page"] = pdf("Live"), f"<html><p>{'An abstract. ' * 50}</html>"
    urls = server.url("/a.pdf"), server.url("/page")
    past.folder.publish({f"abc/{n}.rdf": paper(n, url, title=TITLE) for n, url in enumerate(urls)})
    past.folder.archive.gather(text=False)
    for id in (HANDLE, urls[1]):
        past.folder.archive.deposit(past.file("a.pdf", COPY), id, "The author")
    assert [row["witness"] for row in past.manifest()] == ["", "The author"] * 2


def test_a_paper_that_is_a_web_page_can_be_handed_in_for_its_handle(past):
    past.name(None, title=TITLE)
    essay = f'<html><h1>{TITLE}</h1>{"<p>A sentence of it." * 50}<a href="a.pdf">PDF</a>'.encode()
    summary = past.folder.archive.deposit(past.file("a.html", essay), HANDLE, "The author")
    assert not summary.attention and [row["data"] for row in past.manifest()] == [essay]


def test_a_file_without_the_title_is_taken_with_a_warning(past):
    past.name(URL, title=TITLE)
    file = past.file("a.pdf", pdf("Herring Fisheries and the Business Cycle\nBo Other"))
    warning = past.folder.run("deposit", file, "--for", URL, "--from", "A reader").stderr
    assert "does not bear the title" in warning and "archec retract --run 2" in warning
    assert URL in past.folder.run("status", "--list", "doubtful").stdout


def test_what_is_refused_leaves_no_trace(past, tmp_path):
    past.name(URL, title=TITLE)
    deposit, good = past.folder.archive.deposit, past.file("a.pdf", COPY)
    deposit(good, URL, "The author")
    for data, why in (
        (COPY[:400], "breaks off"),
        (b"", "empty"),
        (b"<html><title>Sign in</title></html>", "login page"),
        (b"<html><p>Our department</html>", "web page came in place"),
    ):
        with pytest.raises(SourceError, match=why):
            deposit(past.file("bad.pdf", data), URL, "The author")
    for arguments, error in (
        ((tmp_path / "absent", URL, "x"), UsageError),
        ((good, URL, " \n"), UsageError),
        ((good, URL, "x" * 201), UsageError),
        ((good, "RePEc:abc:wpaper:9", "x"), NotFoundError),
    ):
        with pytest.raises(error):
            deposit(*arguments)
    assert len(past.folder.archive.runs()) == 2 and good.read_bytes() == COPY


def test_a_depositors_name_stays_text(past):
    past.name(URL, title=TITLE)
    past.folder.archive.deposit(past.file("a.pdf", COPY), URL, "=1+1\r\n\x1b[31m $x.y")
    assert past.manifest()[0]["witness"] == "'=1+1 [31m $x.y"
    assert past.folder.archive.status().witnesses == {"=1+1 [31m $x.y": 1}


def test_the_reading_room_names_the_depositor_and_hands_the_copy_out(past):
    past.folder.load("2005-01-01", {"abc/wpaper/1.rdf": paper("é/1?#", title=TITLE)})
    past.folder.archive.deposit(past.file("a.pdf", COPY), "RePEc:abc:wpaper:é/1?#", "<b>Ada</b>")
    with room(past.folder) as client:
        answers = crawl(client, BEARER).values()
    assert {answer.status_code for answer in answers} == {200}
    assert any(answer.content == COPY for answer in answers)
    assert sum(b"&lt;b&gt;Ada" in answer.content for answer in answers) >= 3


def test_an_audit_traces_a_damaged_copy_to_its_handle(past):
    past.name(None, title=TITLE)
    path = past.folder.archive.deposit(past.file("a.pdf", COPY), HANDLE, "The author").path
    flip_bit(past.folder.store / path)
    assert [finding.handles for finding in past.folder.archive.verify().findings] == [(HANDLE,)]


def test_a_retracted_deposit_leaves_its_handle_as_it_was(past):
    past.name(None, title=TITLE)
    archive = past.folder.archive
    before = past.manifest(), archive.status().coverage
    archive.retract(run=archive.deposit(past.file("a.pdf", COPY), HANDLE, "Ada").run, reason="No")
    assert (past.manifest(), archive.status().coverage) == before
    assert_clean(archive)
