import asyncio
import random
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from archec.config import FetchConfig
from archec.crawl.coordinator import Crawl
from archec.fetch.fetcher import Fetcher
from archec.fetch.jobs import Job, Result, Setup


def pdf(seed: int = 0, size: int = 2000) -> bytes:
    return b"%PDF-1.4\n" + random.Random(seed).randbytes(size) + b"\n%%EOF\n"


PDF = pdf()
ABSTRACT = "We study how prices respond to news about future demand in small markets. " * 12


def page(title: str = "Prices and news", text: str = ABSTRACT, head: str = "") -> str:
    return f"<html><head><title>{title}</title>{head}</head><body>{text}</body></html>"


def landing(link: str) -> str:
    return page(head=f'<meta name="citation_pdf_url" content="{link}">')


def content(result: Result) -> bytes:
    return Path(result.body.path).read_bytes()


def closed_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_until(condition, seconds: float = 20) -> None:
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.01)


def as_job(job: Job | str) -> Job:
    return Job(job) if isinstance(job, str) else job


class Harness:
    def __init__(self, folder: Path):
        self.folder = folder
        self.downloads = folder / "downloads"
        self.seen: list = []
        self._crawls = 0

    def setup(self, **settings) -> Setup:
        config = FetchConfig(**{"delay": 0, "allow_private": True, "timeout": 10, **settings})
        return Setup(config, "keeper@example.org", self.downloads, self.folder / "locks")

    def fetch(self, job: Job | str, *, judge: bool = True, **settings) -> Result:
        return self.fetch_all([job], judge=judge, **settings)[0]

    def fetch_all(self, jobs, *, judge: bool = True, **settings) -> list[Result]:
        """One after another, with one fetcher."""

        async def run():
            async with Fetcher(self.setup(**settings)) as fetcher:
                return [await fetcher.fetch(as_job(job), judge=judge) for job in jobs]

        results = asyncio.run(run())
        self.seen += results
        return results

    @contextmanager
    def started(self, jobs, *, executor=None, workers=1, floor=0, backlog=None, **settings):
        self._crawls += 1
        folder = self.folder / f"crawl{self._crawls}"
        with (
            ThreadPoolExecutor(workers) as threads,
            Crawl(self.setup(**settings), folder, executor or threads, workers, backlog) as crawl,
        ):
            self.last = crawl
            assert crawl.start(map(as_job, jobs), floor) == len(jobs)
            yield crawl

    def drain(self, crawl: Crawl) -> list:
        items, end = [], time.monotonic() + 60
        while not crawl.done:
            assert time.monotonic() < end, "the crawl never ended"
            batch = crawl.poll(0.1)
            items += batch
            self.seen += batch
        return items

    def crawl(self, jobs, **options) -> list:
        with self.started(jobs, **options) as crawl:
            return self.drain(crawl)

    def strays(self) -> set[str]:
        named = {item.body.path for item in self.seen if isinstance(item, Result) and item.body}
        return {str(path) for path in self.downloads.glob("*")} ^ named
