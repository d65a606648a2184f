"""Timing whole processes, and printing the comparisons."""

import json
import os
import select
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

MEMORY_BOUND = 500e6


@dataclass(frozen=True)
class Measure:
    seconds: float
    memory: int
    """The peak of all its processes' resident sets together, without mongod's."""
    output: str

    @property
    def json(self) -> Any:
        return json.loads(self.output)


@dataclass(frozen=True)
class Bench:
    folder: Path
    scale: float
    pdfs: Path | None

    def scaled(self, number: int) -> int:
        return max(2, round(number * self.scale))

    def new(self, name: str) -> Path:
        (self.folder / name).mkdir()
        return self.folder / name

    def working_folder(self, name: str, delay: float = 0) -> Path:
        conf = self.new(name) / "conf"
        conf.mkdir()
        (conf / "archec.toml").write_text(f"[fetch]\ndelay = {delay}\nallow_private = true\n")
        return conf.parent


def measure(folder: Path, *command: object) -> Measure:
    """Run a command in `folder`. Its time ends when all that it wrote is on the disk."""
    if not shutil.which(str(command[0])):
        sys.exit(f"error: the benchmark needs {command[0]} on PATH.")
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    os.sync()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        start, memory = time.perf_counter(), 0
        process = subprocess.Popen(
            list(map(str, command)), cwd=folder, env=environment, stdout=out, stderr=errors
        )
        ended = os.pidfd_open(process.pid)
        while not select.select([ended], [], [], 0.5)[0]:
            memory = max(memory, _memory(process.pid))
        os.close(ended)
        process.wait()
        os.sync()
        seconds = time.perf_counter() - start
        out.seek(0)
        errors.seek(0)
        require(not process.returncode, f"{command[:4]} exited with 0: {errors.read()[-2000:]}")
        return Measure(seconds, memory, out.read())


def archec(folder: Path, *arguments: object) -> Measure:
    return measure(folder, sys.executable, "-m", "archec", *arguments, "--json")


def baseline_command() -> list[str]:
    """The command of the release to compare with, if ARCHEC_BASELINE names one."""
    command = shlex.split(os.environ.get("ARCHEC_BASELINE", ""))
    # The checkout is on PYTHONPATH, where the other release would find it before its own code.
    return ["env", "-u", "PYTHONPATH", *command] if command else []


def require(holds: bool, claim: str) -> None:
    if not holds:
        sys.exit(f"error: the benchmark is void, since it is not true that {claim}")


def heading(work: str, ours: Measure) -> None:
    print(f"\n{work}: {ours.seconds:.2f} s, {ours.memory / 1e6:.0f} MB", flush=True)


def faster(ours: float, name: str, theirs: float, target: float | None = None) -> None:
    ratio = theirs / ours
    verdict = _verdict(f"at least {target}", ratio >= target) if target else ""
    print(f"  {ratio:5.2f} times as fast as {name} ({theirs:.2f} s){verdict}", flush=True)


def within(ours: float, name: str, theirs: float, target: float | None = None) -> None:
    ratio = ours / theirs
    verdict = _verdict(f"at most {target}", ratio <= target) if target else ""
    print(f"  {ratio:5.2f} times the time of {name} ({theirs:.2f} s){verdict}", flush=True)


def bounded(ours: Measure) -> None:
    verdict = _verdict("below 1", ours.memory < MEMORY_BOUND)
    print(f"  {ours.memory / MEMORY_BOUND:5.2f} times 500 MB{verdict}", flush=True)


def _verdict(target: str, met: bool) -> str:
    return f"; target {target}: {'met' if met else 'MISSED'}"


def _memory(pid: int) -> int:
    total = 0
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            with suppress(psutil.Error):
                total += process.memory_info().rss * (process.name() != "mongod")
    return total
