"""Printing. Text from metadata and servers never reaches a terminal as control codes."""

import dataclasses
import json
import re
import sys
from collections.abc import Iterable, Sequence

from archec import tists

ATTENTION = 3
"""The exit code for work that is done, but that a person must look at."""

_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def plain(text: str) -> str:
    """Escape control characters and the marks that reverse the direction of text."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(text: str = "") -> None:
    """Print a line of the result, on standard output."""
    sys.stdout.write(plain(text) + "\n")


def remark(text: str) -> None:
    """Print a line that is no part of the result, on standard error."""
    sys.stdout.flush()
    sys.stderr.write(plain(text) + "\n")
    sys.stderr.flush()


def say_error(message: str) -> None:
    remark(f"error: {message}")


def to_json(value: object, indent: int | None = 2) -> str:
    return json.dumps(value, indent=indent, default=dataclasses.asdict)


def say_json_list(items: Iterable[object], end: str = "\n") -> None:
    """Print a JSON list item by item, so that it need not fit in memory."""
    sys.stdout.write("[")
    for number, item in enumerate(items):
        sys.stdout.write(("," if number else "") + "\n  " + to_json(item, None))
    sys.stdout.write("\n]" + end)


def say_table(rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns, with numbers to the right. Nothing is cut off."""
    table = list(rows)
    cells = [[_cell(value) for value in row] for row in table]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [any(type(c) is int for c in column) for column in zip(*table, strict=True)]
    for row in cells:
        columns = zip(row, widths, numeric, strict=True)
        say("  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in columns).rstrip())


def _cell(value: object) -> str:
    if value is None:
        return ""
    return f"{value:,}" if type(value) is int else plain(str(value))


def say_facts(facts: Iterable[tuple[str, object]]) -> None:
    """Print a name and a value on each line. Empty values are left out."""
    say_table((name, str(v).replace("\n", " ")) for name, v in facts if v not in (None, ""))


def when(tist: int | None) -> str:
    """Format a tist for people, or None as nothing."""
    return "" if tist is None else tists.show(tist)


def counted(counts: object) -> str:
    """Format a mapping or a dataclass of numbers as `3 new, 1 lost`."""
    items = counts.items() if isinstance(counts, dict) else vars(counts).items()
    return ", ".join(f"{number:,} {name}" for name, number in items if number) or "none"


def gaps(runs: Sequence[int]) -> str:
    """Name the runs whose journals have stand-ins, if any do."""
    numbers = ", ".join(map(str, runs))
    return numbers and f"run {numbers}: the journal was lost, and its files are unattested"


def report(
    summary: object, facts: Iterable[tuple[str, object]], as_json: bool, quiet: bool
) -> None:
    """Print a command's result: the summary as JSON, or else its facts unless `quiet`."""
    if as_json:
        say(to_json(summary))
    elif not quiet:
        say_facts(facts)


def finish(attention: Sequence[str]) -> None:
    """Say what a person must look at, and exit 3 if there is any."""
    for message in attention:
        remark(f"attention: {message}")
    if attention:
        sys.exit(ATTENTION)
