import csv
import hashlib

import pytest

from archec import Archive, NotFoundError, Progress, UsageError
from tests.support.folder import as_bytes, paper, read_tree
from tests.support.pdfs import pdf


def restore(folder, name="out", **options):
    dest = folder.root / name
    folder.archive.restore(dest, **options)
    return dest, manifest(dest)


def manifest(dest):
    with (dest / "manifest.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def statuses(rows):
    return {row["handle"].removeprefix("RePEc:"): row["status"] for row in rows if row["url"]}


def test_the_manifest_says_how_each_file_stood(folder, past):
    dest, rows = restore(folder)
    assert list(rows[0]) == ["handle", "url", "status", "tist", "md5", "sha256", "file", "witness"]
    assert statuses(rows) == {
        "abc:journl:4": "page",
        "abc:wpaper:1": "held",
        "abc:wpaper:2": "lost",
        "abc:wpaper:3": "missing",
        "xyz:wpaper:1": "held",
    }
    assert [row["handle"] for row in rows if not row["url"]] == ["RePEc:per:1970-01-01:ada_example"]
    for row in (row for row in rows if row["file"]):
        data = (dest / row["file"]).read_bytes()
        assert hashlib.sha256(data).hexdigest() == row["sha256"]
        assert hashlib.md5(data).hexdigest() == row["md5"]
    assert sorted(read_tree(dest / "files")) == [
        "RePEc/abc/journl/4.html",
        "RePEc/abc/wpaper/1.pdf",
        "RePEc/abc/wpaper/2.pdf",
        "RePEc/xyz/wpaper/1.pdf",
    ]
    assert {path.lstat().st_nlink for path in dest.rglob("*") if not path.is_dir()} == {1}


def test_each_time_gets_its_own_version(folder, past):
    dest, rows = restore(folder, at="2020")
    assert statuses(rows)["abc:wpaper:2"] == "held"
    assert (dest / "files/RePEc/abc/wpaper/1.pdf").read_bytes() == pdf("Alpha\nBeta")
    assert read_tree(dest / "sources/repec") == as_bytes(past.files)


def test_files_captured_later_are_marked_and_strict_leaves_them_out(folder, past):
    dest, rows = restore(folder, at="2015")
    assert statuses(rows)["abc:wpaper:1"] == "later"
    assert (dest / "files/RePEc/abc/wpaper/1.pdf").read_bytes() == pdf("Alpha\nBeta")
    dest, rows = restore(folder, "strict", at="2015", strict=True)
    assert (read_tree(dest / "files"), {row["file"] for row in rows}) == ({}, {""})


def test_only_takes_an_archive_a_series_a_handle_or_a_person(folder, past):
    for number, (only, handles, sources) in enumerate(
        [
            (
                "RePEc:abc",
                4,
                ["abc/README", "abc/journl/4.rdf", "abc/wpaper/1.rdf", "abc/wpaper/2.rdf"],
            ),
            ("repec:ABC:wpaper", 3, ["abc/wpaper/1.rdf", "abc/wpaper/2.rdf"]),
            ("RePEc:abc:wpaper:3", 1, ["abc/wpaper/2.rdf"]),
            ("pex1", 2, ["per/pers/p.rdf", "xyz/wpaper/1.rdf"]),
            (["xyz", "abc:journl"], 2, ["abc/journl/4.rdf", "xyz/wpaper/1.rdf"]),
        ]
    ):
        dest, rows = restore(folder, f"out{number}", only=only)
        assert (len(rows), sorted(read_tree(dest / "sources/repec"))) == (handles, sources)
    with pytest.raises(NotFoundError, match="RePEc:nil"):
        restore(folder, only="RePEc:nil")


def test_a_damaged_file_is_left_out_and_exits_3(folder, past):
    damaged = folder.archive.cat(past.urls["b.pdf"]).location
    damaged.chmod(0o644)
    damaged.write_bytes(pdf("C"))
    assert "2.pdf is left out" in folder.run("restore", "out", code=3).stderr
    assert statuses(manifest(folder.root / "out"))["abc:wpaper:2"] == "missing"
    assert len(read_tree(folder.root / "out/files")) == 3


def test_damage_among_many_source_files_is_found_in_the_other_process(folder, monkeypatch):
    monkeypatch.setattr("archec.query.restore.SIZE", 2)
    folder.load("2010-01-01", {f"abc/{n}.rdf": paper(n) for n in range(5)})
    next(folder.store.glob("*/*/*/sources/repec/abc/3.rdf")).unlink()
    summary = folder.archive.restore(folder.root / "out")
    assert (summary.source_files, summary.bytes_written) == (4, 4 * len(paper(0)))
    assert summary.attention[0].startswith("sources/repec/abc/3.rdf is left out")
    assert len(read_tree(folder.root / "out/sources")) == 4


def test_a_folder_that_is_not_empty_or_is_in_the_store_is_refused(folder):
    folder.load("2010-01-01", {"abc/1.rdf": paper(1)})
    for dest, message in ((folder.root, "not empty"), (folder.store / "out", "inside the store")):
        with pytest.raises(UsageError, match=message):
            folder.archive.restore(dest)


def test_a_restore_beside_a_gathering_gets_one_whole_snapshot(folder, monkeypatch):
    monkeypatch.setattr("archec.index.follower.SIZE", 3)
    old, new = ({f"abc/{n}.rdf": paper(f"{kind}{n}") for n in range(3)} for kind in "ab")
    folder.load("2010-01-01", old)
    seen = []

    class Restoring(Progress):
        def advance(self, steps=1, size=0):
            dest, rows = restore(folder, f"out{len(seen)}")
            seen.append((read_tree(dest / "sources/repec"), [row["handle"][-2] for row in rows]))

    with Archive(folder.conf, progress=Restoring()) as archive:
        archive.gather(folder.tarball("2011-01-01", new), fetch=False)
    wholes = [(as_bytes(old), ["a"] * 3), (as_bytes(new), ["b"] * 3)]
    assert len(seen) > 4 and [state for state in seen if state not in wholes] == []


def test_readers_write_nothing_under_the_store(folder, past):
    def state():
        return {path: path.lstat().st_ctime_ns for path in (folder.store, *folder.store.rglob("*"))}

    before = state()
    folder.index.drop()
    restore(folder)
    folder.archive.reindex()
    assert state() == before


def test_odd_handles_get_safe_distinct_names_and_stay_text_in_a_spreadsheet(folder, server):
    server.default = lambda request: request.respond(pdf(request.path))
    handles = ["../../../x", "a/b", "a\\b", "con", "y" * 600, "..", "%2e"]
    text = "".join(paper(handle, server.url(f"/{n}")) for n, handle in enumerate(handles))
    text += paper("", server.url("/formula")).replace("RePEc:abc:wpaper:", "=1+1")
    text += paper("", server.url("/loose.pdf")).replace("Handle: RePEc:abc:wpaper:\n", "")
    folder.publish({"abc/wpaper/1.rdf": text})
    folder.archive.gather(text=False)
    dest, rows = restore(folder)
    assert len(set(read_tree(dest / "files").values())) == len(rows) == 9
    assert {"'=1+1", ""} < {row["handle"] for row in rows}
