"""`import`, beside `warcio check` on the same files."""

import gzip
import random
import sys
from collections.abc import Iterable, Iterator

from scripts.benchmarks import inputs
from scripts.benchmarks.measuring import Bench, archec, bounded, heading, measure, require, within
from tests.support import warcs
from tests.support.pdfs import pdf


def run(bench: Bench) -> None:
    papers = bench.scaled(4000)
    _compare(bench, "vault", "nothing but wanted PDFs of 300 kB", papers, others=0)
    _compare(bench, "crawl", "one wanted PDF to 50 other pages", papers // 2, others=50)
    # The worst case: each record is little work to check, and an object and a document to import.
    _compare(bench, "notes", "nothing but wanted PDFs of 3 kB", papers * 5, others=0, size=2200)


def _compare(
    bench: Bench, name: str, what: str, papers: int, others: int, size: int = 220_000
) -> None:
    urls = list(inputs.unfetched(papers))
    folder, path = bench.working_folder(name), bench.folder / f"{name}.warc.gz"
    with path.open("wb") as file:
        file.writelines(gzip.compress(record, 1) for record in _records(urls, others, size))
    tarball = inputs.tarball(folder / "RePEc_2020-01-01.tar.gz", inputs.tree(urls))
    archec(folder, "gather", "-f", tarball, "--no-fetch")
    ours = archec(folder, "import", path)
    theirs = measure(folder, sys.executable, "-m", "warcio.cli", "check", path)
    require(ours.json["taken"] == papers, "every paper was taken")
    megabytes = path.stat().st_size / 1e6
    heading(f"Import {ours.json['captures']:,} captures in {megabytes:,.0f} MB, {what}", ours)
    within(ours.seconds, "warcio check", theirs.seconds, 3)
    bounded(ours)


def _records(urls: Iterable[str], others: int, size: int) -> Iterator[bytes]:
    """Each answer with its request and both digests, as wget writes them."""
    chance = random.Random(0)
    pages = ["<html><p>" + "<p>".join(inputs.prose(seed, 150)) for seed in range(100)]
    for number, url in enumerate(urls):
        # Like a real paper, it is mostly compressed streams, and gzip saves a fifth.
        filler = chance.randbytes(size) + "\n".join(inputs.prose(number, size // 220)).encode()
        bodies = {url: pdf(f"Paper {number}", attachment=filler)}
        bodies |= {f"{url}/{other}": chance.choice(pages) + url for other in range(others)}
        for each, body in bodies.items():
            date = f"2010-01-01T{number // 600 % 24:02}:{number // 10 % 60:02}:{number % 10:02}Z"
            request, block = f"GET {each} HTTP/1.1\r\n\r\n".encode(), warcs.answer(body)
            yield warcs.record(
                each, date, request, "request", WARC_Block_Digest=warcs.sha1(request)
            )
            yield warcs.record(each, date, block, WARC_Block_Digest=warcs.sha1(block))
