"""Runs ArchEc beside its peers, as whole processes, and prints the ratios.

    ARCHEC_EXTRAS=dev scripts/python scripts/bench.py [PART]...

Needs nginx, curl, aria2c, wget, restic and scrapy on PATH. All traffic stays on loopback.
"""

import argparse
import compileall
import os
import platform
import tempfile
from pathlib import Path

import archec
from scripts.benchmarks import (
    age,
    bucket,
    commands,
    fetching,
    growth,
    imports,
    politeness,
    snapshots,
    tables,
    texts,
)
from scripts.benchmarks.measuring import Bench

PARTS = {
    "fetch": fetching.run,
    "polite": politeness.run,
    "snapshots": snapshots.run,
    "commands": commands.run,
    "bucket": bucket.run,
    "tables": tables.run,
    "texts": texts.run,
    "import": imports.run,
    "growth": growth.run,
    "age": age.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--dir", type=Path, help="where to work; growth needs 25 GB")
    parser.add_argument("--scale", type=float, default=1, help="a factor on every input's size")
    parser.add_argument("--pdfs", type=Path, help="a folder of PDFs for the part `texts`")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    compileall.compile_dir(Path(archec.__file__).parent, quiet=1)  # As an installed package is.
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for part in arguments.parts or PARTS:
        with tempfile.TemporaryDirectory(prefix="archec-bench-", dir=arguments.dir) as folder:
            PARTS[part](Bench(Path(folder).absolute(), arguments.scale, arguments.pdfs))


if __name__ == "__main__":
    main()
