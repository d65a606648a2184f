"""The configured replicas: one command serves them all, and `status` says how far each is."""

import shutil

from tests.support.folder import paper
from tests.support.stores import shape


def behind(folder):
    return [(r.runs_behind, bool(r.problem)) for r in folder.archive.status().replicas]


def test_all_replicas_are_served_and_status_and_metrics_follow(held, vault, clock):
    held.configure(f'replicas = ["far/disk", "{vault.url}/"]\nmetrics_file = "m.prom"')
    assert behind(held) == [(4, False)] * 2 and "never" in held.run("status").stdout
    summaries = held.json("replicate")
    assert [(s["replica"], s["journals"]) for s in summaries] == [
        (str(held.root / "far/disk"), 4),
        (vault.url, 4),
    ]
    assert shape(held.root / "far/disk") == shape(held.store) and behind(held) == [(0, False)] * 2
    assert (
        f'archec_replica_behind_runs{{replica="{vault.url}"}} 0'
        in (held.root / "m.prom").read_text()
    )

    clock("2040-01-01")
    held.run("-f", held.tarball("2006-01-01", {"abc/1.rdf": paper(1)}), "--no-fetch")
    metrics = (held.root / "m.prom").read_text()
    assert f'archec_replica_behind_runs{{replica="{vault.url}"}} 1' in metrics
    clock("2040-01-04")
    held.run("replicate", "far/disk")
    assert [r.seconds_behind for r in held.archive.status().replicas] == [0, 3 * 86400]
    assert f"{vault.url} is 1 run and 3 days behind" in held.run("status").stdout
    assert (held.root / "m.prom").read_text().count("\n") == metrics.count("\n")
    done = held.run("replicate", "--quiet")
    assert (done.stdout, done.stderr, behind(held)) == ("", "", [(0, False)] * 2)


def test_a_replica_that_fails_does_not_stop_the_next(held, vault):
    held.configure(f'replicas = ["s3://no-such/x", "{vault.url}"]')
    said = held.run("replicate", "--quiet", code=3).stderr
    assert said.startswith("attention: replica s3://no-such/x: ") and said.count("\n") == 1
    assert behind(held) == [(4, True), (0, False)]


def test_a_folder_that_has_vanished_is_not_made_anew_unasked(held):
    held.configure('replicas = ["mount/replica"]')
    held.run("replicate")
    shutil.rmtree(held.root / "mount/replica")
    assert "Mount its disk" in held.run("replicate", code=3).stderr
    assert not (held.root / "mount/replica").exists() and behind(held)[0][1]
    held.run("replicate", "mount/replica")
    assert behind(held) == [(0, False)]


def test_without_replicas_only_the_nightly_form_is_content(held):
    assert "`replicas`" in held.run("replicate", code=2).stderr
    done = held.run("replicate", "--if-configured", "--quiet")
    assert (done.stdout, done.stderr) == ("", "")


def test_a_replica_that_cannot_be_one_is_refused_with_the_configuration(held):
    for replicas, said in (('["ftp://h/x"]', "replicas: "), ('["a", "./a"]', "twice")):
        held.configure(f"replicas = {replicas}")
        assert said in held.run("status", code=2).stderr
