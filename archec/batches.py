"""Cutting a stream into batches, so that nothing holds all obis or queries for each one."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

SIZE = 2000

T = TypeVar("T")


def batched(items: Iterable[T], size: int = SIZE) -> Iterator[list[T]]:
    """Yield lists of `size` items. The last may be shorter."""
    rest = iter(items)
    while batch := list(islice(rest, size)):
        yield batch
