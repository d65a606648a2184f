import csv
import io

import pytest

from archec import NotFoundError
from tests.support.folder import paper
from tests.support.pdfs import pdf

HANDLE = "RePEc:abc:wpaper:1"


def test_ids_are_accepted_as_people_paste_them(folder, server, past):
    show = folder.archive.show
    for id in ("REPEC:ABC:WPAPER:1", " <repec:abc:wpaper:1> ", "oai:" + HANDLE, "abc:wpaper:1"):
        assert show(id).handle == HANDLE
    assert show("PEX1").title == "Ada Example"
    messy = past.urls["a.pdf"].replace("http:", "HTTP:").replace("/a.", "/x/../%61.") + "#page=2"
    assert show(messy).url == past.urls["a.pdf"]
    assert show(server.url("/x/Final Paper.pdf")).url == past.urls["moved"]
    with pytest.raises(NotFoundError, match="knows no handle"):
        show("RePEc:abc:wpaper:.*")


def test_history_is_a_timeline_with_the_templates_files(folder, past):
    lines = folder.run("history", HANDLE).stdout.splitlines()
    assert [(line[:10], *line.split()[3:]) for line in lines] == [
        ("2010-01-01", "appeared", HANDLE),
        ("2020-06-01", "appeared", past.urls["a.pdf"]),
        ("2021-06-01", "changed", HANDLE),
        ("2021-06-01", "changed", past.urls["a.pdf"]),
    ]
    appeared, lost = folder.json("history", past.urls["b.pdf"])
    assert list(appeared) == ["tist", "kind", "md5", "path", "witness"]
    assert lost == {"tist": 1622505600, "kind": "lost", "md5": None, "path": None, "witness": ""}


def test_cat_gives_the_bytes_of_a_time_and_names_its_snapshot(folder, past):
    result = folder.run("cat", past.urls["a.pdf"], "--at", "2020-12", text=False)
    assert result.stdout == pdf("Alpha\nBeta")
    assert b"Snapshot of 2020-06-01" in result.stderr
    with pytest.raises(NotFoundError, match=r"its last try gave: .*404"):
        folder.archive.cat(past.urls["dead"])


def test_diff_counts_and_lists_net_changes(folder, past):
    found = folder.json("diff", "2020", "2021")
    assert [(change["kind"], change["id"]) for change in found["changes"]] == [
        ("changed", HANDLE),
        ("changed", past.urls["a.pdf"]),
        ("lost", past.urls["b.pdf"]),
    ]
    assert found["files"] == {"appeared": 0, "changed": 1, "lost": 1}
    assert list(folder.archive.diff("2020", "2021", only="xyz")) == []


def test_diff_with_an_id_compares_the_text(folder, past):
    lines = folder.archive.diff_text("2020", "2021", HANDLE).splitlines()
    assert {"-Title: First draft", "+Title: Second draft"} < set(lines)
    lines = folder.archive.diff_text("2020", "2021", past.urls["a.pdf"]).splitlines()
    assert lines[-3:] == [" Alpha", "-Beta", "+Gamma"]
    assert folder.archive.diff_text("2010", "2020", HANDLE) == ""


def test_status_says_how_much_is_held_and_why_not_the_rest(folder, past):
    status = folder.archive.status()
    assert (status.coverage.held, status.coverage.lost, status.coverage.share) == (2, 1, 0.6)
    assert (status.failures, status.hosts[0].host) == ({"not-found": 2}, "127.0.0.1")
    assert "1 file gone from the web" in folder.run("status").stdout
    archives = folder.json("status", "--list", "archives")
    assert [(a["archive"], a["templates"], a["held"]) for a in archives] == [
        ("RePEc:abc", 4, 1),
        ("RePEc:per", 1, 0),
        ("RePEc:xyz", 1, 1),
    ]
    assert [f["url"] for f in folder.json("status", "--list", "only-here")] == [past.urls["b.pdf"]]
    text = folder.run("status", "--list", "failures", "--only", "abc", "--csv").stdout
    assert [(row["handles"], row["held"]) for row in csv.DictReader(io.StringIO(text))] == [
        ("RePEc:abc:wpaper:2", "yes"),
        ("RePEc:abc:wpaper:3", "no"),
    ]
    assert len(folder.run("runs").stdout.splitlines()) == 4


def test_control_codes_in_metadata_never_reach_the_terminal(folder):
    folder.load("2010-01-01", {"abc/1.rdf": paper(1, title="\x1b]0;owned\x07\x1b[2J [red]x")})
    said = folder.run("show", HANDLE).stdout
    assert "\x1b" not in said and r"\x1b[2J [red]x" in said
