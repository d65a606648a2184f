import pytest
from pymongo import MongoClient

from tests.support.folder import Folder
from tests.support.http import Server
from tests.support.stores import copy_tree, gather_thrice


@pytest.fixture
def database(folder):
    """The folder's index, behind ArchEc's back."""
    with MongoClient(folder.uri, serverMonitoringMode="poll") as client:
        yield client.get_default_database()


@pytest.fixture(scope="session")
def gathered(quick_disk, mongodb):
    folder = Folder(quick_disk / "gathered-thrice", mongodb)
    with Server() as server:
        gather_thrice(folder, server)
    folder.close()
    return folder.store


@pytest.fixture
def held(folder, gathered):
    """A working folder whose store has three runs. Its index is made when it is first read."""
    copy_tree(gathered, folder.store)
    return folder


@pytest.fixture
def replica(held):
    assert held.archive.replicate(held.root / "replica").complete
    return held.root / "replica"
