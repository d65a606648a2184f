"""The setting of `archec demo`: a made-up department, with its web server on loopback.

`serving` gives the department and a working folder for it. `papers` has what it publishes.
"""

import itertools
import os
import tarfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from archec import tists
from archec.demo import papers
from archec.demo.papers import RECOVERED, REVISED, WITHDRAWN
from archec.errors import UsageError
from archec.folder import initialize

__all__ = ["RECOVERED", "REVISED", "WITHDRAWN", "Department", "choose_folder", "serving"]

_CONFIGURATION = """\
# The demo's server was on loopback, which a real set-up would not allow.
min_free_space = "10MB"

[fetch]
delay = 0.05
allow_private = true
"""


class Department:
    """Publishes papers as a ReDIF tree and a web site, and once made a tarball of them."""

    def __init__(self, folder: Path, port: int) -> None:
        self.conf = folder / "conf" / "archec.toml"
        self.tarball = folder / "data" / "tarballs" / "RePEc_2019-06-01.tar.gz"
        self._site, self._tree = folder / "website", folder / "data" / "current"
        self._base = f"http://127.0.0.1:{port}"
        self.revised_url = f"{self._base}/{papers.TODAY[0].link}"
        self.conf.parent.mkdir(parents=True)
        self.conf.write_text(_CONFIGURATION)
        initialize(self.conf)
        self._publish(papers.IN_2019, "2019-05-20")
        with tarfile.open(self.tarball, "w:gz") as tar:
            tar.add(self._tree, "RePEc")
        self.warc = folder / "data" / "library-crawl-2019.warc"
        self.warc.write_bytes(papers.warc(papers.VANISHED, self._base, "2019-07-01"))
        self._publish(papers.TODAY, "2024-03-01")

    def revise(self) -> None:
        """Revise one paper, and withdraw another."""
        self._publish(papers.REVISION, str(tists.now()))

    def _publish(self, listed: tuple[papers.Paper, ...], date: str) -> None:
        """Make the tree and the site hold just these papers. Unchanged files keep their times."""
        files = {self._tree / p: t.encode() for p, t in papers.redif(listed, self._base).items()}
        files |= {self._site / paper.file: papers.pdf(paper.text) for paper in listed}
        for old in [*self._tree.rglob("*.rdf"), *self._site.rglob("*.pdf")]:
            if old not in files:
                old.unlink()
        for path, data in files.items():
            if not path.exists() or path.read_bytes() != data:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(data)
                os.utime(path, (tists.parse(date, end=False),) * 2)


class _Site(SimpleHTTPRequestHandler):
    """Serves the web site's files, and redirects the addresses that have moved."""

    def do_GET(self) -> None:
        moved = {f"/{p.link}": f"/{p.file}" for p in papers.TODAY if p.link != p.file}
        if self.path in moved:
            self.send_response(301)
            self.send_header("Location", moved[self.path])
            self.end_headers()
        else:
            super().do_GET()

    def log_message(self, format: str, *args: object) -> None:
        pass


def choose_folder(given: Path | None) -> Path:
    """Return `given` if it is new or empty, or else the first free `archec-demo` name."""
    if given is None:
        names = (f"archec-demo-{n}" if n > 1 else "archec-demo" for n in itertools.count(1))
        return Path(next(name for name in names if not os.path.lexists(name)))
    if given.exists() and (not given.is_dir() or any(given.iterdir())):
        raise UsageError(f"{given} is not empty. Name a new or empty folder.")
    return given


@contextmanager
def serving(folder: Path) -> Iterator[Department]:
    """Set up the department in `folder`, and serve its web site meanwhile."""
    # The demo must reach its own server and read its own tree, whatever this shell has set.
    os.environ["no_proxy"] = "127.0.0.1"
    os.environ.pop("REPECDIR", None)
    site = partial(_Site, directory=str(folder.absolute() / "website"))
    with ThreadingHTTPServer(("127.0.0.1", 0), site) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield Department(folder, server.server_port)
        finally:
            server.shutdown()
