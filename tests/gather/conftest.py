import pytest

from tests.support.folder import paper
from tests.support.nights import Nights


@pytest.fixture
def listing(folder, server):
    """Publishes a paper for each path or URL, numbered from 1, and returns the URLs."""

    def publish(*paths):
        urls = [path if "://" in path else server.url(path) for path in paths]
        folder.publish({f"abc/wpaper/{n}.rdf": paper(n, url) for n, url in enumerate(urls, 1)})
        return urls if len(urls) > 1 else urls[0]

    return publish


@pytest.fixture
def nights(folder, server, monkeypatch):
    return Nights(folder, server, monkeypatch)
