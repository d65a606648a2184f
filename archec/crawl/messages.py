"""What is sent to a worker's process, and what comes back."""

from dataclasses import dataclass

from archec.crawl.crawl_folder import CrawlFolder
from archec.crawl.outage import NetworkEvidence
from archec.fetch.jobs import Setup


@dataclass(frozen=True, slots=True)
class BacklogLimit:
    """How much a worker may have finished that the coordinator has not taken yet."""

    jobs: int = 4000
    size: int = 2**30


@dataclass(frozen=True, slots=True)
class Assignment:
    """What a worker is to do. Its jobs are in the crawl's folder, under its number."""

    setup: Setup
    """With this worker's part of the connections."""
    folder: CrawlFolder
    number: int
    workers: int
    prefix: str
    """Of its downloads' names."""
    min_free_space: int
    backlog: BacklogLimit


@dataclass(frozen=True, slots=True)
class WorkerReport:
    """How a worker ended. Its results have gone through its log."""

    evidence: NetworkEvidence = NetworkEvidence()  # noqa: RUF009
    out_of_space: bool = False
