"""The index is only a cache."""

import shutil
import socket
import threading

import bson
import pytest

from archec import DatabaseError
from archec.index import apply, follower
from archec.store.store import Store
from tests.support.folder import paper
from tests.support.pdfs import pdf

pytestmark = pytest.mark.unrecycled


def contents(index):
    return {name: list(table.collection.find().sort("_id")) for name, table in index.tables.items()}


def papers(count, title="A"):
    return {"abc/wpaper/all.rdf": "".join(paper(n, title=title) for n in range(count))}


def test_applying_every_event_again_changes_nothing(folder, server):
    folder.publish({"abc/1.rdf": paper(1, server.url("/a"), server.url("/dead"))})
    for text in "AB":
        server["/a"] = pdf(text)
        folder.archive.gather()
    folder.load("2001-01-01", papers(3))
    index = folder.index
    before = contents(index)
    for journal in Store.open(folder.store).journals():
        apply.apply(index, journal, list(journal.events()))
    assert contents(index) == before


def test_an_index_that_is_behind_catches_up(make_folder):
    writer, reader = make_folder(), make_folder()
    reader.configure(f'object_store = "{writer.store}"')
    for year, count in ((2001, 1), (2002, 3)):
        writer.load(f"{year}-01-01", papers(count))
        assert reader.archive.status().coverage.templates == count


def test_an_index_of_another_release_is_rebuilt(folder):
    folder.load("2001-01-01", papers(2))
    index = folder.index
    index.positions.collection.update_one({}, {"$set": {"schema": 0}})
    index.tobis.collection.update_many({}, {"$set": {"states": "of another shape"}})
    assert folder.archive.show("RePEc:abc:wpaper:1").versions == 1


def test_an_index_of_another_store_is_refused_until_it_is_rebuilt(folder):
    folder.load("2001-01-01", papers(2))
    folder.configure('object_store = "other"')
    folder.run("init")
    with pytest.raises(DatabaseError, match="belongs to another store"):
        folder.load("2001-01-01", papers(1))
    folder.archive.reindex()
    assert folder.load("2001-01-01", papers(1)).templates.new == 1


def test_readers_never_see_half_an_index_during_reindex(folder, monkeypatch):
    monkeypatch.setattr(follower, "SIZE", 10)
    folder.load("2001-01-01", papers(100))
    folder.load("2002-01-01", papers(100, "B"))
    rebuilding = threading.Thread(target=folder.archive.reindex)
    rebuilding.start()
    seen = set()
    while rebuilding.is_alive():
        status, info = folder.archive.status(), folder.archive.show("RePEc:abc:wpaper:99")
        seen.add((status.template_versions, info.versions))
    assert seen == {(200, 2)}


def test_a_url_that_very_many_templates_share_has_a_small_document(folder):
    url = "http://example.org/subscribe"
    folder.load("2001-01-01", {"abc/1.rdf": "".join(paper(n, url) for n in range(3000))})
    assert len(bson.encode(folder.index.fobis.collection.find_one({"_id": url}))) < 5000
    assert folder.archive.show("RePEc:abc:wpaper:999").files[0].url == url


def test_the_embedded_mongod_needs_no_set_up_and_its_files_can_be_deleted(make_folder):
    folder = make_folder(embedded=True, name="an é and " + "long " * 25)
    folder.load("2001-01-01", papers(2))
    assert folder.json("status", process=True)["coverage"]["templates"] == 2
    lock = folder.root / "data/index/db/mongod.lock"
    assert lock.read_text(), "a command that was not the last one out stopped mongod"
    folder.close()
    assert lock.read_text() == ""
    shutil.rmtree(folder.root / "data/index")
    assert folder.archive.status().coverage.templates == 2


def test_an_unreachable_server_is_one_line_without_the_password(make_folder):
    folder = make_folder(embedded=True)
    folder.run("init")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        folder.configure(f'mongodb_uri = "mongodb://ada:hunter2@{address}/archec"')
        said = folder.run("-f", folder.tarball("2001-01-01", papers(1)), code=1).stderr
    assert said.startswith(f"error: cannot reach MongoDB at {address}") and said.count("\n") == 1
    assert "hunter2" not in said


def test_a_batch_of_the_longest_ids_fits_its_queries(folder):
    folder.load("2001-01-01", papers(1))
    ids = [f"repec:abc/{n}" + "\N{GRINNING FACE}" * 4090 for n in range(2000)]
    assert list(folder.index.files.many([*ids, "repec:abc/wpaper/all.rdf"])) == [
        "repec:abc/wpaper/all.rdf"
    ]
