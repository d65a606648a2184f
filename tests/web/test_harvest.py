"""A real harvester takes real ReDIF."""

import gzip
import json

import pytest
from lxml import etree
from sickle import Sickle
from sickle.iterator import OAIResponseIterator

from archec import tists
from archec.formats.crosswalks import FORMATS
from archec.model.records import normalize_handle
from archec.web.oai.arguments import handle_of
from tests.support.folder import Folder, paper
from tests.support.shared import shared
from tests.web.support import OAI, room

TARBALL = "tarballs/RePEc_2026-09-01.tar.gz"


@pytest.fixture(scope="module")
def real(quick_disk, mongodb):
    tarball, folder = shared(TARBALL), Folder(quick_disk / "web-real", mongodb)
    summary = folder.archive.gather(tarball, date="2024-01-01", fetch=False)
    with room(folder) as client:
        yield folder, client, summary.templates.new
    folder.close()


@pytest.mark.parametrize("prefix", FORMATS)
def test_sickle_takes_every_template(real, schema, prefix):
    _, client, templates = real
    sickle = Sickle(f"{client.url}/oai", iterator=OAIResponseIterator, max_retries=5)
    handles = []
    for response in sickle.ListRecords(metadataPrefix=prefix):
        root = etree.fromstring(response.http_response.content)
        if prefix in ("oai_dc", "rfc1807"):
            schema.assertValid(root)
        path = "//o:record[o:metadata/*]/o:header/o:identifier/text()"
        handles += map(handle_of, root.xpath(path, namespaces=OAI))
        assert b"someone@" not in response.http_response.content
    assert len(handles) == len(set(handles)) == templates
    with gzip.open(shared("tarballs/RePEc_2026-09-01.expected.jsonl.gz")) as lines:
        expected = {
            normalize_handle(t["handle"])
            for f in map(json.loads, lines)
            for t in f["templates"]
            if t["result"] == "good" and t.get("handle")
        }
    assert len(expected) > 12_000
    assert expected <= set(handles)


def test_sickle_takes_the_sets_and_then_only_the_changes(real, clock):
    folder, client, _ = real
    sickle = Sickle(f"{client.url}/oai", http_method="POST", max_retries=5)
    assert {"RePEc:cwm", "RePEc:cwm:wpaper"} <= {found.setSpec for found in sickle.ListSets()}
    before = [h.identifier for h in sickle.ListIdentifiers(metadataPrefix="amf", set="RePEc:cwm")]
    visited = clock(tists.now() + 3600)
    clock(visited + 3600)
    changed = paper(28, series="cwm:wpaper", title="Changed")
    folder.load("2025-01-01", {"cwm/new.rdf": changed}, partial=True, accept_losses=True)
    folder.load("2005-01-01", {"qqq/wpaper/1.rdf": paper(1, series="qqq:wpaper")}, partial=True)
    records = sickle.ListRecords(metadataPrefix="oai_dc", **{"from": tists.iso(visited)})
    deleted = {record.header.identifier: record.deleted for record in records}
    live = {identifier for identifier in deleted if not deleted[identifier]}
    # The core archive's own, older copies now stand for the archive and the series.
    assert live == {"oai:RePEc:cwm:wpaper:28", "oai:RePEc:cwm", "oai:RePEc:cwm:wpaper"}
    assert len(before) > 100
    assert deleted.keys() == {*before} | {"oai:RePEc:qqq:wpaper:1"}
