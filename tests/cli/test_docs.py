"""The manual's examples, run in the folder that the demo leaves."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from typing import get_args

import pytest

import archec
from archec.model.events import AnyEvent
from tests.support.folder import ARCHEC, run_here
from tests.support.shared import PROJECT

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^ *```{language}\n(.*?)^ *```", page.read_text("utf-8"), re.M | re.S)


def commands(page):
    lines = (line.strip() for block in blocks(page, "sh") for line in block.splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("archec ")]


def run(command, folder):
    out, err, code = run_here(folder, *map(os.path.expanduser, command))
    assert code == 0, (command, err)
    return out


@pytest.fixture(scope="module")
def demo(quick_disk):
    said = subprocess.check_output([*ARCHEC, "demo"], cwd=quick_disk, text=True)
    return quick_disk / "archec-demo", said


@pytest.fixture
def copy(demo, folder, monkeypatch):
    """The demo's folder, with a server that is already running as its index."""
    monkeypatch.setenv("HOME", str(folder.root))
    monkeypatch.setenv("XDG_CACHE_HOME", str(folder.root / "cache"))
    here = folder.root / "demo"
    shutil.copytree(demo[0], here, symlinks=True, ignore=shutil.ignore_patterns("index"))
    shutil.copytree(folder.conf.parent, here / "conf", dirs_exist_ok=True)
    return here


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda p: p.name)
def test_the_commands_of_a_page_work(copy, page):
    for command in commands(page):
        run(command, copy)


def test_the_python_example_works(copy):
    (example,) = blocks(PROJECT / "docs" / "api.md", "python")
    said = subprocess.check_output([sys.executable, "-c", example], cwd=copy, text=True)
    assert " appeared " in said and "knows no handle" in said


def test_the_commands_that_the_demo_suggests_work(demo, copy):
    suggested = [line.split()[1:] for line in demo[1].partition("Try next:")[2].splitlines()[2:]]
    said = "".join(run(words, copy) for words in suggested if words != ["serve"])
    assert "2 files gone from the web" in said and "\n+" in said
    assert "Rescued" in demo[1] and "Herring Quotas" in demo[1].partition("A search")[2]
    assert "full text of 2019-07-01" in said


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / (path or page.name)
            assert target.exists() and (not anchor or anchor in anchors(target)), (
                page,
                path,
                anchor,
            )
    assert [p.name for p in PAGES[1:] if f"docs/{p.name}" not in PAGES[0].read_text("utf-8")] == []


def test_every_event_and_every_method_is_described():
    store, api = ((PROJECT / "docs" / name).read_text("utf-8") for name in ("store.md", "api.md"))
    tags = [kind.__struct_config__.tag for kind in get_args(AnyEvent)]
    assert [tag for tag in tags if f"| `{tag}` |" not in store] == []
    methods = [name for name in vars(archec.Archive) if name[0] != "_" and name != "close"]
    assert [name for name in methods if f"`{name}(" not in api] == []


def test_every_column_that_a_command_prints_is_explained(copy):
    manual = (PROJECT / "docs" / "output.md").read_text("utf-8")
    lists = run(["status"], copy).rpartition("--list ")[2].split()[0].split("|")
    run(["withhold", "RePEc:dem:wpaper:1901", "--reason", "Asked"], copy)
    tables = [["status", "--list", name, "--csv"] for name in lists]
    for command in (*tables, ["runs"], ["snapshots"], ["withhold", "--list"]):
        columns = re.findall(r"\w+", run(command, copy).splitlines()[0])
        assert columns and [name for name in columns if f"`{name}`" not in manual] == [], command
