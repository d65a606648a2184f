"""Cut PDFs that were taken as versions under format 1."""

import pytest

from tests.support.pdfs import pdf

WHOLE = pdf("Fares")


@pytest.fixture
def urls(nights, folder, monkeypatch):
    """Three held papers, of which the first and the last are cut. None of them is due."""
    folder.configure(recheck_after="30d")
    urls = nights.publish(3)
    nights.answer(urls[:1], WHOLE[:300])
    nights.answer(urls[2:], WHOLE[:400])
    with monkeypatch.context() as unchecked:
        unchecked.setattr("archec.fetch.cut_files.ends_well", lambda _: True)
        assert nights.gather().files.new == 3
    monkeypatch.setattr("archec.query.cut_versions.began_in_format_1", lambda _: True)
    return urls


def test_verify_lists_them_and_the_next_gathering_fetches_them_whole(nights, folder, urls):
    audit = folder.json("verify")
    assert ([cut["url"] for cut in audit["doubtful"]], audit["problems"]) == (urls[::2], 0)
    nights.answer(urls[:1], WHOLE)
    nights.server.log.clear()
    assert nights.gather(1).files.changed == 1
    asked = [r for r in nights.server.log if r.path != "/robots.txt"]
    assert [(r.path, "if-none-match" in r.headers) for r in asked] == [
        ("/p0", False),
        ("/p2", False),
    ]
    assert f"from {urls[2]}" in folder.run("verify").stdout
    assert [row["url"] for row in folder.json("status", "--list", "doubtful")] == urls[2:]
    assert nights.gather(2).files.unchanged == 0


def test_review_that_is_stopped_goes_on_in_the_next_gathering(nights, folder, urls, monkeypatch):
    monkeypatch.setattr("archec.gather.files.review._BATCH", 1)
    with monkeypatch.context() as hurried:
        hurried.setattr("archec.gather.files.review._is_time_up", lambda *_: True)
        nights.gather(1)
    assert folder.archive.status().doubtful == 1
    nights.gather(2)
    nights.gather(3)
    assert folder.archive.status().doubtful == 2
    assert [run.counts.get("pdfs_reviewed") for run in folder.archive.runs()] == [None, 1, 2, None]


def test_pdf_that_was_taken_for_a_page_becomes_a_pdf_and_no_new_version(
    nights, folder, monkeypatch
):
    (url,) = nights.publish(1)
    nights.answer([url], b"<br /><b>Warning</b>: no session in get.php<br />\n" * 40 + WHOLE)
    with monkeypatch.context() as shallow:
        shallow.setattr("archec.formats.pdf.header_offset", lambda _: None)
        nights.gather()
    assert folder.index.fobis.get(url).holding == "page"
    monkeypatch.setattr("archec.query.cut_versions.began_in_format_1", lambda _: True)
    nights.gather(1)
    assert (folder.index.fobis.get(url).holding, nights.kinds(url)) == ("held", ["appeared"])


def test_copy_that_was_cut_on_our_own_disk_is_damage(folder, urls):
    location = folder.archive.cat(urls[1]).location
    location.chmod(0o644)
    location.write_bytes(location.read_bytes()[:200])
    audit = folder.archive.verify()
    assert (audit.problems, [cut.url for cut in audit.doubtful]) == (1, urls[::2])
