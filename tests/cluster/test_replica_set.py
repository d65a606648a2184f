import socket
import subprocess
import time
from contextlib import suppress

import pytest
from pymongo import MongoClient
from pymongo.errors import ConnectionFailure

from archec import Archive, Progress
from archec.index import follower, mongod
from tests.support.folder import paper


@pytest.fixture
def members(quick_disk):
    """Three real servers as one replica set, by address."""
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(3)]
    running = {}
    try:
        for probe in probes:
            port = probe.getsockname()[1]
            probe.close()
            (files := quick_disk / f"member-{port}").mkdir()
            command = [mongod.find(), "--replSet", "test", "--dbpath", files]
            command += ["--bind_ip", "127.0.0.1", "--port", str(port), "--nounixsocket"]
            command += ["--wiredTigerCacheSizeGB", "0.25", "--oplogSize", "50"]
            running[f"127.0.0.1:{port}"] = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        for address in running:
            while ping(address) is None:
                time.sleep(0.2)
        listed = [{"_id": number, "host": address} for number, address in enumerate(running)]
        settings = {"electionTimeoutMillis": 2000, "heartbeatIntervalMillis": 300}
        with MongoClient(address, directConnection=True) as client:
            client.admin.command(
                "replSetInitiate", {"_id": "test", "members": listed, "settings": settings}
            )
        yield running
    finally:
        for process in running.values():
            process.kill()
            process.wait()


def ping(address):
    options = {"directConnection": True, "serverSelectionTimeoutMS": 500}
    with suppress(ConnectionFailure), MongoClient(address, **options) as client:
        return client.admin.command("hello")
    return None


def test_a_run_outlives_its_primary(make_folder, members, monkeypatch):
    monkeypatch.setattr(follower, "SIZE", 100)
    folder, killed = make_folder(embedded=True), []
    uri = f"mongodb://{','.join(members)}/archec?replicaSet=test"
    with MongoClient(uri, serverSelectionTimeoutMS=90_000) as client:
        client.admin.command("ping")
    folder.configure(f'mongodb_uri = "{uri}"')
    folder.publish({"abc/1.rdf": "".join(paper(n, f"http://example.org/{n}") for n in range(500))})

    class KillWhileIndexing(Progress):
        def stage(self, name, total=None, size=None):
            self.name = name

        def advance(self, steps=1, size=0):
            if self.name == "Indexing" and not killed:
                killed.extend(address for address in members if ping(address)["isWritablePrimary"])
                members[killed[0]].kill()

    with Archive(folder.conf, progress=KillWhileIndexing()) as archive:
        assert archive.gather(fetch=False).templates.new == 500
        assert len(killed) == 1
        coverage = archive.status().coverage
        assert (coverage.templates, coverage.untried) == (500, 500)
        assert not archive.verify().attention
