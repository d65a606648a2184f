"""A store as format version 1 wrote it. If this fails, mend the code and not the store."""

import json
import subprocess
from pathlib import Path

from tests.fixtures.make_store import answers
from tests.support.folder import paper, read_tree
from tests.support.stores import assert_clean

FROZEN = Path(__file__).parents[1] / "fixtures" / "store-v1.tar.gz"
KINDS = {
    *("run", "object", "symlink", "claim", "source-file", "remarks", "tobi", "snapshot"),
    *("fetch", "text", "host", "seal"),
}


def test_a_store_of_format_1_reindexes_verifies_restores_and_goes_on(folder, tmp_path):
    subprocess.run(["tar", "-xzf", FROZEN, "-C", folder.root], check=True)
    expected = json.loads((folder.root / "expected.json").read_text())
    seal = expected.pop("seal")
    assert {event.__struct_config__.tag for event in folder.events()} == KINDS

    assert folder.archive.reindex() == 6
    summary = assert_clean(folder.archive)
    assert summary.seal == seal and summary.index_checked
    times, ids = list(map(int, expected["restored"])), list(expected["history"])
    assert answers(folder.archive, times, ids, tmp_path) == expected

    assert folder.load("2008-01-01", {"xyz/1.rdf": paper(1, series="xyz:wpaper")}).templates.new
    assert folder.archive.replicate(tmp_path / "replica").complete


def test_readers_leave_format_1_as_it_is_and_the_first_writer_raises_it(folder):
    subprocess.run(["tar", "-xzf", FROZEN, "-C", folder.root], check=True)
    before = read_tree(folder.store)
    assert folder.archive.status().coverage.templates and folder.restored()
    assert read_tree(folder.store) == before

    folder.load("2008-01-01", {"xyz/1.rdf": paper(1, series="xyz:wpaper")})
    after = read_tree(folder.store)
    marker = json.loads(before.pop("archec.json"))
    assert json.loads(after["archec.json"]) == marker | {"format": 2}
    assert b"version 1" in before.pop("README.txt") and b"version 2" in after["README.txt"]
    assert all(after[path] == data for path, data in before.items() if path != "lock")
