"""A crawl's jobs on disk, and their division among workers."""

import os
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, islice
from typing import BinaryIO

import msgspec

from archec.fetch.jobs import Job
from archec.fetch.net.addresses import origin_of
from archec.formats.urls import host_of

_BLOCK = 16
"""Jobs read at a time. Thousands of hosts each hold a block in memory."""
_MAX_ORIGINS = 64
_LENGTH = struct.Struct("<I")
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[Job]).decode


@dataclass(frozen=True, slots=True)
class HostJobs:
    """One host's jobs in the plan file."""

    host: str
    offset: int
    count: int
    origins: frozenset[str]
    """When all of these are down, the host is left. Empty if they are too many to list."""

    def jobs(self, descriptor: int) -> Iterator[Job]:
        """Read the jobs from the open plan file, which many queues share."""
        offset = self.offset
        for _ in range(0, self.count, _BLOCK):
            (size,) = _LENGTH.unpack(os.pread(descriptor, _LENGTH.size, offset))
            yield from _decode(os.pread(descriptor, size, offset + _LENGTH.size))
            offset += _LENGTH.size + size


def spool(jobs: Iterable[Job], file: BinaryIO) -> list[HostJobs]:
    """Write the plan file from jobs that come grouped by host, and say where each host's are."""
    queues = []
    for host, group in groupby(jobs, lambda job: host_of(job.url)):
        offset, count, origins = file.tell(), 0, set[str]()
        while block := list(islice(group, _BLOCK)):
            data = _encode(block)
            file.write(_LENGTH.pack(len(data)) + data)
            count += len(block)
            if len(origins) <= _MAX_ORIGINS:
                origins.update(origin_of(job.url) for job in block)
        listed = frozenset(origins if len(origins) <= _MAX_ORIGINS else ())
        queues.append(HostJobs(host=host, offset=offset, count=count, origins=listed))
    return queues


def divide(queues: list[HostJobs], workers: int) -> list[list[HostJobs]]:
    """Deal each worker about as many hosts of each size, and keep their order.

    A host's pace is set by its delay, so it is hosts, not jobs, that load a process.
    """
    by_size = sorted(queues, key=lambda queue: -queue.count)
    parts = (by_size[number::workers] for number in range(workers))
    return [sorted(part, key=lambda queue: queue.offset) for part in parts if part]
