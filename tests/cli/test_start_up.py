"""Short commands stay quick: `show` loads little, and neither starts late nor waits at its end."""

import json
import shutil
import subprocess
import sys

import pytest

from tests.support.folder import Folder, paper

HANDLE = "RePEc:abc:wpaper:1"
HEAVY = (
    *("httpx", "rich", "lxml", "pypdfium2", "starlette", "jinja2", "warcio", "distributed"),
    *("loky", "tenacity", "protego", "rattler", "obstore", "yaml", "pyarrow"),
    *("archec.web", "archec.crawl", "archec.export", "archec.gather.main"),
    *("archec.fetch.fetcher", "archec.mirror.run", "archec.custody.audit"),
)

WATCHED_SHOW = """
import json, sys
seen = {}

def watch(event, arguments):
    if event == "subprocess.Popen" and "--dbpath" in arguments[1]:
        seen["loaded_at_launch"] = list(sys.modules)

sys.addaudithook(watch)
from archec import cli
try:
    cli.main()
finally:
    print(json.dumps(seen | {"loaded": list(sys.modules)}), file=sys.stderr)
    from pymongo.periodic_executor import PeriodicExecutor
    PeriodicExecutor.join = lambda *_: print("waited for the driver")
"""


@pytest.fixture(scope="module")
def held(quick_disk):
    folder = Folder(quick_disk / "start-up")
    folder.load("2001-01-01", {"abc/1.rdf": paper(1)})
    folder.close()
    return folder


@pytest.fixture(scope="module")
def shown(held):
    command = [sys.executable, "-c", WATCHED_SHOW, "show", HANDLE]
    done = subprocess.run(command, cwd=held.root, capture_output=True, text=True, check=True)
    assert HANDLE in done.stdout
    return json.loads(done.stderr) | {"said": done.stdout}


def test_show_loads_no_heavy_module(shown):
    """If this fails, move the new import into the function that needs it."""
    assert "archec.query.obis" in shown["loaded"]
    assert [name for name in HEAVY if name in shown["loaded"]] == []


def test_mongod_is_launched_before_its_driver_is_loaded(shown):
    assert "pymongo" in shown["loaded"] and "pymongo" not in shown["loaded_at_launch"]


def test_a_command_does_not_wait_for_the_drivers_threads(shown):
    assert "waited" not in shown["said"]


@pytest.mark.parametrize(("arguments", "code"), [(("show", HANDLE), 0), (("gather", "-f", "x"), 2)])
def test_the_index_is_closed_when_a_command_ends(held, arguments, code):
    """Also where the command failed before the server was up."""
    held.run(*arguments, code=code)
    assert (held.root / "data/index/db/mongod.lock").read_text() == ""
    shutil.rmtree(held.root / "data/index/run")
    assert held.json("show", HANDLE)["handle"] == HANDLE
