"""A working folder with a real index, driven through the API or as a process.

def test_example(folder, server):
    server["/a.pdf"] = pdf("text")
    folder.publish({"abc/wpaper/1.rdf": paper("1", server.url("/a.pdf"))})
    assert folder.archive.gather().files.new == 1
    assert folder.json("history", "RePEc:abc:wpaper:1")[0]["kind"] == "appeared"
"""

import contextlib
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import uuid
from pathlib import Path
from unittest import mock

import pytest

from archec import Archive, cli
from archec.store.store import Store

ARCHEC = [sys.executable, "-m", "archec"]


def paper(number, *urls, title="A title", series="abc:wpaper", kind="Paper", more=""):
    files = "".join(f"File-URL: {url}\nFile-Format: application/pdf\n" for url in urls)
    return (
        f"Template-Type: ReDIF-{kind} 1.0\nTitle: {title}\nAuthor-Name: Example, Ada\n"
        f"{more}{files}Handle: RePEc:{series}:{number}\n"
    )


def as_bytes(files):
    return {path: data.encode() if isinstance(data, str) else data for path, data in files.items()}


def write_tarball(path, files, mtime=0, mode="w:gz"):
    with tarfile.open(path, mode) as tar:
        for name, data in as_bytes(files).items():
            member = tarfile.TarInfo(name)
            member.size, member.mtime = len(data), mtime
            tar.addfile(member, io.BytesIO(data))
    return path


def read_tarball(path):
    with tarfile.open(path) as tar:
        return {m.name: tar.extractfile(m).read() for m in tar if m.isreg() or m.islnk()}


def read_tree(root):
    """Every regular file below `root`, by relative path."""
    root = Path(root)
    files = (path for path in root.rglob("*") if path.is_file() and not path.is_symlink())
    return {str(path.relative_to(root)): path.read_bytes() for path in files}


def run_here(folder, *arguments):
    """A command's output, errors and exit code. In this process, it saves a second of imports."""
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8") for _ in range(2))
    with (
        contextlib.chdir(folder),
        mock.patch.multiple(sys, argv=["archec", *map(str, arguments)], stdout=out, stderr=err),
        pytest.raises(SystemExit) as ended,
    ):
        cli.main()
    return *(stream.detach().getvalue().decode() for stream in (out, err)), ended.value.code


class Folder:
    """With `mongodb`, the URI of a server, it has a new database there, and with `uri` that one.

    Else it starts a server of its own.
    """

    def __init__(self, root, mongodb=None, uri=None):
        self.root = Path(root)
        self.conf = self.root / "conf" / "archec.toml"
        self.store = self.root / "archive"
        self.tree = self.root / "data" / "current"
        self.uri = uri or (mongodb and f"{mongodb}/t{uuid.uuid4().hex}")
        self._archive = None
        self.conf.parent.mkdir(parents=True)
        self.configure()

    def configure(self, top="", tables="", **fetch):
        """`top` and `tables` are TOML, for above and below the settings of `[fetch]`."""
        self.close()
        fetch = {"delay": 0, "allow_private": True, "attempts": 1} | fetch
        self.conf.write_text(
            (f'mongodb_uri = "{self.uri}"\n' if self.uri else "")
            + ("" if "min_free_space" in top else 'min_free_space = "1MB"\n')
            + f"{top}\n[fetch]\n"
            + "".join(f"{key} = {json.dumps(value)}\n" for key, value in fetch.items())
            + tables
        )

    @property
    def archive(self):
        self._archive = self._archive or Archive(self.conf)
        return self._archive

    @property
    def workspace(self):
        return self.archive._workspace

    @property
    def index(self):
        with self.workspace.reading(), self.workspace.connected() as connection:
            return connection.index

    def close(self):
        if self._archive:
            self._archive.close()
        self._archive = None

    def publish(self, files):
        """Make `data/current` hold just these files."""
        shutil.rmtree(self.tree, ignore_errors=True)
        for name, data in as_bytes(files).items():
            (self.tree / name).parent.mkdir(parents=True, exist_ok=True)
            (self.tree / name).write_bytes(data)

    def tarball(self, date, files, mtime=0):
        folder = self.root / "data" / "tarballs"
        folder.mkdir(parents=True, exist_ok=True)
        return write_tarball(folder / f"RePEc_{date}.tar.gz", files, mtime)

    def load(self, date, files, **options):
        """Gather a tarball of these files, without fetching."""
        return self.archive.gather(self.tarball(date, files), fetch=False, **options)

    def restored(self, at=None, source="repec", **options):
        """The source files as of `at`."""
        dest = self.root / f"restored-{uuid.uuid4().hex}"
        assert not self.archive.restore(dest, at=at, **options).attention
        return read_tree(dest / "sources" / source)

    def events(self, kind=object):
        journals = Store.open(self.store).journals()
        return [e for journal in journals for _, e in journal.events() if isinstance(e, kind)]

    def objects(self):
        """The paths of all stored files and symlinks."""
        found = self.store.glob("[0-9][0-9][0-9]/**/*")
        return sorted(str(p.relative_to(self.store)) for p in found if not p.is_dir())

    def start(self, *arguments, env=None, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [*ARCHEC, *map(str, arguments)]
        env = os.environ | (env or {})
        return subprocess.Popen(command, cwd=self.root, env=env, **pipes | options)

    def run(self, *arguments, code=0, process=False, **options):
        """Run a command, which must exit with `code`. It gets a `process` if it has options."""
        if process or options:
            started = self.start(*arguments, **options)
            result = *started.communicate(timeout=120), started.returncode
        else:
            result = run_here(self.root, *arguments)
        out, err, exit_code = result
        assert exit_code == code, err
        assert "Traceback" not in str(err)
        return subprocess.CompletedProcess(arguments, code, out, err)

    def json(self, *arguments, **options):
        return json.loads(self.run(*arguments, "--json", **options).stdout)
