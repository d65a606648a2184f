"""A real pywb, loaded with a WARC that wget wrote, gives back the papers of a dead host.

pywb pins old libraries, so it needs an environment of its own. ARCHEC_PYWB names its `bin` folder.
"""

import os
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
from warcio import ArchiveIterator

from archec import tists
from tests.support.fetcher import closed_port, landing, wait_until
from tests.support.folder import paper
from tests.support.http import Server, loopback, redirect
from tests.support.pdfs import pdf

PYWB = Path(os.environ.get("ARCHEC_PYWB", ""))

pytestmark = pytest.mark.skipif(
    not (PYWB.name and shutil.which("wget")), reason="it needs wget, and pywb in ARCHEC_PYWB"
)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_papers_of_a_dead_host_come_back_with_their_dates(folder, tmp_path):
    papers = {path: pdf(path) for path in ("/wp/1.pdf", "/wp/q?b=1&a=x%20y", "/new/2.pdf", "/f/3")}
    others = {"/wp/old": redirect("/new/2.pdf"), "/wp/page": landing("/f/3"), "/wp/CASE": pdf("x")}
    with Server(papers | others) as site:
        url = {p: site.url(p, loopback(2)) for p in (*papers, *others, "/wp/gone", "/wp/case")}
        crawled = [url[path] for path in (*papers, *others, "/wp/gone")]
        subprocess.run(["wget", "-q", "-O", os.devnull, "--warc-file=old", *crawled], cwd=tmp_path)
    with open(tmp_path / "old.warc.gz", "rb") as file:
        responses = (r.rec_headers for r in ArchiveIterator(file) if r.rec_type == "response")
        dates = {tists.parse(headers["WARC-Date"], end=False) for headers in responses}
    for arguments in (["init", "econ"], ["add", "econ", "old.warc.gz"]):
        subprocess.run([PYWB / "wb-manager", *arguments], cwd=tmp_path, check=True)
    port = closed_port()
    named = ("/wp/1.pdf", "/wp/q?b=1&a=x%20y", "/wp/old", "/wp/page", "/wp/gone", "/wp/case")
    table = f'name = "ours"\nkind = "pywb"\nurl = "http://127.0.0.1:{port}/econ"\n'
    folder.configure(tables=f"[[web_archives]]\n{table}")
    folder.load("2005-01-01", {"a.rdf": "".join(paper(n, url[p]) for n, p in enumerate(named))})
    command = [PYWB / "wayback", "-b", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen(command, cwd=tmp_path) as pywb:
        try:
            wait_until(lambda: is_listening(port))
            summary = folder.archive.recover()
        finally:
            pywb.terminate()
    assert (summary.asked, summary.recovered, summary.failed) == (6, 4, 0)
    for path, source in zip((*named[:3], "/f/3"), papers, strict=True):
        (entry,) = folder.archive.history(url[path])
        assert (entry.tist in dates, entry.witness) == (True, "ours")
        assert folder.archive.cat(url[path]).read_bytes() == papers[source]
    assert not folder.index.fobis.get(url["/wp/case"]).captures
