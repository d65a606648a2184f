import os
import random
from urllib.parse import quote

import pytest

from archec import paths
from archec.sources.tree import key_of
from archec.store import names
from archec.store.object_batch import Staging
from archec.store.store import Store


def test_a_directory_is_the_padded_tist_reversed():
    assert names.directory(1234567890) == "098/765/4321"
    assert names.directory(987654321) == "123/456/7890"


def test_any_id_gets_one_safe_name_of_its_own():
    rng = random.Random(0)
    ids = {
        "".join(rng.choices("aZ09:./%~_-+ é\\\n", k=rng.choice((1, 2, 9, 200))))
        for _ in range(3000)
    }
    found = {id: names.name(id) for id in ids}
    assert len(set(found.values())) == len(ids)
    for id, name in found.items():
        assert len(name) <= 255 and "/" not in name and paths.is_inside(name)
        assert name == quote(id, safe="") or len(quote(id, safe="")) > 255 or id in (".", "..")


def test_any_file_name_is_valid_text_and_comes_back():
    rng = random.Random(0)
    for _ in range(2000):
        name = os.fsdecode(bytes(rng.choices(b"\\xe9\xc3\xa9\xff a", k=rng.randint(1, 8))))
        assert paths.to_os(paths.from_os(name).encode().decode()) == name


@pytest.mark.parametrize(
    "path", ["", "/a", "a/", "a//b", ".", "a/../b", "..", "a\0", r"\x2e\x2e/a"]
)
def test_paths_that_could_lead_elsewhere_are_not_inside(path):
    assert not paths.is_inside(path)


@pytest.mark.parametrize(
    ("path", "key"),
    [
        ("RePEc/remo/abc/x.rdf", "abc/x.rdf"),
        ("var/ftp/RePEc/ABC/wpaper/X.rdf", "abc/wpaper/X.rdf"),
        ("abc/soft/RePEc/lib/x.pl", "abc/soft/RePEc/lib/x.pl"),
        ("RePEc/README", "/README"),
    ],
)
def test_source_files_are_compared_by_archive_and_path_within_it(path, key):
    assert key_of(path) == key


def test_where_case_folds_a_name_that_clashes_takes_the_long_form(tmp_path):
    store = Store.open_or_make(tmp_path / "store")
    (store.root / "ARCHEC.JSON").touch()  # As such a file system would show the marker.
    staging = Staging(store)

    def put(id):
        content = staging.receive([id.encode()], lambda: None)
        return staging.put(names.choices("000/000/0001", [id], content.sha256, True), content)

    assert put("oai:x:A") == "000/000/0001/oai%3Ax%3AA"
    assert put("oai:x:a") == f"000/000/0001/{names.long_name('oai:x:a')}"
