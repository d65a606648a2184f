import os
import random

import pytest

from tests.support import s3
from tests.support.folder import Folder, paper
from tests.support.http import Server
from tests.support.pdfs import pdf
from tests.support.stores import copy_tree, gather_thrice

LARGE = pdf("large") + random.Random(1).randbytes(300_000) + b"\n%%EOF\n"


@pytest.fixture(scope="session")
def endpoint(quick_disk):
    with s3.minio_server(quick_disk / "minio") as url:
        yield url


@pytest.fixture(autouse=True)
def aws(endpoint, tmp_path, monkeypatch):
    """The S3 library is not Python, so only these variables keep it on loopback."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in s3.environment(endpoint, tmp_path).items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def vault(endpoint):
    return s3.Vault(endpoint)


@pytest.fixture(scope="session")
def gathered_with_large_file(quick_disk, mongodb):
    folder = Folder(quick_disk / "gathered-large", mongodb)
    with Server() as server:
        gather_thrice(folder, server)
        server["/large.pdf"] = server["/twin.pdf"] = LARGE
        urls = server.url("/large.pdf"), server.url("/twin.pdf")
        (folder.tree / "abc/wpaper/5.rdf").write_text(paper(5, *urls))
        assert folder.archive.gather(text=False).files.new == 2
    folder.close()
    return folder.store


@pytest.fixture
def held(folder, gathered_with_large_file):
    """A store of four runs. The last has a file that is too large for a pack, under two names."""
    copy_tree(gathered_with_large_file, folder.store)
    return folder


@pytest.fixture
def filled(held, vault):
    assert held.archive.replicate(vault.url).complete
    return vault
