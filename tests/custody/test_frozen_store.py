"""Stores as each format was released. If this fails, mend the code and not the store."""

import json
import subprocess
from pathlib import Path
from typing import get_args

import pytest

from archec.model.events import FORMAT, AnyEvent
from tests.fixtures.answers import answers
from tests.support.folder import paper, read_tree
from tests.support.stores import assert_clean

FROZEN = Path(__file__).parents[1] / "fixtures" / "store-v1.tar.gz"
KINDS = {
    1: "run object symlink claim source-file remarks tobi snapshot fetch text host seal",
    2: "doubt testimony question notice withhold encodings gap"
    " retraction listing restated unnamed unused retracted",
}
"""The events that each format added."""


@pytest.mark.parametrize("format", KINDS)
def test_a_frozen_store_reindexes_verifies_restores_and_goes_on(folder, tmp_path, format):
    frozen = FROZEN.with_name(f"store-v{format}.tar.gz")
    subprocess.run(["tar", "-xzf", frozen, "-C", folder.root], check=True)
    expected = json.loads((folder.root / "expected.json").read_text())
    seal = expected.pop("seal")
    kinds = {kind for each in range(1, format + 1) for kind in KINDS[each].split()}
    assert {event.__struct_config__.tag for event in folder.events()} == kinds

    assert folder.archive.reindex() == len(list(folder.store.glob("journal/*")))
    summary = assert_clean(folder.archive)
    assert summary.seal == seal and summary.index_checked
    times, ids = list(map(int, expected["restored"])), list(expected["history"])
    assert answers(folder.archive, format, times, ids, tmp_path) == expected

    assert folder.load("2009-01-01", {"xyz/1.rdf": paper(1, series="xyz:wpaper")}).templates.new
    assert folder.archive.replicate(tmp_path / "replica").complete


def test_todays_format_is_frozen_with_every_kind_of_event():
    assert max(KINDS) == FORMAT
    tags = {kind.__struct_config__.tag for kind in get_args(AnyEvent)}
    assert tags == set(" ".join(KINDS.values()).split())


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
