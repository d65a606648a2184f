"""Sorts the files that no journal accounts for, and works out which lost run left each."""

import os
import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

from archec import tists
from archec.store import names
from archec.store.store import Store

SCHEMA = """
CREATE TABLE leftovers (tist, kind, path, target, mtime, PRIMARY KEY (tist, kind, path));
CREATE INDEX by_target ON leftovers (tist, target) WHERE target != '';
"""

_PATH = re.compile(r"(\d{3})/(\d{3})/(\d{4})/(.+)", re.ASCII | re.DOTALL)
_ID = re.compile(r"[\w.~%-]+%3A[\w.~%-]*(\+[0-9a-f]{64})?", re.ASCII)
_URL = re.compile(r"(https?|ftp)%3A%2F%2F|urn%3Aarchec%3A")


class Kind(StrEnum):
    FILE = "file"
    """What a URL gave."""
    SYMLINK = "symlink"
    TEMPLATE = "template"
    SOURCE = "source"
    SUSPECT = "suspect"


@dataclass(frozen=True)
class LostRun:
    sequence: int
    tist: int
    directories: list[int]
    """The tists of the directories in which it left files, in order."""


class Leftovers:
    """The unaccounted files that lie where ArchEc puts files, and are named as it names them."""

    def __init__(self, store: Store, db: sqlite3.Connection, paths: Iterable[str]) -> None:
        self._db = db
        rows = (row for path in paths if (row := _row(store, path)))
        db.executemany("INSERT OR IGNORE INTO leftovers VALUES (?, ?, ?, ?, ?)", rows)

    def of(self, tist: int, kind: Kind) -> Iterator[tuple[str, str]]:
        """Yield the path and any symlink's target of one kind of file in one directory."""
        query = "SELECT path, target FROM leftovers WHERE tist = ? AND kind = ? ORDER BY path"
        yield from self._db.execute(query, (tist, kind.value))

    def symlinks_to(self, tist: int, name: str) -> list[str]:
        query = "SELECT path FROM leftovers WHERE tist = ? AND target = ? AND target != ''"
        return sorted(path for (path,) in self._db.execute(query, (tist, name)))

    def share_out(self, lost: Sequence[int], starts: Mapping[int, int]) -> list[LostRun]:
        """Date the `lost` runs, and give each directory to one. `starts` has the known tists."""
        query = "SELECT tist, max(mtime), max(kind = 'file') FROM leftovers GROUP BY 1 ORDER BY 1"
        found = self._db.execute(query).fetchall()
        dated = dict(starts)
        for sequence in lost:
            if sequence not in dated:
                dated[sequence] = _start(sequence, dated, {t: fetched for t, _, fetched in found})
        runs = [LostRun(sequence, dated[sequence], directories=[]) for sequence in lost]
        for tist, written, _ in found:
            # A tarball's files lie under its own date, and only their times tell who wrote them.
            possible = [run for run in runs if run.tist >= tist] or runs[-1:]
            begun = [run for run in possible if run.tist <= written + 1]
            own = [run for run in runs if run.tist == tist]
            (own or begun or possible[:1])[-1].directories.append(tist)
        return runs


def _start(sequence: int, dated: Mapping[int, int], has_files: Mapping[int, bool]) -> int:
    """Guess when a run began: at a directory between its neighbours, best one with full texts."""
    after = dated.get(sequence - 1, 0)
    following = min((number for number in dated if number > sequence), default=None)
    before = dated[following] if following else tists.NEVER
    between = [tist for tist in has_files if after < tist < before]
    if fetched := [tist for tist in between if has_files[tist]]:
        # Earlier ones may be a witness's. Each lost run that follows this one needs its own.
        return fetched[max(0, len(fetched) - ((following or sequence + 1) - sequence))]
    if not after and following:
        return before - (following - sequence)
    return between[-1] if between else after + 1


def _row(store: Store, path: str) -> tuple[int, str, str, str, int] | None:
    if not (match := _PATH.fullmatch(path)):
        return None
    tist, name, location = int("".join(match.groups()[:3])[::-1]), match[4], store.locate(path)
    target = os.readlink(location) if os.path.islink(location) else ""
    if target:
        kind = Kind.SYMLINK if _URL.match(name) and _ID.fullmatch(target) else None
    elif not os.path.isfile(location):
        kind = None
    elif name.startswith(f"{names.SOURCES}/"):
        kind = Kind.SOURCE
    elif name.startswith(f"{names.SUSPECT}/"):
        kind = Kind.SUSPECT
    elif _ID.fullmatch(name):
        kind = Kind.FILE if _URL.match(name) else Kind.TEMPLATE
    else:
        kind = None
    return (tist, kind.value, path, target, int(os.lstat(location).st_mtime)) if kind else None
