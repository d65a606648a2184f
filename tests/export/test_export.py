import csv
import gzip
import os
from types import SimpleNamespace

import bagit
import pytest
from warcio.archiveiterator import ArchiveIterator
from warcio.checker import Checker

from archec import UsageError, tists
from archec.model.events import Checked
from tests.support.folder import paper, read_tree
from tests.support.ftp import FtpServer
from tests.support.http import raw, redirect, reply
from tests.support.pdfs import pdf
from tests.support.stores import ONE, THREE, flip_bit, stored


def records(dest):
    """Every record of an export that `warcio check` accepts."""
    files = sorted(map(str, dest.glob("*.warc.gz")))
    assert files and Checker(SimpleNamespace(inputs=files, verbose=False)).process_all() == 0
    found = []
    for name in files:
        with open(name, "rb") as file:
            for record in ArchiveIterator(file):
                assert record.rec_headers.protocol == "WARC/1.1"
                fields = dict(record.rec_headers.headers)
                uri, body = fields.get("WARC-Target-URI", ""), record.content_stream().read()
                found.append(
                    SimpleNamespace(
                        kind=record.rec_type,
                        uri=uri,
                        fields=fields,
                        http=record.http_headers,
                        body=body,
                    )
                )
    return found


def about(found, end):
    return [record for record in found if record.uri.endswith(end)]


def manifest(dest):
    with (dest / "manifest.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_warc_has_captures_redirects_revisits_and_metadata(held, tmp_path):
    summary = held.archive.export(dest := tmp_path / "warc", "warc")
    found = records(dest)
    assert [r.body for r in about(found, "/3.pdf")] == [pdf("moved"), pdf("moved and revised")]
    fetches = [e for e in held.events(Checked) if e.capture and e.url.endswith("/old")]
    for hop, fetch in zip(about(found, "/old"), fetches, strict=True):
        assert (hop.http.get_statuscode(), hop.http["Location"]) == ("302", "/3.pdf")
        assert hop.fields["WARC-Date"] == tists.iso(fetch.fetched)
    (first,), (second,) = about(found, "/1.pdf"), about(found, "/2.pdf")
    assert (first.kind, second.kind, second.body) == ("response", "revisit", b"")
    assert second.fields["WARC-Refers-To"] == first.fields["WARC-Record-ID"]
    assert second.fields["WARC-Payload-Digest"] == first.fields["WARC-Payload-Digest"]
    assert first.http["ETag"] and first.http["Content-Type"] == "application/pdf"
    assert about(found, ONE)[0].body == held.archive.cat(ONE).read_bytes()
    sources = {r.uri.partition("source:repec/")[2]: r.body for r in found if ":source:" in r.uri}
    assert sources == held.restored()
    restored = held.archive.restore(tmp_path / "restored")
    assert (summary.files, summary.templates) == (restored.files, restored.templates)
    rows = manifest(dest), manifest(tmp_path / "restored")
    assert [row | {"file": ""} for row in rows[0]] == [row | {"file": ""} for row in rows[1]]


def test_exports_take_restores_options(held, tmp_path):
    first = held.archive.runs()[1].tist
    held.archive.export(tmp_path / "a", "warc", at=first, only=THREE)
    assert [r.body for r in records(tmp_path / "a") if r.uri.endswith(".pdf")] == [pdf("moved")]
    held.archive.export(tmp_path / "b", "warc", at="2005")
    assert about(records(tmp_path / "b"), ONE)[0].fields["WARC-Date"] == "2005-01-13T00:00:00Z"
    held.archive.export(tmp_path / "c", "bagit", at=first, only=THREE)
    held.archive.restore(tmp_path / "d", at=first, only=THREE)
    assert read_tree(tmp_path / "c/data") == read_tree(tmp_path / "d")
    bagit.Bag(str(tmp_path / "c")).validate()


def test_strict_leaves_out_later_files(folder, server, tmp_path):
    server["/1.pdf"] = pdf()
    tarball = folder.tarball("2005-01-13", {"abc/1.rdf": paper(1, server.url("/1.pdf"))})
    folder.archive.gather(tarball, text=False)
    for strict in (False, True):
        dest = tmp_path / str(strict)
        assert folder.archive.export(dest, "warc", at="2005", strict=strict).files["later"] == 1
        assert bool(about(records(dest), "/1.pdf")) == bool(manifest(dest)[0]["file"]) != strict


def test_warc_files_keep_below_their_size(held, tmp_path):
    held.archive.export(tmp_path / "one", "warc")
    summary = held.archive.export(tmp_path / "many", "warc", warc_size="3KB")
    sizes = [path.stat().st_size for path in (tmp_path / "many").glob("*.warc.gz")]
    assert len(sizes) > 2 and max(sizes) <= 3000 and sum(sizes) == summary.bytes_written
    one, many = ([r.uri for r in records(tmp_path / name) if r.uri] for name in ("one", "many"))
    assert one == many


def test_headers_fit_the_stored_body_and_stay_headers(folder, server, tmp_path):
    packed = gzip.compress(pdf("packed"))
    server["/packed"] = raw(
        b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nTransfer-Encoding: chunked\r\n"
        b"X-Odd name: a\rb\r\nX-Author: Jos\xc3\xa9\r\n\r\n%x\r\n%s\r\n0\r\n\r\n"
        % (len(packed), packed)
    )
    server["/via"] = redirect(server.url("/caf\xc3\xa9"))
    server.default = reply(pdf("any"))
    folder.publish({"abc/1.rdf": paper(1, server.url("/packed"), server.url("/via"))})
    assert folder.archive.gather(text=False).files.new == 2
    folder.archive.export(tmp_path / "warc", "warc")
    found = records(tmp_path / "warc")
    (record,) = about(found, "/packed")
    assert record.body == pdf("packed")
    assert dict(record.http.headers) == {
        "X-Archive-Orig-Content-Encoding": "gzip",
        "X-Archive-Orig-Transfer-Encoding": "chunked",
        "X-Odd_name": "a b",
        "X-Author": "José",
        "Content-Length": str(len(record.body)),
    }
    assert about(found, "/via")[0].http["Location"] == server.url("/café")


def test_another_source_and_its_ftp_files_are_exported_alike(folder, tmp_path):
    (tmp_path / "a.pdf").write_bytes(pdf("by FTP"))
    (tree := folder.root / "data/sources/library/abc").mkdir(parents=True)
    source = '[[sources]]\nname = "library"\nkind = "rclis"\nurl = "http://127.0.0.1:9/"\n'
    folder.configure(tables=source)
    with FtpServer(tmp_path) as ftp:
        (tree / "a.amf.xml").write_text(
            '<amf xmlns="http://amf.openlib.org"><text id="rclis:abc:papers:1"><title>T</title>'
            f"<file><url>{ftp.url('/a.pdf')}</url></file></text></amf>"
        )
        assert folder.archive.gather(text=False).files.new == 1
    folder.archive.export(tmp_path / "warc", "warc")
    found = {r.uri: (r.kind, r.fields["Content-Type"]) for r in records(tmp_path / "warc") if r.uri}
    assert found == {
        "urn:archec:source:library/abc/a.amf.xml": ("resource", "application/octet-stream"),
        "urn:archec:template:rclis:abc:papers:1": ("resource", "application/xml; charset=utf-8"),
        ftp.url("/a.pdf"): ("resource", "application/pdf"),
    }
    folder.archive.export(tmp_path / "bag", "bagit")
    bagit.Bag(str(tmp_path / "bag")).validate()
    assert pdf("by FTP") in read_tree(tmp_path / "bag/data/files").values()


def test_any_file_name_makes_a_valid_bag(folder, tmp_path):
    odd = ["50%.txt", "50_.txt", "a%0Ab", "two\nlines", "end ", os.fsdecode(b"caf\xe9"), "d%/in"]
    folder.publish({"abc/1.rdf": paper(1)} | {f"abc/{n}": ascii(n) for n in odd})
    folder.archive.gather(fetch=False)
    folder.archive.export(dest := tmp_path / "bag", "bagit")
    bag = bagit.Bag(str(dest))
    bag.validate()
    assert bag.version_info == (1, 0) and "%" not in (dest / "manifest-sha256.txt").read_text()
    assert sorted(read_tree(dest / "data/sources").values()) == sorted(folder.restored().values())
    with (dest / "renamed.csv").open(newline="") as file:
        renamed = {row["original_name"]: row["path"] for row in csv.DictReader(file)}
    assert len(renamed) == 6 and (dest / renamed["50%.txt"]).read_text() == "'50%.txt'"
    folder.archive.export(tmp_path / "warc", "warc")
    assert about(records(tmp_path / "warc"), "repec/abc/caf%E9")


@pytest.mark.parametrize("format", ["warc", "bagit"])
def test_damaged_bytes_are_left_out_and_reported(held, tmp_path, format):
    flip_bit(stored(held.store, "/1.pdf"))
    summary = held.archive.export(dest := tmp_path / "out", format)
    assert summary.damaged == len(summary.attention) == 2 and summary.files["held"] == 1
    if format == "warc":
        assert not about(records(dest), "/1.pdf") and not about(records(dest), "/2.pdf")
    else:
        bagit.Bag(str(dest)).validate()


def test_wrong_arguments_are_named(held, tmp_path):
    with pytest.raises(UsageError, match="not empty"):
        held.archive.export(held.root, "bagit")
    with pytest.raises(UsageError, match="no export format"):
        held.archive.export(tmp_path / "out", "zip")
    with pytest.raises(UsageError, match="--warc-size"):
        held.archive.export(tmp_path / "out", "warc", warc_size="big")
    assert not (tmp_path / "out").exists()
