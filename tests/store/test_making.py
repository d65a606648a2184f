import errno
import os

import pytest

from archec import StoreError
from archec.store.store import Store


def test_a_file_system_without_symlinks_is_refused(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "symlink", refuse)
    with pytest.raises(StoreError, match="has no symlinks"):
        Store.open_or_make(tmp_path)
    assert not (tmp_path / "archec.json").exists()


def test_a_folder_with_other_things_does_not_become_a_store(tmp_path):
    (tmp_path / "thesis.tex").touch()
    with pytest.raises(StoreError, match="is not a store"):
        Store.open_or_make(tmp_path)
    assert os.listdir(tmp_path) == ["thesis.tex"]


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "archec.json").write_text('{"format": 3, "id": "x"}')
    with pytest.raises(StoreError, match="needs a newer ArchEc"):
        Store.open_or_make(tmp_path)
