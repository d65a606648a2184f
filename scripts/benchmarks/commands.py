"""A short command, beside another release's if the variable ARCHEC_BASELINE names its command."""

import os
import shlex
import statistics
import sys

from scripts.benchmarks import inputs
from scripts.benchmarks.measuring import Bench, Measure, measure, require, within

_ROUNDS = 11


def run(bench: Bench) -> None:
    count = bench.scaled(2000)
    tree = inputs.tree(inputs.unfetched(count))
    tarball = inputs.tarball(bench.folder / "RePEc_2020-01-01.tar.gz", tree)
    commands = {"ours": [sys.executable, "-m", "archec"]}
    if baseline := os.environ.get("ARCHEC_BASELINE"):
        # The checkout is on PYTHONPATH, where the other release would find it before its own code.
        commands["baseline"] = ["env", "-u", "PYTHONPATH", *shlex.split(baseline)]
    folders = {name: bench.working_folder(name) for name in commands}
    for name, command in commands.items():
        measure(folders[name], *command, "gather", "-f", tarball, "--no-fetch")
    handle = inputs.handle(1)

    shown: dict[str, list[Measure]] = {name: [] for name in commands}
    for _ in range(_ROUNDS):  # In turns, so that a busy moment of the machine hits both alike.
        for name, command in commands.items():
            shown[name].append(measure(folders[name], *command, "show", handle, "--json"))
            require(shown[name][-1].json["handle"] == handle, f"{name} showed the template")
    seconds = {name: statistics.median(m.seconds for m in runs) for name, runs in shown.items()}
    print(f"\nShow a template, with the embedded MongoDB: {seconds['ours']:.2f} s", flush=True)
    if baseline:
        within(seconds["ours"], "the baseline", seconds["baseline"], 0.75)
