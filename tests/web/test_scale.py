"""No route reads more of the index as the archive grows. MongoDB's profiler is the witness."""

import os
import sqlite3
import time
from contextlib import closing

import pytest
from starlette.routing import compile_path

from archec.batches import batched
from archec.index import tallies
from archec.web.app import ROUTES
from tests.support.folder import Folder
from tests.web.support import BEARER, OAI, REVISED, item, make_world, room

TEMPLATES = int(os.environ.get("ARCHEC_TEST_TEMPLATES", 5000))
OTHERS = 2000
MOST = 600
"""Keys or documents that one query may look at."""


def swell(index):
    """Copies of real documents under new ids, in each collection that grows."""

    def copy(table, original, changes):
        found = table.collection.find_one(original)
        for batch in batched(found | change for change in changes):
            table.collection.insert_many(batch)

    learnt, many, some = index.tobis.get(REVISED).learnt, range(TEMPLATES), range(OTHERS)
    handles = (f"RePEc:{'big' if n % 2 else 'bog'}:wpaper:{n:07}" for n in many)
    stamps = ({"_id": handle, "learnt": learnt - n % 3} for n, handle in enumerate(handles))
    copy(index.tobis, {"_id": "RePEc:abc:wpaper:3"}, stamps)
    for holding in ("held", "lost"):
        urls = ({"_id": f"http://127.0.0.9/{holding}/{n}", "aliases": []} for n in some)
        copy(index.fobis, {"holding": holding}, urls)
    for table in (index.exchanges, index.objects, index.files):
        copy(table, {}, ({"_id": f"copy {n}"} for n in some))
    copy(index.runs, {}, ({"_id": f"000000000001 {n}", "tist": 10**9 + n} for n in some))
    first = index.snapshot_entries.page(limit=1)[0].id
    copy(index.snapshot_entries, {}, ({"_id": f"{first} {n}"} for n in some))
    for group, form in ((tallies.ARCHIVE, "RePEc:x{}"), (tallies.SERIES, "RePEc:big:{:06}")):
        keys = map(form.format, some)
        copy(index.tallies, {"group": group}, ({"_id": f"{group} {k}", "key": k} for k in keys))
    copy(index.tallies, {"group": tallies.HOST}, ({"_id": f"host {n}"} for n in some))


@pytest.fixture(scope="module")
def large(quick_disk, mongodb):
    world = make_world(Folder(quick_disk / "web-large", mongodb))
    index = world.folder.index
    swell(index)
    with room(world.folder, withheld=("RePEc:bog", "RePEc:abc:wpaper:5")) as client:
        while "catching up" in client.get("/search?q=none").text:
            assert client.said.warnings == []
            time.sleep(0.2)
        yield world, index, client
    world.folder.close()


def test_no_route_scans_a_collection(large):
    world, index, client = large
    listing = "/oai?verb=ListRecords&metadataPrefix=oai_dc"
    first = client.oai("ListIdentifiers", metadataPrefix="amf")
    token = first.findtext(".//o:resumptionToken", namespaces=OAI)
    paths = [
        *("/", "/lost", "/lost?after=http://127.0.0.9/lost/5", "/robots.txt", "/static/style.css"),
        *("/staff", item(REVISED, "cite"), "/search?q=bread&only=big&at=2030"),
        *("/browse", "/browse?at=2019", "/browse?after=RePEc:x5", "/browse/RePEc:big"),
        *("/browse/big:wpaper", "/browse/big:wpaper?at=2019", "/browse/*", "/signin", "/signout"),
        *(f"/search?q={q}" for q in ("bread", "none", "RePEc:big:w", "pex9", "http://127.0.0.9")),
        *(item(id, route) for id in (REVISED, world.revised) for route in ("item", "diff")),
        *(item(REVISED, "template"), "/item/pex1", "/item/RePEc:none", "/item/http://127.0.0.9/"),
        *(f"{r}/{world.page}" for r in ("/timegate", "/timemap/link", "/memento/20000101000000")),
        *(listing, f"{listing}&set=RePEc:abc", f"{listing}&set=RePEc:big&from=2001-09-09"),
        *(f"{listing}&set=RePEc:bog", f"{listing}&until=2001-09-09", f"{listing}&from=2999-01-01"),
        *("/oai?verb=Identify", "/oai?verb=ListSets"),
        f"/oai?verb=ListIdentifiers&resumptionToken={token}",
        f"/oai?verb=GetRecord&metadataPrefix=amf&identifier=oai:{REVISED}",
        *("/pidaid?l=m*", "/pidaid?s=pex1", "/meta/update?id=RePEc:abc&obj=a.rdf"),
    ]
    for route in ROUTES:
        assert any(compile_path(route)[0].match(p.partition("?")[0]) for p in paths), route
    database, queries = index.database, 0
    database.create_collection("system.profile", capped=True, size=2**26)
    database.command("profile", 2)
    for path in paths:
        assert client.get(path, headers=BEARER, follow_redirects=True).status_code < 500
        done = list(database.system.profile.find({"ns": {"$not": {"$regex": "profile$"}}}))[
            queries:
        ]
        queries += len(done)
        looked_at = [max(q.get("keysExamined", 0), q.get("docsExamined", 0)) for q in done]
        assert [q["command"] for q in done if q.get("planSummary") == "COLLSCAN"] == [], path
        assert max(looked_at, default=0) <= MOST, path
        assert sum(looked_at) <= 6 * MOST, path
    database.command("profile", 0)
    assert queries > len(paths)


def test_no_search_scans_the_catalogue(large, monkeypatch):
    *_, client = large
    catalogue, connect, statements = client.app.indexer.catalogue, sqlite3.connect, []

    def traced(*arguments, **options):
        db = connect(*arguments, **options)
        db.set_trace_callback(statements.append)
        return db

    monkeypatch.setattr(sqlite3, "connect", traced)
    for path in ("/search?q=bread", *(f"/pidaid?{q}" for q in ("l=m*", "f=j", "e=a", "s=pex1"))):
        assert client.get(path).status_code == 200
    selects = [statement for statement in statements if statement.strip().startswith("SELECT")]
    with closing(connect(catalogue.path)) as db:
        steps = [row[3] for s in selects for row in db.execute(f"EXPLAIN QUERY PLAN {s}")]
    assert sum(step.startswith("SEARCH") for step in steps) >= 5
    assert [step for step in steps if step.startswith(("SCAN people", "SCAN entries"))] == []
