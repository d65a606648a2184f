"""A crawl's jobs on disk, and their division among workers."""

import os
import pickle
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, islice
from typing import BinaryIO

from archec.fetch.jobs import Job
from archec.fetch.net.addresses import origin_of
from archec.formats.urls import host_of
from archec.model.outcomes import Validators

_BLOCK = 16
"""Jobs read at a time. Thousands of hosts each hold a block in memory."""
_MAX_ORIGINS = 64
_LENGTH = struct.Struct("<I")


@dataclass(frozen=True, slots=True)
class HostJobs:
    """One host's jobs in the plan file."""

    host: str
    offset: int
    count: int
    origins: frozenset[str]
    """Empty if they are too many to list."""

    def jobs(self, descriptor: int) -> Iterator[Job]:
        offset = self.offset
        for _ in range(0, self.count, _BLOCK):
            (size,) = _LENGTH.unpack(os.pread(descriptor, _LENGTH.size, offset))
            block = pickle.loads(os.pread(descriptor, size, offset + _LENGTH.size))
            offset += _LENGTH.size + size
            for url, validators, *rest in block:
                yield Job(url, validators and Validators(*validators), *rest)


def spool(jobs: Iterable[Job], file: BinaryIO) -> list[HostJobs]:
    """Write jobs that come grouped by host."""
    queues = []
    for host, group in groupby(jobs, lambda job: host_of(job.url)):
        offset, count, origins = file.tell(), 0, set[str]()
        while block := list(islice(group, _BLOCK)):
            data = pickle.dumps([_row(job) for job in block], pickle.HIGHEST_PROTOCOL)
            file.write(_LENGTH.pack(len(data)) + data)
            count += len(block)
            if len(origins) <= _MAX_ORIGINS:
                origins.update(origin_of(job.url) for job in block)
        listed = frozenset(origins if len(origins) <= _MAX_ORIGINS else ())
        queues.append(HostJobs(host, offset, count, listed))
    return queues


def divide(queues: list[HostJobs], workers: int) -> list[list[HostJobs]]:
    """Shares with about as many hosts of each size. Within a worker, the hosts keep their order.

    A host's pace is set by its delay, so it is hosts, not jobs, that load a process.
    """
    by_size = sorted(queues, key=lambda queue: -queue.count)
    parts = (by_size[number::workers] for number in range(workers))
    return [sorted(part, key=lambda queue: queue.offset) for part in parts if part]


def _row(job: Job) -> tuple[object, ...]:
    """Plain tuples are pickled several times as fast as dataclasses."""
    known = job.validators
    validators = known and (known.url, known.etag, known.modified)
    return job.url, validators, job.spaced, job.format, job.held, job.link, job.page
