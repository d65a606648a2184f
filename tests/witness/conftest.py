import csv
import itertools

import pytest

from tests.support import warcs
from tests.support.folder import paper


class Past:
    """A folder that knows some dead URLs from a tarball of 2005."""

    def __init__(self, folder, scratch):
        self.folder, self._scratch, self._numbers = folder, scratch, itertools.count()

    def name(self, *urls, title="A title", date="2005-01-01"):
        """Load a paper for each URL, numbered from 0. None gives one without a URL."""
        papers = (paper(n, *[url] * bool(url), title=title) for n, url in enumerate(urls))
        self.folder.load(date, {"abc/wpaper/1.rdf": "\n".join(papers)}, text=False)

    def file(self, name, data):
        (self._scratch / name).write_bytes(data)
        return self._scratch / name

    def take(self, *records, name="crawl.warc.gz"):
        return self.folder.archive.import_(warcs.write(self._scratch / name, *records))

    def history(self, id):
        """Each incidence's year, kind and witness."""
        entries = self.folder.archive.history(id)
        return [(1970 + e.tist // 31_556_952, e.kind.value, e.witness) for e in entries]

    def read(self, id, at=None):
        return self.folder.archive.cat(id, at=at).read_bytes()

    def manifest(self, at=None, **options):
        dest = self._scratch / f"restored-{next(self._numbers)}"
        self.folder.archive.restore(dest, at=at, **options)
        with (dest / "manifest.csv").open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
        return [row | {"data": row["file"] and (dest / row["file"]).read_bytes()} for row in rows]


@pytest.fixture
def make_past(make_folder, tmp_path):
    def make():
        folder = make_folder()
        (tmp_path / folder.root.name).mkdir()
        return Past(folder, tmp_path / folder.root.name)

    return make


@pytest.fixture
def past(make_past):
    return make_past()
