import csv
import gzip
import uuid

import pytest

from archec import Archive, NotFoundError, UsageError
from archec.formats import redif
from tests.support.folder import paper, read_tree
from tests.support.pdfs import pdf
from tests.support.stores import ONE, THREE, TWO, flip_bit, stored
from tests.web.support import item, room


def written(folder, format=None, archive=None, **options):
    """All the bytes of a restore or an export, and its manifest's statuses by handle."""
    dest, archive = folder.root / uuid.uuid4().hex, archive or folder.archive
    archive.export(dest, format, **options) if format else archive.restore(dest, **options)
    files = read_tree(dest)
    with next(dest.rglob("manifest.csv")).open(newline="") as manifest:
        statuses = {row["handle"]: row["status"] for row in csv.DictReader(manifest)}
    unpacked = (gzip.decompress(d) if name.endswith(".gz") else d for name, d in files.items())
    return b"".join(unpacked), statuses


def test_a_withheld_paper_leaves_by_no_door_until_that_is_lifted(held):
    twin = held.archive.show(TWO).files[0].url
    with room(held, access="open") as client:
        assert client.get(f"/timegate/{twin}").status_code == 302
        held.run("withhold", "repec:ABC:wpaper:1", "--reason", "the author asked")
        assert client.get(item(ONE)).status_code == 451
        assert client.get(f"/timegate/{twin}").status_code == 451
        listed = client.get("/oai?verb=ListIdentifiers&metadataPrefix=oai_dc").text
        assert ONE not in listed and THREE in listed
    for format in (None, "warc", "bagit"):
        data, statuses = written(held, format)
        assert pdf("twins") not in data and f"Handle: {ONE}".encode() not in data
        assert pdf("moved and revised") in data and f"Handle: {TWO}".encode() in data
        assert [statuses[h] for h in (ONE, TWO, THREE)] == ["withheld", "withheld", "held"]
        assert pdf("twins") in written(held, format, include_withheld=True)[0]
    assert b"Title: Old" not in written(held, at="2005")[0]
    assert [(w["id"], w["run"]) for w in held.json("withhold", "--list")] == [(ONE, 4)]
    held.run("withhold", ONE, "--lift", "--reason", "the author agreed")
    assert pdf("twins") in written(held)[0] and not held.archive.withheld()


def test_a_replica_obeys_and_still_gets_the_bytes(held):
    held.archive.withhold(ONE, "asked")
    held.archive.replicate(replica := held.root / "replica")
    held.configure(f'object_store = "{replica}"')
    held.archive.reindex()
    assert pdf("twins") not in written(held)[0]
    assert stored(replica, "/1.pdf").read_bytes() == pdf("twins")
    with Archive(replica) as bare, pytest.raises(UsageError, match="cannot withhold"):
        bare.withhold(TWO, "asked")


def test_the_target_of_a_redirect_is_withheld_in_all_its_versions(held):
    url = held.archive.show(THREE).files[0].url.replace("/old", "/3.pdf")
    assert held.archive.withhold(url, "asked").id == url
    data, statuses = written(held, "warc")
    assert pdf("moved") not in data and pdf("moved and revised") not in data
    assert statuses[THREE] == "withheld" and f"Handle: {THREE}".encode() in data


def test_a_series_covers_its_later_papers_and_their_bytes_elsewhere(folder, server):
    files = {"abc/wpaper/1.rdf": paper(1), "abc/wpaper/notes.txt": "secret notes"}
    folder.load("2005-01-01", files)
    folder.archive.withhold("abc:wpaper", "the publisher asked")
    server["/a"] = server["/b"] = pdf("secret")
    files["abc/wpaper/2.rdf"] = paper(2, server.url("/a"))
    files["abc/wpaperx/3.rdf"] = paper(3, server.url("/b"), series="abc:others")
    folder.publish(files)
    assert folder.archive.gather(text=False).files.new == 2
    assert list(folder.restored()) == ["abc/wpaperx/3.rdf"]
    assert set(written(folder)[1].values()) == {"withheld"}


def test_the_other_templates_of_a_source_file_go_out_in_a_redacted_copy(folder):
    both = paper(1, title="Secret") + paper(10, title="Café")
    files = {
        "abc/wpaper/all.rdf": both.encode("cp1252"),
        "abc/wpaper/all.rdf~": both.encode("utf-16"),
        "abc/readme.txt": b"Nothing about it",
    }
    folder.load("2005-01-01", files)
    folder.load("2006-01-01", {"abc/wpaper/all.rdf": paper(10)})
    folder.archive.withhold(ONE, "asked")
    found = folder.restored("2005")
    assert sorted(found) == ["abc/readme.txt", "abc/wpaper/all.redacted.rdf"]
    (template,) = redif.read([found["abc/wpaper/all.redacted.rdf"]])
    assert template.text == paper(10, title="Café")
    assert folder.restored("2006") == {"abc/wpaper/all.rdf": paper(10).encode()}
    assert folder.restored("2005", include_withheld=True) == files


def test_files_beside_the_templates_go_out_unless_they_are_the_paper(folder):
    secret = paper(1, "http://unfetched.example/RePEc/abc/wpaper/My%20paper.pdf")
    free = {"abc/wpaper/10.rdf~": paper(10), "abc/wpaper/Other.pdf": pdf("other")}
    copies = dict.fromkeys(("abc/wpaper/1.rdf", "xyz/copy.rdf", "xyz/copy.rdf~"), secret)
    folder.load("2005-01-01", free | copies | {"abc/wpaper/My paper.pdf": pdf("secret")})
    folder.archive.withhold(ONE, "asked")
    assert folder.restored().keys() == free.keys()


def test_a_source_file_that_cannot_be_checked_is_left_out(held, tmp_path):
    held.archive.withhold(ONE, "asked")
    flip_bit(stored(held.store, "wpaper/1.rdf"))
    assert held.archive.restore(tmp_path / "out").damaged == 1
    assert not (tmp_path / "out/sources/repec/abc/wpaper/1.rdf").exists()


def test_a_mistake_is_refused_and_journals_nothing(held):
    with pytest.raises(NotFoundError, match="Nothing was withheld"):
        held.archive.withhold("RePEc:abc:wpaper:typo", "asked")
    with pytest.raises(NotFoundError, match="no withholding of"):
        held.archive.withhold(ONE, "agreed", lift=True)
    for arguments in ([ONE], [ONE, "--reason", " "], ["RePEc:*", "--reason", "x"], [ONE, "--list"]):
        held.run("withhold", *arguments, code=2)
    assert len(held.archive.runs()) == 3


def test_lifting_says_when_another_withholding_still_covers_it(held):
    for id in (ONE, "RePEc:abc"):
        held.archive.withhold(id, "asked")
    assert "still covers" in held.run("withhold", ONE, "--lift", "--reason", "agreed").stderr
    assert written(held)[1][ONE] == "withheld"
