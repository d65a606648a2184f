"""Exporting tables beside restoring the same templates, and the export's memory as they grow."""

from pathlib import Path

from scripts.benchmarks import inputs
from scripts.benchmarks.measuring import Bench, archec, bounded, heading, require, within


def run(bench: Bench) -> None:
    peaks = {}
    for count in (bench.scaled(100_000), bench.scaled(1_000_000)):
        folder = _gathered(bench, count)
        restored = archec(folder, "restore", "restored")
        for format in ("csv", "parquet"):
            ours = archec(folder, "export", format, "--format", format)
            require(ours.json["rows"]["works"] == count, "the export has every work")
            heading(f"Export {count:,} templates as {format}", ours)
            within(ours.seconds, "restore", restored.seconds, 1)
            bounded(ours)
            if peaks.setdefault(format, ours) is not ours and peaks[format].memory:
                print(f"  {ours.memory / peaks[format].memory:5.2f} times the memory of a tenth")


def _gathered(bench: Bench, count: int) -> Path:
    folder = bench.working_folder(f"archec-{count}")
    files = inputs.tree(inputs.unfetched(count))
    tarball = inputs.tarball(folder / "RePEc_2020-01-01.tar.gz", files)
    archec(folder, "gather", "-f", tarball, "--no-fetch")
    return folder
