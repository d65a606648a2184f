"""A real tarball, beside what RePEc's own parser reads in it."""

import gzip
import json
import re
import zlib

from archec.formats import registry, urls
from archec.model.events import Kept
from archec.model.records import normalize_handle
from tests.support.folder import read_tarball
from tests.support.http import document, loopback
from tests.support.pdfs import pdf
from tests.support.shared import shared

TARBALL = "tarballs/RePEc_2026-09-01.tar.gz"


def test_every_accepted_handle_and_url_is_found_and_every_file_restored(folder):
    tarball = shared(TARBALL)
    summary = folder.json("gather", "-f", tarball, "--no-fetch")
    assert summary["templates_read"] == 12_947
    with gzip.open(next(tarball.parent.glob("*.expected.jsonl.gz")), "rt") as lines:
        accepted = [
            t for line in lines for t in json.loads(line)["templates"] if t["result"] == "good"
        ]
    assert len(accepted) == 12_819
    handles = {normalize_handle(template["handle"]) for template in accepted}
    assert handles - set(folder.index.tobis.ids({})) == set()
    expected = {urls.normalize(url) for template in accepted for url in template["urls"]}
    found = set(folder.index.fobis.ids({}))
    # The reference parser takes the `amp` out of one `&amp%3B`.
    (damaged,) = expected - found
    assert damaged.replace("&%3B", "&amp%3B") in found
    files = read_tarball(tarball)
    assert len(files) == 4218
    assert folder.restored() == files


def test_real_metadata_on_loopback_is_gathered_whole_and_then_stores_nothing(folder, server):
    papers = [document(path.read_bytes()) for path in sorted(shared("pdf").glob("*.pdf"))]
    # Most URLs get a small PDF, or the test would hash gigabytes.
    papers += [document(pdf())] * 56
    server.default = lambda request: papers[zlib.crc32(request.path.encode()) % 64](request)

    def to_loopback(match):
        host = loopback(1 + zlib.crc32(match[2]) % 20)
        return match[1] + server.url("/", host).encode() + match[2]

    pattern = re.compile(
        rb"(?im)^(File-URL:\s*<?(?:URL:)?)(?:(?:https?|ftp)://|(?=www\.))([^/\s]*)"
    )
    files = read_tarball(shared(TARBALL))
    folder.publish(
        {p: pattern.sub(to_loopback, d) if registry.is_metadata(p) else d for p, d in files.items()}
    )
    wanted = folder.archive.gather(fetch=False)
    ids = list(folder.index.fobis.ids({}))
    assert [url for url in ids if not url.startswith("http://127.")] == []

    first = folder.archive.gather(text=False)
    assert (first.files.new, first.files.failed) == (len(ids), 0) and len(ids) > 3600
    assert sum(not e.linked for e in folder.events(Kept) if "/http" in e.path) == 9
    objects = folder.objects()
    second = folder.archive.gather(text=False)
    assert (second.files.unchanged, second.templates.unchanged) == (len(ids), wanted.templates.new)
    assert (second.bytes_stored, folder.objects()) == (0, objects)
    assert {request.status for request in server.requests()[-len(ids) :]} == {304}
