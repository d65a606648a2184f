from types import SimpleNamespace

import pytest

from tests.support.folder import paper
from tests.support.http import redirect, reply
from tests.support.pdfs import pdf

PERSON = """Template-Type: ReDIF-Person 1.0
Name-Full: Ada Example
Author-Paper: repec:xyz:wpaper:1
Short-Id: pex1
Handle: RePEc:per:1970-01-01:ada_example
"""
PAGE = "<html><title>Paper 4</title><body><p>An abstract of some length.</p></body></html>"


@pytest.fixture
def past(folder, server, clock):
    """A tarball of 2010, and gatherings in 2020 and 2021. Paper 1 is revised, 2 is withdrawn."""
    urls = {name: server.url(f"/{name}") for name in ("a.pdf", "b.pdf", "dead", "page", "moved")}
    files = {
        "abc/wpaper/1.rdf": paper(1, urls["a.pdf"], title="First draft"),
        "abc/wpaper/2.rdf": paper(2, urls["b.pdf"]) + paper(3, urls["dead"]),
        "abc/journl/4.rdf": paper(4, urls["page"], series="abc:journl"),
        "abc/README": "About abc",
        "xyz/wpaper/1.rdf": paper(1, urls["moved"], series="xyz:wpaper"),
        "per/pers/p.rdf": PERSON,
    }
    server.routes |= {"/a.pdf": pdf("Alpha\nBeta"), "/b.pdf": pdf("B"), "/page": PAGE}
    server.routes |= {"/moved": redirect("/x/Final%20Paper.pdf"), "/x/Final%20Paper.pdf": pdf("X")}
    clock("2020-01-01")
    folder.load("2010-01-01", files)
    clock("2020-06-01")
    folder.publish(files)
    folder.archive.gather(text=False)
    clock("2021-06-01")
    server.routes |= {"/a.pdf": pdf("Alpha\nGamma"), "/b.pdf": reply(status=404)}
    folder.publish(files | {"abc/wpaper/1.rdf": paper(1, urls["a.pdf"], title="Second draft")})
    folder.archive.gather(text=False)
    return SimpleNamespace(urls=urls, files=files)
