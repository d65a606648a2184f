import shutil

import pytest

from archec.query import catalogue_sync
from archec.web.pages import search
from tests.support.folder import paper
from tests.web.support import GONE, MOVED, REVISED, TWIN, item, room, text_of


@pytest.mark.parametrize(
    ("query", "handles"),
    [
        ("FERRY", [REVISED]),
        ("tulips", [GONE]),
        ("bread prices", [MOVED, TWIN]),
        ("again bread", [TWIN]),
        ('"again bread"', []),
        ("tuli*", [GONE]),
        ("lukasz muller", [REVISED]),
        ("Müller, Łukasz: tolls", [REVISED]),
        ("shelves", ["rclis:xyz:papers:1"]),
        ("harvest moon", ["oai:example.org:7"]),
        ("secret", []),
        ('title:ferry OR NEAR(" ^* -', []),
        ("\0 *", []),
    ],
)
def test_words_find_titles_and_authors(client, query, handles):
    assert client.found(query) == handles


def test_an_id_leads_to_its_page(world, client):
    def place(query):
        return client.get("/search", params={"q": query}).headers["location"]

    assert place(" repec:ABC:wpaper:1 ") == item(REVISED)
    assert client.page(place("pex1")).findtext(".//h1") == "Ada Example"
    assert place(world.gone.replace("http", "HTTP")) == item(world.gone)
    assert place(world.target) == item(world.moved)
    assert len(client.listed(place("RePEc:abc:wp"))) == 6
    assert world.gone in text_of(client.page("/search", params={"q": world.gone[:-3]}))
    assert world.gone in text_of(client.page("/search", params={"q": "http://127.0"}))


def test_many_matches_come_in_pages_and_are_cut(client, monkeypatch):
    monkeypatch.setattr(search, "ON_A_PAGE", 10)
    pages = [client.listed(f"/search?q=muller&page={number}") for number in (1, 2, 3)]
    assert [len(page) for page in pages] == [10, 7, 0]
    assert len({*pages[0], *pages[1]}) == 17
    monkeypatch.setattr(search, "MAX_MATCHES", 5)
    assert "best of the latest 5" in client.get("/search?q=muller").text


def test_catalogue_follows_gatherings_and_outlives_a_reindex(folder, monkeypatch):
    monkeypatch.setattr(catalogue_sync, "BATCH", 2)
    files = {f"abc/wpaper/{n}.rdf": paper(n, title="Apples") for n in range(1, 6)}
    folder.load("2020-01-01", files)
    with room(folder) as client:
        assert len(client.found("apples")) == 5
        folder.load("2021-01-01", files | {"abc/wpaper/1.rdf": paper(1, title="Pears")})
        assert (client.found("pears"), client.found("apples")[4:]) == ([REVISED], [REVISED])
        folder.archive.reindex()
        folder.load("2019-01-01", {"abc/wpaper/0.rdf": paper(0, title="Quinces")})
        assert client.found("quinces") == ["RePEc:abc:wpaper:0"]
        shutil.rmtree(client.app.indexer.catalogue.path.parent)
        assert client.found("pears") == [REVISED]


def test_catalogue_notices_that_the_store_went_back(folder):
    folder.load("2020-01-01", {"abc/wpaper/1.rdf": paper(1, title="Apples")})
    folder.load("2021-01-01", {"abc/wpaper/1.rdf": paper(1, title="Pears")})
    with room(folder) as client:
        assert client.found("pears") == [REVISED]
    for copies in ("journal", "spare"):
        max((folder.store / copies).iterdir()).unlink()
    folder.archive.reindex()
    with room(folder) as client:
        assert (client.found("apples"), client.found("pears")) == ([REVISED], [])


def test_damaged_catalogue_is_made_anew(folder):
    folder.load("2020-01-01", {"abc/wpaper/1.rdf": paper(1, title="Apples")})
    with room(folder) as client:
        assert client.found("apples") == [REVISED]
    client.app.indexer.catalogue.path.write_bytes(b"not a database" * 1000)
    with room(folder) as client:
        assert client.found("apples") == [REVISED]
