"""Passing databases and file-reading processes on from test to test.

Making them is most of a small test's cost. A test with the mark `unrecycled` gets new ones, and so
does every command that runs as a process of its own.
"""

import os
import threading
import uuid

import pytest
from pymongo import MongoClient

from archec.index import connection
from archec.index.index import Index
from archec.texts import child

_LASTING_PREFIXES = ("", "new_", "check_")
_idle_children = []
_options_by_server = {}
_this_thread = threading.local()


class Databases:
    """Lends databases whose collections are there already, and empty."""

    def __init__(self, server, client):
        self._server, self._client = server, client
        self._free = []
        self.recycling = True

    def take(self):
        """The URI of an empty database."""
        if self.recycling and self._free:
            return self._free.pop()
        return f"{self._server}/t{uuid.uuid4().hex}"

    def give_back(self, uri):
        database = self._client[uri.rpartition("/")[2]]
        if not self.recycling:
            self._client.drop_database(database)
            return
        empty(database, database.list_collection_names())
        self._free.append(uri)


class _Loan:
    """A thread's child, which is idle again when the thread ends."""

    def __init__(self, lent):
        self.child, self._idle = lent, _idle_children

    def __del__(self):
        self._idle.append(self.child)


def _borrowed_child():
    loan = getattr(_this_thread, "loan", None)
    lent = loan and loan.child
    while not (lent and lent.parent == os.getpid() and lent.end.alive):
        try:
            lent = _idle_children.pop()
        except IndexError:
            lent = child._Child()
    if not loan:
        loan = _this_thread.loan = _Loan(lent)
    loan.child = lent
    return lent


def filled(database, names):
    """Those of these collections that have a document, asked in one query."""
    first, *others = [*names, "none"]

    def look(name):
        return [{"$limit": 1}, {"$project": {"_id": {"$literal": name}}}]

    unions = ({"$unionWith": {"coll": name, "pipeline": look(name)}} for name in others)
    return [found["_id"] for found in database[first].aggregate([*look(first), *unions])]


def empty(database, names):
    for name in filled(database, names):
        database[name].delete_many({})


def _empty_in_place_of_dropping(index, drop=Index.drop):
    if index.prefix in _LASTING_PREFIXES:
        empty(index.database, [table.collection.name for table in index.tables.values()])
    else:
        drop(index)


def _reach_once(uri, server, reach=connection._reach):
    """The tests' own server is known to be there, so it needs no probe for each command."""
    return _options_by_server.get(uri.rpartition("/")[0]) or reach(uri, server)


@pytest.fixture(scope="session")
def all_databases(mongodb):
    _options_by_server[mongodb] = _reach_once(f"{mongodb}/archec", "the tests' server")
    with MongoClient(mongodb, serverMonitoringMode="poll") as client:
        yield Databases(mongodb, client)


@pytest.fixture(autouse=True)
def recycling(request, monkeypatch):
    if request.node.get_closest_marker("unrecycled"):
        return False
    monkeypatch.setattr(Index, "drop", _empty_in_place_of_dropping)
    monkeypatch.setattr(connection, "_reach", _reach_once)
    monkeypatch.setattr(child, "_current", _borrowed_child)
    return True


@pytest.fixture
def databases(all_databases, recycling):
    all_databases.recycling = recycling
    return all_databases
