"""Gathering metadata for the first time and again, retracting it, and restoring it."""

import filecmp
import sys
import time
from pathlib import Path

from scripts.benchmarks import inputs
from scripts.benchmarks.measuring import (
    Bench,
    archec,
    baseline_command,
    faster,
    heading,
    measure,
    require,
    within,
)


def run(bench: Bench) -> None:
    count, here = bench.scaled(100_000), bench.folder
    first = inputs.tarball(here / "RePEc_2020-01-01.tar.gz", inputs.tree(inputs.unfetched(count)))
    revised = inputs.tree(inputs.unfetched(count), revise_every=100)
    second = inputs.tarball(here / "RePEc_2020-02-01.tar.gz", revised)
    (here / "password").write_text("benchmark")
    restic = ("restic", "-q", "-r", "repository", "-p", "password", "--cache-dir", "cache")
    measure(here, *restic, "init")
    folder, tree = bench.working_folder("archec"), bench.new("tree")

    tar = measure(tree, "tar", "xzf", first)
    backup = measure(here, *restic, "backup", "tree")
    ours = archec(folder, "gather", "-f", first, "--no-fetch")
    require(ours.json["templates"]["new"] == count, "ArchEc found every template")
    heading(f"Gather {count:,} templates in {len(_files(tree)):,} files", ours)
    within(ours.seconds, "tar xzf", tar.seconds, 10)
    within(ours.seconds, "restic backup", backup.seconds)
    if baseline := baseline_command():
        old = measure(
            bench.working_folder("baseline"), *baseline, "-f", first, "--no-fetch", "--json"
        )
        require(old.json["templates"]["new"] == count, "the baseline found every template")
        faster(ours.seconds, "the baseline", old.seconds, 2)

    restored = archec(folder, "restore", here / "ours")
    theirs = measure(here, *restic, "restore", "latest", "--target", "theirs")
    for copy in (here / "ours/sources/repec", here / "theirs/tree"):
        same, _, _ = filecmp.cmpfiles(tree, copy, _files(copy), shallow=False)
        require(same == _files(tree), f"{copy} equals the tarball")
    heading("Restore them", restored)
    faster(restored.seconds, "restic restore", theirs.seconds, 1)

    next_one = archec(folder, "gather", "-f", second, "--no-fetch")
    changed = next_one.json["templates"]["changed"]
    require(changed >= count // 100, "ArchEc found the changes")
    heading(f"Gather a next tarball, with {changed:,} changed", next_one)
    within(next_one.seconds, "the first", ours.seconds, 0.33)

    retracted = archec(folder, "retract", "--snapshot", "2020-02-01", "--reason", "a benchmark")
    require(retracted.json["after"]["template_versions"] == count, "the changes were taken back")
    heading("Retract that tarball", retracted)
    within(retracted.seconds, "loading it", next_one.seconds)
    within(
        retracted.seconds,
        "reindex",
        measure(folder, sys.executable, "-m", "archec", "reindex").seconds,
    )

    time.sleep(2)  # The times of a file that is younger are not trusted.
    archec(folder, "gather", "--rdir", tree, "--no-fetch")
    again = archec(folder, "gather", "--rdir", tree, "--no-fetch")
    require(again.json["templates"]["unchanged"] == count, "nothing changed")
    heading("Gather the same directory, unchanged", again)
    faster(again.seconds, "restic backup", measure(here, *restic, "backup", "tree").seconds, 1)


def _files(root: Path) -> list[str]:
    return sorted(str(path.relative_to(root)) for path in root.rglob("*.rdf"))
