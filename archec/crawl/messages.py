"""What is sent to a share's process, and what comes back."""

from dataclasses import dataclass

from archec.crawl.crawl_folder import Scratch
from archec.crawl.outage import Evidence
from archec.fetch.jobs import Setup


@dataclass(frozen=True, slots=True)
class Backlog:
    """How much a share may have finished that the coordinator has not taken yet."""

    jobs: int = 4000
    size: int = 2**30


@dataclass(frozen=True, slots=True)
class Assignment:
    setup: Setup
    """With this share's part of the connections."""
    scratch: Scratch
    number: int
    shares: int
    prefix: str
    """Of its downloads' names."""
    min_free_space: int
    backlog: Backlog


@dataclass(frozen=True, slots=True)
class Ending:
    evidence: Evidence = Evidence()  # noqa: RUF009
    out_of_space: bool = False


def run_share(assignment: Assignment) -> Ending:
    # Imported here, so that the coordinator never loads the HTTP libraries.
    from archec.crawl import worker

    return worker.run(assignment)
