"""Fetching many files from many hosts, checking them again, and verifying them.

If the variable ARCHEC_BASELINE names the command of another release, that does the same work too.
"""

import random
import shlex
from pathlib import Path

from scripts.benchmarks import inputs
from scripts.benchmarks.measuring import (
    Bench,
    Measure,
    archec,
    baseline_command,
    faster,
    heading,
    measure,
    require,
    within,
)
from scripts.benchmarks.origin import Origin, nginx

HOSTS = 200
SIZE = 300_000

_CURL = "curl -s --parallel --parallel-max 200 --remote-name-all -K ../curl.txt"
_ARIA2 = "aria2c -q -j 200 --file-allocation=none -i ../urls.txt"
# Without -O, wget would write each file twice: by itself, and into the WARC.
_WGET = "wget -q -O /dev/null --warc-file=all --no-warc-compression -i ../urls.txt"
_SCRAPY = ("scrapy", "runspider", Path(__file__).with_name("spider.py"))


def run(bench: Bench) -> None:
    count = bench.scaled(4000)
    with nginx(bench.new("origin"), HOSTS) as origin:
        tarball = _publish(bench, origin, count)
        gather = ("gather", "-f", tarball, "--no-text")
        folder = bench.working_folder("archec")
        archec(folder, *gather, "--no-fetch")

        ours = archec(folder, *gather)
        require(ours.json["files"]["new"] == origin.answers()[200] == count, "ArchEc got all")
        heading(f"Fetch {count:,} files of 300 kB from {HOSTS} hosts", ours)
        within(ours.seconds, "curl --parallel", _download(bench, "curl", _CURL, count), 1.5)
        if baseline := baseline_command():
            measure(bench.working_folder("baseline"), *baseline, *gather, "--no-fetch")
            theirs = measure(bench.folder / "baseline", *baseline, *gather, "--json")
            require(theirs.json["files"]["new"] == count, "the baseline got all")
            within(ours.seconds, "the baseline", theirs.seconds, 1.1)
        faster(ours.seconds, "aria2", _download(bench, "aria2", _ARIA2, count), 1)
        faster(ours.seconds, "wget --warc-file", _write_warc(bench, origin, count), 2)
        scrapy = _download(bench, "Scrapy", shlex.join(map(str, _SCRAPY)), count)
        faster(ours.seconds, "Scrapy", scrapy, 3)

        origin.answers()
        ours = _all_unchanged(archec(folder, *gather), "ArchEc", origin, count)
        heading("Check them again, all 304", ours)
        if baseline:
            theirs = measure(bench.folder / "baseline", *baseline, *gather)
            _all_unchanged(theirs, "the baseline", origin, count)
            within(ours.seconds, "the baseline", theirs.seconds)
        theirs = _all_unchanged(measure(bench.folder / "Scrapy", *_SCRAPY), "Scrapy", origin, count)
        faster(ours.seconds, "Scrapy", theirs.seconds, 3)

    ours = archec(folder, "verify")
    theirs = measure(folder, "sh", "-c", "find archive/[0-9]* -type f -exec sha256sum {} +")
    require(ours.json["checked"] == len(theirs.output.splitlines()), "both read every file")
    heading("Verify them", ours)
    faster(ours.seconds, "sha256sum", theirs.seconds, 1)


def _publish(bench: Bench, origin: Origin, count: int) -> Path:
    """Put files on the origin, list them for the peers, and return a tarball that names them."""
    for number in range(count):
        body = b"%PDF-1.4\n" + random.Random(number).randbytes(SIZE - 16) + b"\n%%EOF\n"
        (origin.folder / "www" / f"{number}.pdf").write_bytes(body)
    urls = [origin.url(number % HOSTS, f"{number}.pdf") for number in range(count)]
    (bench.folder / "urls.txt").write_text("".join(f"{url}\n" for url in urls))
    (bench.folder / "curl.txt").write_text("".join(f"url = {url}\n" for url in urls))
    return inputs.tarball(bench.folder / "RePEc_2020-01-01.tar.gz", inputs.tree(urls))


def _download(bench: Bench, name: str, command: str, count: int) -> float:
    """The seconds that a peer takes to save all files."""
    theirs = measure(folder := bench.new(name), *shlex.split(command))
    sizes = [path.stat().st_size for path in folder.glob("*.pdf")]
    require(sizes == [SIZE] * count, f"{name} got all")
    return theirs.seconds


def _write_warc(bench: Bench, origin: Origin, count: int) -> float:
    """The seconds that wget takes to save all files in one WARC."""
    origin.answers()
    theirs = measure(folder := bench.new("wget"), *shlex.split(_WGET))
    written = (folder / "all.warc").stat().st_size
    require(origin.answers() == {200: count} and written > SIZE * count, "wget got all")
    return theirs.seconds


def _all_unchanged(check: Measure, name: str, origin: Origin, count: int) -> Measure:
    require(origin.answers() == {304: count}, f"{name} checked all")
    return check
