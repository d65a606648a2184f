import itertools
import os
import runpy
import shutil
import tempfile
from pathlib import Path
from urllib.parse import quote

import pytest

from archec import tists, workers
from archec.index import embedded
from tests.support import programs
from tests.support.folder import Folder
from tests.support.http import Server

pytest_plugins = [
    "tests.support.fetch_fixtures",
    "tests.support.store_fixtures",
    "tests.support.recycling",
]

GUARD = Path(__file__).parent / "support" / "guard"

workers.spare_the_collector()
programs.put_on_path()
runpy.run_path(str(GUARD / "sitecustomize.py"))
os.environ["PYTHONPATH"] = os.pathsep.join([str(GUARD), str(Path(__file__).parent.parent)])
for name in list(os.environ):
    if name.lower().endswith("_proxy") or name in ("ARCHEC_CONF", "REPECDIR"):
        del os.environ[name]


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time, and every worker must arrive at the same test names."""
    return argname if isinstance(val, bytes) and not val.isascii() else None


@pytest.fixture(scope="session")
def quick_disk(tmp_path_factory):
    """Memory, where there is room: ArchEc and mongod sync often, and a kill loses no page cache."""
    roomy = os.access("/dev/shm", os.W_OK) and shutil.disk_usage("/dev/shm").free > 4 * 2**30
    parent = "/dev/shm" if roomy else tmp_path_factory.getbasetemp()
    with tempfile.TemporaryDirectory(prefix="archec-test-", dir=parent) as root:
        yield Path(root)


@pytest.fixture(scope="session")
def mongodb(quick_disk):
    """The URI of a real mongod that the tests share."""
    with embedded.running(quick_disk / "mongod", 2**28) as address:
        yield "mongodb://" + quote(address.replace("/self/", f"/{os.getpid()}/"), safe="")


@pytest.fixture
def make_folder(quick_disk, databases):
    """Makes working folders. With `embedded`, one starts its own mongod as by default."""
    root, numbers, made = Path(tempfile.mkdtemp(dir=quick_disk)), itertools.count(1), []

    def make(embedded=False, name=""):
        uri = None if embedded else databases.take()
        made.append(Folder(root / (name or f"f{next(numbers)}"), uri=uri))
        return made[-1]

    yield make
    for folder in made:
        folder.close()
        if folder.uri:
            databases.give_back(folder.uri)
    shutil.rmtree(root, ignore_errors=True)


@pytest.fixture
def folder(make_folder):
    return make_folder()


@pytest.fixture
def server():
    with Server() as running:
        yield running


@pytest.fixture
def clock(monkeypatch):
    """Sets this process's clock, as in `clock("2012-11-09")`, and returns the tist."""

    def set_to(when):
        tist = tists.parse(when, end=False)
        monkeypatch.setattr(tists, "now", lambda: tist)
        return tist

    return set_to
