import pytest

from archec.recover import connection
from tests.support.web_archive import WebArchive


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    """The rate limits have tests of their own."""
    monkeypatch.setattr(connection, "INDEX_DELAY", 0)
    monkeypatch.setattr(connection, "REPLAY_DELAY", 0)


def configured(folder, server, kind):
    archive = WebArchive(server, kind)
    folder.configure(tables=archive.table)
    return archive


@pytest.fixture(params=["wayback", "pywb"])
def either(request, folder, server):
    return configured(folder, server, request.param)


@pytest.fixture
def wayback(folder, server):
    return configured(folder, server, "wayback")
