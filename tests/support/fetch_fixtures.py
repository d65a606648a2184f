import pytest

from tests.support.fetcher import Harness


@pytest.fixture
def web(tmp_path):
    """Fetches for a test, and checks afterwards that no file was left that no result names."""
    harness = Harness(tmp_path)
    yield harness
    assert harness.strays() == set()
