"""Many papers on loopback hosts, gathered night after night."""

import time

from archec import tists
from archec.units import DAY
from tests.support.folder import paper
from tests.support.http import loopback
from tests.support.pdfs import pdf


class Nights:
    """`gather(day)` runs with the clock so many days after the first night."""

    def __init__(self, folder, server, monkeypatch):
        self.folder, self.server, self._monkeypatch = folder, server, monkeypatch
        self._files, self._start = {}, int(time.time())

    def publish(self, count, host=1, name="p", archive="abc"):
        """Add so many papers, each with its own PDF at `/NAME0` and on, and return their URLs."""
        urls = [self.server.url(f"/{name}{n}", loopback(host)) for n in range(count)]
        self._files[f"{archive}/wpaper/{name}.rdf"] = "\n".join(
            paper(f"{name}{n}", url, series=f"{archive}:wpaper") for n, url in enumerate(urls)
        )
        self.folder.publish(self._files)
        self.restore(urls)
        return urls

    def answer(self, urls, route):
        self.server.routes |= dict.fromkeys(map(_path, urls), route)

    def restore(self, urls):
        self.server.routes |= {_path(url): pdf(f"Paper {_path(url)}") for url in urls}

    def set_clock(self, day):
        self._monkeypatch.setattr(tists, "now", lambda: self._start + int(day * DAY))

    def gather(self, day=0, **options):
        self.set_clock(day)
        return self.folder.archive.gather(**{"text": False} | options)

    def kinds(self, url):
        return [entry.kind for entry in self.folder.archive.history(url)]


def _path(url):
    return "/" + url.split("/", 3)[3]
