import os

import pytest

from archec.fetch.jobs import Job
from archec.model.outcomes import Outcome
from tests.support.fetcher import PDF, content, pdf
from tests.support.ftp import FtpServer
from tests.support.http import loopback, redirect


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "pub" / "wp").mkdir(parents=True)
    (tmp_path / "pub" / "wp" / "é 1.pdf").write_bytes(PDF)
    return tmp_path / "pub"


@pytest.fixture
def ftp(folder):
    with FtpServer(folder, masquerade_address=loopback(77)) as running:
        yield running


PATH = "/wp/%C3%A9%201.pdf"


def test_files_are_fetched_in_one_anonymous_session(web, ftp):
    results = web.fetch_all([ftp.url(PATH).replace("//", "//me:word@"), ftp.url(PATH + ";type=i")])
    assert list(map(content, results)) == [PDF, PDF]
    assert ftp.commands("USER") == ["anonymous"]
    assert "word" not in str(ftp.log)


def test_address_in_a_pasv_reply_is_ignored(web, ftp):
    ftp.replies["EPSV"] = "500 Unknown command."
    assert content(web.fetch(ftp.url(PATH))) == PDF
    assert ftp.commands("PASV")


def test_size_and_time_spare_an_unchanged_file(web, ftp, folder):
    job = Job(ftp.url(PATH), web.fetch(ftp.url(PATH)).validators)
    assert web.fetch(job).outcome is Outcome.NOT_MODIFIED
    assert ftp.commands("RETR").count("/wp/é 1.pdf") == 1
    (folder / "wp" / "é 1.pdf").write_bytes(pdf(2))
    os.utime(folder / "wp" / "é 1.pdf", (10**9, 10**9))
    assert content(web.fetch(job)) == pdf(2)


def test_server_without_size_or_mdtm_still_gives_the_file(web, ftp):
    ftp.replies.update(SIZE="502 No.", MDTM="502 No.")
    result = web.fetch(ftp.url(PATH))
    assert (content(result), result.validators) == (PDF, None)


@pytest.mark.parametrize("path", ["/wp/", "/wp"])
def test_folder_gives_its_listing(web, ftp, path):
    assert content(web.fetch(ftp.url(path), judge=False)).endswith(" é 1.pdf\r\n".encode())


@pytest.mark.parametrize(
    ("path", "replies", "outcome"),
    [
        ("/none.pdf", {}, Outcome.NOT_FOUND),
        ("/none/", {}, Outcome.NOT_FOUND),
        ("/none.pdf", {"RETR": "550 Permission denied."}, Outcome.FORBIDDEN),
        (PATH, {"RETR": "550 Failed to open file."}, Outcome.FORBIDDEN),
        (PATH, {"RETR": "451 Local error."}, Outcome.FTP_ERROR),
        (PATH, {"PASS": "530 No anonymous access."}, Outcome.LOGIN),
        (PATH, {"USER": "421 Too many users."}, Outcome.THROTTLED),
        (PATH, {"SIZE": "213 99999"}, Outcome.TRUNCATED),
        ("/a%0D%0ADELE%20b", {}, Outcome.FTP_ERROR),
    ],
)
def test_refusal_has_its_outcome(web, ftp, path, replies, outcome):
    ftp.replies.update(replies)
    result = web.fetch(ftp.url(path), attempts=1)
    assert (result.outcome, result.body) == (outcome, None)
    assert not ftp.commands("DELE")


def test_http_may_redirect_to_ftp(web, server, ftp):
    server["/a"] = redirect(ftp.url(PATH))
    assert content(web.fetch(server.url("/a"))) == PDF


def test_guard_and_size_limit_hold_for_ftp(web, ftp):
    assert web.fetch(ftp.url(PATH), allow_private=False).outcome is Outcome.PRIVATE
    assert ftp.log == []
    assert web.fetch(ftp.url(PATH), max_size=100).outcome is Outcome.TOO_LARGE
