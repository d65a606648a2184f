import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

from archec.cli import archec
from tests.support.folder import ARCHEC, paper, run_here
from tests.support.pdfs import pdf

HEAVY = {"pymongo", "httpx", "rich", "lxml", "pypdfium2", "starlette", "warcio", "distributed"}


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", *ARCHEC[1:], "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in loaded and not loaded & HEAVY
    assert "Exit codes" in result.stdout


@pytest.mark.parametrize("name", archec.commands)
def test_every_command_has_help_and_takes_conf(name):
    command = archec.commands[name]
    assert command.help and "--conf" in [flag for p in command.params for flag in p.opts]


def test_init_makes_a_working_folder_and_leaves_what_is_there(folder):
    folder.run("init", "new")
    conf = folder.root / "new/conf/archec.toml"
    conf.write_text(edited := conf.read_text().replace("delay = 1.0", "delay = 2.0"))
    folder.run("init", "new")
    assert conf.read_text() == edited
    assert (folder.root / "new/archive/README.txt").exists()
    assert (folder.root / "new/data/tarballs").is_dir()


def test_a_wrong_configuration_exits_2_and_suggests_the_nearest_key(folder):
    folder.configure(dealy=1)
    assert "The nearest is 'delay'" in folder.run("status", code=2).stderr


def test_a_reader_without_a_store_makes_none(folder):
    assert "there is no store" in folder.run("--conf", folder.conf, "status", code=1).stderr
    assert not folder.store.exists()


def test_a_terminal_gets_bars_and_a_summary(folder, server):
    server["/a.pdf"] = pdf()
    folder.publish({"abc/1.rdf": paper(1, server.url("/a.pdf"))})
    ours, theirs = pty.openpty()
    with folder.start("gather", stdout=theirs, stderr=theirs, env={"TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert process.returncode == 0
    assert b"\x1b[" in shown and b"1/1" in shown and b"B/s" in shown
    assert b"Files      1 new" in shown


def test_a_closed_pipe_is_no_traceback(folder):
    folder.load("2001-01-01", {"abc/1.rdf": paper(1)})
    with folder.start("show", "RePEc:abc:wpaper:1") as process:
        process.stdout.close()
        assert process.stderr.read() == ""


def test_a_gathering_from_within_data_makes_no_second_store(folder):
    tarball = folder.tarball("2001-01-01", {"abc/1.rdf": paper(1)})
    assert "Made a new store" in folder.run("-f", tarball, "--no-fetch").stderr
    _, said, code = run_here(tarball.parent, "-f", tarball.name)
    assert code == 2 and f"inside the working folder {folder.root}." in said
    assert os.listdir(tarball.parent) == [tarball.name]
    assert run_here(tarball.parent, "-f", tarball.name, "--conf", folder.root)[2] == 0


def test_an_audit_renews_its_own_metrics_and_keeps_the_others(folder):
    folder.configure('metrics_file = "archec.prom"')
    folder.run("-f", folder.tarball("2001-01-01", {"abc/1.rdf": paper(1)}))
    before = (folder.root / "archec.prom").read_text()
    (folder.store / folder.objects()[0]).unlink()
    folder.run("verify", code=3)
    lines = (folder.root / "archec.prom").read_text().splitlines()
    assert {"archec_audit_problems 1", "archec_last_run_exit_code 0"} < set(lines)
    assert len(lines) == before.count("\n")


def test_the_log_has_what_a_mirror_needs_a_person_for(folder, server):
    source = f'[[sources]]\nname = "repec"\nkind = "guildford"\nurl = "{server.url("/abc/")}"\n'
    folder.configure('log_file = "archec.log"', source)
    said = folder.run("mirror", "--quiet", code=3).stderr
    assert said in (folder.root / "archec.log").read_text()


def test_a_series_without_files_has_a_blank_share(folder):
    folder.load("2005-01-13", {"abc/1.rdf": paper(1)})
    heading, row = folder.run("status", "--list", "series").stdout.splitlines()
    assert heading.split()[-1] == "share" and len(row.split()) == len(heading.split()) - 1
