"""What an audit found is mended by the next gathering, with no replica."""

import pytest

from tests.support.folder import paper, read_tree
from tests.support.pdfs import pdf
from tests.support.stores import (
    ONE,
    assert_clean,
    flip_bit,
    holdings,
    journal,
    publish,
    shape,
    spare_of,
    stored,
)


@pytest.fixture
def monthly(folder, server):
    """A store whose files are not due again for a month."""
    folder.configure(recheck_after="30d")
    files = publish(folder, server) | {"abc/two.rdf": paper(5) + paper(6)}
    folder.publish(files)
    folder.archive.gather(text=False)
    server.log.clear()
    return folder


def asked(server):
    return sorted(request.path for request in server.requests() if request.path != "/robots.txt")


def test_every_kind_of_damage_is_healed_and_status_says_so_at_once(monthly, server):
    store, before, files = monthly.store, holdings(monthly), shape(monthly.store)
    for end in ("/3.pdf", ONE, "wpaper:5"):
        flip_bit(stored(store, end))
    for end in ("/old", "two.rdf"):
        stored(store, end).unlink()
    flip_bit(first := journal(store, 1), 100)
    assert monthly.archive.verify().problems == monthly.archive.status().audit_problems == 7
    assert not monthly.archive.gather(text=False).attention
    assert monthly.archive.status().audit_problems == 0
    assert (holdings(monthly), shape(store)) == (before, files)
    assert first.read_bytes() == spare_of(first).read_bytes()
    assert asked(server) == ["/3.pdf", "/old"] and len(read_tree(store / "set-aside")) == 5
    assert_clean(monthly.archive)


def test_a_template_is_cut_again_from_its_stored_source_file(monthly):
    sound = (path := stored(monthly.store, "wpaper:5")).read_bytes()
    path.unlink()
    monthly.archive.verify()
    monthly.publish({"abc/other.rdf": paper(9)})
    monthly.archive.gather(fetch=False)
    assert path.read_bytes() == sound


def test_other_bytes_mend_nothing_and_the_server_is_asked_only_once(monthly, server):
    flip_bit(path := stored(monthly.store, "/3.pdf"))
    bad, server["/3.pdf"] = path.read_bytes(), pdf("revised")
    for _ in range(2):
        monthly.archive.verify()
        monthly.archive.gather(text=False)
    assert asked(server) == ["/3.pdf", "/old"] and path.read_bytes() == bad
    assert monthly.archive.status().audit_problems == 1


def test_rebuilding_a_wrong_index_clears_its_problems(held, database):
    held.archive.status()
    database.mi.update_one({"_id": ONE}, {"$set": {"found": 5}})
    assert held.archive.verify().problems == 1
    held.archive.reindex()
    assert held.archive.status().audit_problems == 0
