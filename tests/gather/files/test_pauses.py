"""A host's long pause is in the journal, so it holds whatever becomes of `data/`."""

import shutil

import pytest

from tests.support.folder import paper
from tests.support.http import loopback, redirect, reply
from tests.support.pdfs import pdf

PAUSING = loopback(2)


@pytest.mark.parametrize("way", ["more URLs wait", "its only URL", "behind a redirect"])
def test_pause_holds_after_its_file_is_deleted(folder, server, way):
    server[f"{PAUSING}/a"] = reply(status=429, headers={"Retry-After": 7200})
    server["/away"], server["/fine"] = redirect(server.url("/a", PAUSING)), pdf("fine")
    urls = {
        "more URLs wait": [server.url("/a", PAUSING), server.url("/b", PAUSING)],
        "its only URL": [server.url("/a", PAUSING)],
        "behind a redirect": [server.url("/away")],
    }[way]
    folder.publish({"abc/wpaper/1.rdf": paper(1, *urls, server.url("/fine"))})
    folder.archive.gather(text=False)
    shutil.rmtree(folder.root / "data" / "hosts")
    server.log.clear()
    folder.archive.gather(text=False)
    assert server.requests("/fine")
    assert PAUSING not in {request.host for request in server.log}


@pytest.mark.parametrize("met_by", ["the crawl", "the mirror"])
def test_restored_pause_holds_for_the_mirror_too(folder, server, met_by):
    server.default = reply(status=429, headers={"Retry-After": 7200})
    folder.publish({"abc/wpaper/1.rdf": paper(1, server.url("/a"))})
    source = f'[[sources]]\nname = "own"\nkind = "oai"\nurl = "{server.url("/oai")}"\n'
    folder.configure(tables=source)
    folder.archive.gather(mirror=met_by == "the mirror", fetch=met_by == "the crawl", text=False)
    server.log.clear()
    shutil.rmtree(folder.root / "data" / "hosts")
    folder.archive.gather(mirror=True, fetch=False, text=False)
    assert server.log == []
