"""Finding and installing the embedded server, and what happens when it refuses its files."""

import hashlib
import io
import json
import os
import platform
import socket
import subprocess
import sys
import tarfile

import pytest

from archec import DatabaseError, Progress, UsageError
from archec.conda import condarc
from archec.index import embedded, mongod
from tests.support.folder import paper, run_here
from tests.support.http import reply

SUBDIR = {"x86_64": "linux-64"}.get(platform.machine(), f"linux-{platform.machine()}")


def script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return str(path)


def offer(server, versions, base="/mirror"):
    """Make `server` a mirror of conda-forge, whose `mongod` only says its version."""
    packages = {}
    for version in versions:
        record = {"name": "mongodb", "version": version, "build": "0", "build_number": 0}
        record |= {"depends": [], "subdir": SUBDIR}
        files = {
            "bin/mongod": f"#!/bin/sh\necho {version}\n",
            "info/index.json": json.dumps(record),
            "info/files": "bin/mongod\n",
        }
        with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:bz2") as tar:
            for name, text in files.items():
                member = tarfile.TarInfo(name)
                member.size, member.mode = len(text), 0o755
                tar.addfile(member, io.BytesIO(text.encode()))
        name, data = f"mongodb-{version}-0.tar.bz2", packed.getvalue()
        packages[name] = record | {"size": len(data), "sha256": hashlib.sha256(data).hexdigest()}
        server[f"{base}/conda-forge/{SUBDIR}/{name}"] = data
    for subdir, listed in ((SUBDIR, packages), ("noarch", {})):
        listing = {"info": {"subdir": subdir}, "packages": listed}
        server[f"{base}/conda-forge/{subdir}/repodata.json"] = json.dumps(listing)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A user with no settings and no mongod."""
    for name in list(os.environ):
        if name.startswith(("CONDA", "MAMBA", "XDG_", "PIXI", "RATTLER", "SSL_CERT_FILE")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setattr(condarc, "_FILES", [f for f in condarc._FILES if f.startswith("~")])
    monkeypatch.setitem(sys.modules, "fiftyone", None)
    return tmp_path


@pytest.fixture
def mirror(home, server, monkeypatch):
    monkeypatch.setenv("CONDA_CHANNEL_ALIAS", server.url("/mirror"))
    return server


def version_of(program):
    return subprocess.check_output([program], text=True).strip()


def test_path_comes_before_the_cache_and_the_cache_before_the_old_wheel(home, monkeypatch):
    assert mongod.find() is None
    monkeypatch.delitem(sys.modules, "fiftyone")
    monkeypatch.syspath_prepend(home / "site")
    (home / "site/fiftyone").mkdir(parents=True)
    (home / "site/fiftyone/__init__.py").touch()
    for place in ("site/fiftyone/db/bin", ".cache/archec/mongodb-7.0/bin", "bin"):
        assert script(home / place / "mongod", "") == mongod.find()


def test_the_newest_7_0_is_installed_once_when_first_needed(mirror, home):
    offer(mirror, ["6.0.16", "7.0.9", "7.0.34", "8.0.4"])
    assert version_of(mongod.find_or_install(Progress())) == "7.0.34"
    assert sorted(os.listdir(home / ".cache/archec")) == ["mongodb-7.0", "mongodb-7.0.lock"]
    mirror.log.clear()
    out, _, code = run_here(home, "install-mongodb", "--json")
    assert (code, json.loads(out)) == (0, {"mongod": mongod.find(), "installed": False})
    assert not mirror.log


def test_the_command_replaces_a_copy_that_no_longer_runs(mirror, home):
    offer(mirror, ["7.0.34"])
    broken = script(mongod.MONGODB.executable, "exit 127")
    out, err, code = run_here(home, "install-mongodb")
    assert code == 0 and "Installing MongoDB 7.0 from conda-forge" in err and broken in out
    assert version_of(broken) == "7.0.34"


def test_no_build_for_this_machine_says_what_to_do(mirror):
    offer(mirror, ["8.0.4"])
    with pytest.raises(DatabaseError, match=r"has no build for Linux.*on PATH, or set mongodb_uri"):
        mongod.install(Progress())


def test_a_failed_download_leaves_nothing_and_shows_no_password(mirror, home, monkeypatch):
    offer(mirror, ["7.0.34"])
    mirror[f"/mirror/conda-forge/{SUBDIR}/repodata.json"] = reply(status=403)
    monkeypatch.setenv("CONDA_CHANNEL_ALIAS", mirror.url("/mirror").replace("//", "//a:hunter2@"))
    _, err, code = run_here(home, "install-mongodb", "-q")
    assert code == 1 and err.count("\n") == 1 and "hunter2" not in err
    assert "403" in err and "HTTPS_PROXY" in err and "archec install-mongodb" in err
    assert os.listdir(home / ".cache/archec") == ["mongodb-7.0.lock"]


def test_the_proxy_of_condarc_carries_the_download(home, server):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        port = deaf.getsockname()[1]
        offer(server, ["7.0.34"], base=f"http://127.0.0.1:{port}")
        (home / ".condarc").write_text(
            f"channel_alias: http://127.0.0.1:{port}\nproxy_servers:\n  http: {server.url('')}\n"
        )
        assert mongod.install(Progress())


@pytest.mark.parametrize(
    ("text", "channel"),
    [
        ("", "conda-forge"),
        ("channels: [defaults, 'https://m.example/other']", "conda-forge"),
        ("\ufeffchannel_alias: https://m.example/\r\n", "https://m.example/conda-forge"),
        ("channels: [a, 'https://m.example/x/conda-forge/']", "https://m.example/x/conda-forge"),
        ("custom_channels: {conda-forge: 'https://m.example'}", "https://m.example/conda-forge"),
        ("mirrored_channels: {conda-forge: ['https://m.example/cf']}", "https://m.example/cf"),
    ],
)
def test_conda_forge_is_taken_from_the_mirror_in_condarc(home, text, channel):
    (home / ".condarc").write_text(text)
    assert condarc.read().channel == channel


def test_settings_that_cannot_be_read_are_not_passed_over(home):
    (home / ".condarc").write_text("channel_alias: [")
    with pytest.raises(UsageError, match=r"\.condarc"):
        condarc.read()


def test_an_index_that_the_server_refuses_is_rebuilt_with_one_line(make_folder):
    folder = make_folder(embedded=True)
    folder.load("2001-01-01", {"abc/1.rdf": paper(1)})
    folder.close()
    (folder.root / "data/index/db/WiredTiger.turtle").write_text("of another version")
    done = folder.run("show", "RePEc:abc:wpaper:1")
    assert "A title" in done.stdout and done.stderr.count("rebuilt from the store") == 1
    assert not (folder.root / "data/index/db.refused").exists()
    assert folder.run("show", "RePEc:abc:wpaper:1").stderr == ""


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ('echo \'{"msg": "No space left"}\'; exit 100', "disk is not full"),
        ('echo \'{"error": "DBPathInUse"}\'; exit 100', "another mongod"),
        ("echo 'libssl.so.3: cannot open'; exit 127", "does not run on this machine: libssl"),
        ("kill -9 $$", "was killed"),
    ],
)
def test_an_index_is_kept_when_the_fault_is_not_its_own(home, body, said):
    script(home / "bin/mongod", body)
    (files := home / "index/db").mkdir(parents=True)
    for name in ("archec-used", "collection.wt"):
        (files / name).touch()
    with pytest.raises(DatabaseError, match=said), embedded.running(home / "index", 0):
        pytest.fail("there is no server")
    assert sorted(os.listdir(files)) == ["archec-used", "collection.wt"]
