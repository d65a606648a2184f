"""A working folder that has had a store begins no second one by mistake."""

import shutil

import pytest

from tests.support.folder import paper


@pytest.fixture
def used(folder):
    folder.publish({"abc/wpaper/1.rdf": paper(1)})
    folder.archive.gather(fetch=False)
    return folder


@pytest.mark.parametrize("remembered", [True, False], ids=["remembered", "as release 1 left it"])
def test_mistyped_path_is_refused_and_a_moved_store_works(used, remembered):
    if not remembered:
        (used.root / "data/store.json").unlink()
    used.configure('object_store = "disk/archve"')
    error = used.run("gather", "--no-fetch", code=1).stderr
    assert f"store is at {used.store}. Is object_store mistyped, or is its disk unmounted?" in error
    assert not (used.root / "disk").exists()
    shutil.move(used.store, used.root / "disk/archve")
    assert used.json("gather", "--no-fetch")["templates"]["unchanged"] == 1


@pytest.mark.parametrize("command", ["retract --run 1 --reason x", "withhold abc --reason x"])
def test_commands_that_read_first_ask_the_same(used, command):
    used.configure('object_store = "archve"')
    assert "mistyped" in used.run(*command.split(), code=1).stderr


def test_empty_mount_point_is_left_empty(used):
    used.close()
    used.store.rename(used.root / "unmounted")
    (used.store / "lost+found").mkdir(parents=True)
    assert "is empty" in used.run("gather", "--no-fetch", code=1).stderr
    assert [path.name for path in used.store.iterdir()] == ["lost+found"]


def test_command_in_the_message_begins_a_new_store(used):
    used.configure('object_store = "second"')
    assert "`archec init`" in used.run("gather", "--no-fetch", code=1).stderr
    used.run("init")
    assert (used.root / "second/archec.json").exists()


def test_dry_run_refuses_a_wrong_path_and_leaves_a_new_folder_new(folder):
    folder.publish({"abc/wpaper/1.rdf": paper(1)})
    folder.run("gather", "--dry-run")
    (folder.root / "data/index/db").mkdir(parents=True, exist_ok=True)  # As an embedded index does.
    folder.run("gather", "--no-fetch")
    folder.configure('object_store = "archve"')
    assert "mistyped" in folder.run("gather", "--dry-run", code=1).stderr
