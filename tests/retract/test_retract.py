import getpass
import socket
import subprocess
from pathlib import Path

import pytest

from archec import UsageError, tists
from tests.retract.support import day, history
from tests.support.crashes import film, put_back
from tests.support.folder import as_bytes, paper, read_tree
from tests.support.http import document
from tests.support.pdfs import pdf
from tests.support.stores import assert_clean
from tests.web.support import OAI, room

ONE, TWO = "RePEc:abc:wpaper:1", "RePEc:abc:wpaper:2"
OLD = {"abc/1.rdf": paper(1, title="Old")}
NEW = {"abc/1.rdf": paper(1, title="New"), "abc/2.rdf": paper(2)}
MANY = {
    f"{code}/{n}.rdf": paper(n, series=f"{code}:wpaper")
    for code in ("abc", "xyz")
    for n in range(60)
}
FROZEN = Path(__file__).parents[1] / "fixtures" / "store-v1.tar.gz"


def test_the_commands_list_retract_and_undo(folder):
    folder.load("2005-01-01", OLD)
    folder.load("2001-01-01", NEW)
    objects = {path: (folder.store / path).read_bytes() for path in folder.objects()}
    said = folder.run("retract", "--snapshot", "2001", "--reason", "mis\x1b[2Jtyped").stdout
    assert "from RePEc_2001-01-01.tar.gz" in said and "archec retract --run 3" in said
    assert history(folder, ONE) == [("2005", "appeared")]
    assert [(s["run"], s["retracted"]) for s in folder.json("snapshots")] == [(2, True), (1, False)]
    assert "retracted by run 3" in folder.run("snapshots").stdout.splitlines()[1]
    runs = folder.run("runs").stdout
    assert f"{getpass.getuser()}@{socket.gethostname()}" in runs and r"mis\x1b[2Jtyped" in runs

    assert (
        "already retracted" in folder.run("retract", "--snapshot", "2001", "--reason", "x").stderr
    )
    assert "Restored" in folder.run("retract", "--run", 3, "--reason", "it was right").stdout
    assert history(folder, TWO) == [("2001", "appeared"), ("2005", "lost")]
    assert [run.retracted_by for run in folder.archive.runs()] == [None, None, 4, None]
    assert objects.items() <= read_tree(folder.store).items()
    assert_clean(folder.archive)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ((), 2, "say what to retract"),
        (("--run", 9), 1, "there is no run 9"),
        (("--snapshot", "1999"), 1, "there is no snapshot at 1999"),
        (("--snapshot", "2005"), 2, "2005 has 2 snapshots"),
        (("--snapshot", "2005-01", "--source", "other"), 1, "of the source other"),
        (("--run", 1, "--reason", " "), 2, "give a --reason"),
    ],
)
def test_a_request_that_makes_no_sense_begins_no_run(folder, arguments, code, message):
    folder.tarball("2005-01-01", OLD)
    folder.archive.gather(folder.tarball("2005-06-01", NEW).parent, fetch=False)
    assert message in folder.run("retract", "--reason", "why", *arguments, code=code).stderr
    assert len(folder.archive.runs()) == 1


def test_a_retracted_date_is_free_and_an_undo_does_not_overwrite_what_took_it(folder):
    (tist,) = folder.load("2005-01-01", OLD).snapshots
    folder.archive.retract(snapshot=tist, reason="the wrong tarball")
    assert folder.load("2005-01-01", NEW).snapshots == (tist,)
    assert folder.restored() == as_bytes(NEW)
    with pytest.raises(UsageError, match=f"retract --snapshot {tist}"):
        folder.archive.retract(run=2, reason="undo")
    folder.archive.retract(run=[2, 3], reason="undo both")
    assert folder.restored() == as_bytes(OLD)
    assert_clean(folder.archive)


def test_the_same_tarball_can_come_back_at_the_same_date(folder):
    tarball = folder.tarball("2005-01-01", NEW)
    folder.archive.gather(tarball, fetch=False)
    held = folder.archive.status().bytes_held
    folder.archive.retract(run=1, reason="in haste")
    assert (folder.archive.status().bytes_held, folder.archive.status().last_snapshot) == (0, None)
    assert folder.archive.gather(tarball, fetch=False).templates.new == 2
    assert folder.archive.status().bytes_held == held
    folder.archive.retract(run=2, reason="undo")
    assert [s.run for s in folder.archive.snapshots()] == [3]
    folder.archive.retract(run=3, reason="the first load stands")
    assert [s.run for s in folder.archive.snapshots() if not s.retracted] == [1]
    assert folder.restored() == as_bytes(NEW)


@pytest.mark.parametrize("flag", ["partial", "accept_losses"])
def test_retracting_the_run_that_gave_a_flag_brings_the_guard_back(folder, flag):
    folder.load("2005-01-01", MANY)
    half = folder.tarball("2006-01-01", {p: text for p, text in MANY.items() if p < "b"})
    assert folder.archive.gather(half, fetch=False).attention
    assert not folder.archive.gather(half, fetch=False, **{flag: True}).attention
    assert "lacks 60 of the 120" in folder.archive.retract(run=3, reason="unsure").attention[0]
    last = folder.archive.snapshots()[-1]
    assert (last.scope, last.guarded, last.retracted, last.run) == ("whole", True, False, 2)
    assert folder.archive.status().coverage.templates == 120


def test_a_tarball_stays_while_a_run_stands_that_was_given_it_for_that_date(folder):
    def standing():
        return [(s.run, s.scope) for s in folder.archive.snapshots() if not s.retracted]

    tarball = folder.tarball("2005-01-01", NEW)
    folder.archive.gather(tarball, fetch=False, partial=True)
    folder.archive.gather(tarball, fetch=False)
    assert "stays, since run 2" in folder.run("retract", "--run", 1, "--reason", "x").stderr
    assert standing() == [(2, "whole")] and folder.restored() == as_bytes(NEW)
    folder.archive.retract(run=2, reason="that too")
    folder.archive.gather(tarball, fetch=False, date="2001")
    folder.archive.gather(tarball, fetch=False)
    folder.archive.retract(run=5, reason="only this run gave it that date")
    assert standing() == []


def test_a_retracted_tarball_s_file_times_are_no_evidence(folder):
    for year in ("2005", "2010"):
        folder.archive.gather(folder.tarball(f"{year}-06", OLD, day(year)), fetch=False)
    folder.archive.retract(snapshot="2005", reason="mistyped")
    assert folder.index.tobis.get(ONE).found == day("2010")
    folder.archive.retract(run=3, reason="undo")
    assert folder.index.tobis.get(ONE).found == day("2005")


def test_runs_are_dated_by_the_clock_again_once_those_ahead_are_retracted(folder, clock):
    folder.publish(OLD)
    for when in ("2020", "2030", "2021"):
        now = clock(when)
        folder.archive.gather(fetch=False)
    assert folder.archive.runs()[-1].tist > tists.parse("2029")
    assert not folder.archive.retract(run=[2, 3], reason="a wrong clock").attention
    summary = folder.archive.gather(fetch=False)
    assert (summary.tist, summary.attention) == (now + 1, ())


def test_retracting_a_run_takes_back_its_decisions(folder):
    folder.load("2005-01-01", NEW)
    folder.archive.withhold(ONE, "a complaint")
    said = folder.run("retract", "--run", 2, "--reason", "the wrong paper").stderr
    assert f"ends the withholding of {ONE}" in said
    assert folder.archive.withheld() == []
    folder.archive.retract(run=3, reason="the right one after all")
    assert [each.id for each in folder.archive.withheld()] == [ONE]
    assert folder.archive.runs()[1].reasons == ("a complaint",)
    assert_clean(folder.archive)


def test_a_new_code_page_changes_no_hash_in_an_undo_and_leaves_nothing_behind(folder):
    files = {"abc/1.rdf": paper(1, title="Wrocław").encode("cp1250")}
    for year in (2005, 2006):
        folder.load(f"{year}-01-01", files | {"abc/2.rdf": paper(2, title=year)})
    before = folder.archive.history(ONE)
    folder.configure(tables='[encodings]\n"RePEc:abc" = "windows-1250"')
    folder.archive.retract(run=folder.archive.retract(run=1, reason="a trial").run, reason="undo")
    assert folder.archive.history(ONE) == before
    folder.load("2004-01-01", files)
    assert folder.archive.retract(run=[1, 2, 5], reason="all").after.template_versions == 0


def test_code_pages_that_are_still_configured_outlast_the_run_that_journalled_them(folder):
    folder.configure(tables='[encodings]\n"RePEc:abc" = "windows-1250"')
    folder.load("2005-01-01", OLD)
    folder.archive.retract(run=1, reason="a trial")
    assert list(folder.index.last_encodings().settings) == ["RePEc:abc"]


def test_harvesters_the_pages_search_and_a_replica_learn_of_it(folder, clock):
    clock("2020")
    folder.load("2005-01-01", OLD)
    folder.load("2006-01-01", NEW)
    assert [hit.handle for hit in folder.archive.search("new")] == [ONE]
    clock("2021")
    folder.archive.retract(snapshot="2006", reason="mistyped")
    assert folder.archive.search("new") == folder.archive.search("title") == []
    with room(folder) as client:
        answer = client.oai("ListRecords", metadataPrefix="oai_dc", **{"from": "2020-06-01"})
        headers = answer.xpath("//o:header", namespaces=OAI)
        assert [(h[0].text, h.get("status")) for h in headers] == [
            (f"oai:{ONE}", None),
            (f"oai:{TWO}", "deleted"),
        ]
        record = client.oai("GetRecord", metadataPrefix="oai_dc", identifier=f"oai:{TWO}")
        assert record.xpath("//o:header/@status", namespaces=OAI) == ["deleted"]
        assert client.get(f"/item/{TWO}").status_code == 404
    assert folder.archive.replicate(folder.root / "replica").complete
    folder.configure(f'object_store = "{folder.root / "replica"}"')
    folder.archive.reindex()
    assert folder.restored() == as_bytes(OLD)


def test_what_release_1_wrote_can_be_retracted_and_brought_back(folder):
    subprocess.run(["tar", "-xzf", FROZEN, "-C", folder.root], check=True, capture_output=True)

    def answers():
        fobis = [(f.id, f.tists, f.lost, f.handles) for f in folder.index.fobis.page()]
        tobis = [(t.id, t.tists, t.lost, t.found) for t in folder.index.tobis.page()]
        return fobis, tobis, folder.archive.status().bytes_held, folder.restored("2005")

    before = answers()
    summary = folder.archive.retract(run=[2, 5], reason="a trial")
    assert summary.files_restated > 5 and len(summary.snapshots_retracted) == 2
    assert history(folder, ONE)[0] == ("2010", "appeared")
    assert summary.after.file_versions < summary.before.file_versions
    folder.archive.retract(run=summary.run, reason="undo")
    assert answers() == before
    assert_clean(folder.archive)


def test_a_retraction_stopped_at_any_write_ends_as_if_undisturbed(
    folder, server, clock, monkeypatch, database
):
    server["/a.pdf"], url = document(pdf()), server.url("/a.pdf")
    for year, files in ((2020, NEW), (2021, OLD)):
        clock(str(year))
        folder.publish(files | {"abc/3.rdf": paper(3, url)})
        folder.archive.gather(text=False)
    clock("2022")

    def retract():
        assert not folder.archive.retract(run=1, reason="a trial").attention

    def state():
        status = folder.archive.status()
        return history(folder, ONE), history(folder, url), status.coverage, status.bytes_held

    images = film(folder, database, monkeypatch, retract)
    expected = state()
    assert len(images) > 30 and expected[:2] == ([("2021", "appeared")],) * 2
    for number, image in enumerate(images):
        put_back(folder, database, image)
        assert folder.archive.status().template_versions in (4, 2)
        retract()
        assert state() == expected, image
        if number % 8 == 0:
            assert_clean(folder.archive)


def test_a_stopped_retraction_is_reported_until_it_is_finished(folder):
    folder.load("2005-01-01", NEW)
    stopped = folder.archive.retract(run=1, reason="a trial", stop=lambda: True)
    command = "archec retract --run 1 --reason 'a trial'"
    assert (
        command in stopped.attention[0] and command in folder.load("2006-01-01", OLD).attention[0]
    )
    assert not folder.archive.retract(run=1, reason="a trial").attention
    assert history(folder, ONE) == [("2006", "appeared")]
