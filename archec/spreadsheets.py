"""CSV in which text stays text when a spreadsheet opens it."""

import csv
from collections.abc import Callable, Iterable
from typing import TextIO

_FORMULA = frozenset("=+-@\t\r")


def writer(file: TextIO) -> Callable[[Iterable[object]], None]:
    """Return a function that writes one row. A cell that would be a formula gets a leading `'`."""
    write = csv.writer(file).writerow

    def row(cells: Iterable[object]) -> None:
        write([f"'{c}" if isinstance(c, str) and c[:1] in _FORMULA else c for c in cells])

    return row
