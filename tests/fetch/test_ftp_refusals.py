"""FTP's 550 stands for both a missing file and a forbidden one."""

import pytest

from archec.model.outcomes import Outcome
from tests.support.fetcher import PDF, content
from tests.support.ftp import FtpServer

VAGUE = "550 Failed to open file."
BOTH = "550 Requested action not taken. File unavailable (e.g., file not found, no access)."


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ftp")
    (folder / "wp").mkdir()
    (folder / "wp" / "a.pdf").write_bytes(PDF)
    (folder / "closed").write_bytes(b"It is listed and cannot be entered, like a closed folder.")
    with FtpServer(folder) as server:
        yield server


@pytest.fixture
def ftp(running):
    running.replies.clear()
    return running


@pytest.mark.parametrize(
    ("path", "reply", "outcome"),
    [
        ("/b.pdf", "550 Operation not permitted.", Outcome.FORBIDDEN),
        ("/b.pdf", "550 Not authorized", Outcome.FORBIDDEN),
        ("/b.pdf", "550 Zugriff verweigert", Outcome.FORBIDDEN),
        ("/not%20found.pdf", "550 /not found.pdf: Access is denied.", Outcome.FORBIDDEN),
        ("/wp/a.pdf", VAGUE, Outcome.FORBIDDEN),
        ("/wp/a.pdf", BOTH, Outcome.FORBIDDEN),
        ("/closed/2001/a.pdf", VAGUE, Outcome.FORBIDDEN),
        ("/wp/b.pdf", VAGUE, Outcome.NOT_FOUND),
        ("/wp/b.pdf", BOTH, Outcome.NOT_FOUND),
        ("/gone/2001/a.pdf", VAGUE, Outcome.NOT_FOUND),
        ("/permits.pdf", "550 permits.pdf: unavailable", Outcome.NOT_FOUND),
        ("/wp/b.pdf", "550 No such file or directory", Outcome.NOT_FOUND),
    ],
)
def test_only_a_file_that_is_not_there_is_gone(web, ftp, path, reply, outcome):
    ftp.replies.update(RETR=reply, SIZE=VAGUE, MDTM=VAGUE)
    assert web.fetch(ftp.url(path), attempts=1).outcome is outcome


def test_connection_serves_the_next_file_after_a_look_at_the_listing(web, ftp):
    ftp.replies.update(RETR=VAGUE)
    logins = len(ftp.commands("USER"))
    gone, listing = web.fetch_all([ftp.url("/wp/b.pdf"), ftp.url("/wp/")], judge=False)
    assert (gone.outcome, b"a.pdf" in content(listing)) == (Outcome.NOT_FOUND, True)
    assert len(ftp.commands("USER")) == logins + 1
