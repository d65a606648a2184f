"""Compares two texts by line, and within changed lines by word."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from enum import StrEnum

CONTEXT = 3
MAX_LINES = 30_000
"""Of each text, from the first line that differs to the last."""

_MAX_WORDS = 3000
_MAX_PLACES = 300
"""Comparing words takes square time, so it is done only for short changes, and the first few."""
_WORD = re.compile(r"\w+|[^\S\n]+|[\W]")

Part = tuple[str, bool]
"""Some text, and whether it is what differs in its line."""


class TooLong(Exception):
    """The texts differ over more than `MAX_LINES` lines."""


class Side(StrEnum):
    SAME = "same"
    OLD = "old"
    NEW = "new"


@dataclass(frozen=True)
class Line:
    side: Side
    parts: Sequence[Part]


def hunks(old_text: str, new_text: str) -> list[list[Line]]:
    """List each place where the texts differ, with the lines around it."""
    old, new = _trimmed(old_text.rstrip("\n").split("\n"), new_text.rstrip("\n").split("\n"))
    if max(len(old), len(new)) > MAX_LINES:
        raise TooLong
    found, places = [], 0
    for group in SequenceMatcher(None, old, new).get_grouped_opcodes(CONTEXT):
        lines: list[Line] = []
        for tag, i, j, k, m in group:
            if tag == "equal":
                lines += _whole(Side.SAME, old[i:j])
            else:
                places += 1
                lines += _changed(old[i:j], new[k:m], by_word=places <= _MAX_PLACES)
        found.append(lines)
    return found


def _trimmed(old: list[str], new: list[str]) -> tuple[list[str], list[str]]:
    """Drop the lines that both texts share at their start and end, but for some context."""
    # Each pass trims the start and reverses the lines, so the second one trims the end.
    for _ in range(2):
        pairs = enumerate(zip(old, new, strict=False))
        alike = next((n for n, (a, b) in pairs if a != b), min(len(old), len(new)))
        cut = max(0, alike - CONTEXT)
        old, new = old[cut:][::-1], new[cut:][::-1]
    return old, new


def _whole(side: Side, lines: Sequence[str]) -> list[Line]:
    """Make lines in which no word is marked."""
    return [Line(side, [(line, False)]) for line in lines]


def _changed(old: Sequence[str], new: Sequence[str], by_word: bool) -> list[Line]:
    """Make the old and then the new lines of one place, marking the words that differ."""
    a, b = (_WORD.findall("\n".join(lines)) for lines in (old, new))
    if not (by_word and a and b) or len(a) + len(b) > _MAX_WORDS:
        return _whole(Side.OLD, old) + _whole(Side.NEW, new)
    codes = SequenceMatcher(str.isspace, a, b, autojunk=False).get_opcodes()
    removed = [("".join(a[i:j]), tag != "equal") for tag, i, j, _, _ in codes]
    added = [("".join(b[k:m]), tag != "equal") for tag, _, _, k, m in codes]
    return _lines(Side.OLD, removed) + _lines(Side.NEW, added)


def _lines(side: Side, parts: Sequence[Part]) -> list[Line]:
    """Cut marked text into lines."""
    lines: list[list[Part]] = [[]]
    for text, differs in parts:
        first, *rest = text.split("\n")
        lines[-1].append((first, differs))
        lines += [[(piece, differs)] for piece in rest]
    return [Line(side, [part for part in line if part[0]]) for line in lines]
