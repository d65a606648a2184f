"""Reads a batch of stored templates and makes their rows. Workers run this, without the index."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import msgspec

from archec import tists
from archec.export.tables import csv_text
from archec.formats import bibliography, cleaning
from archec.formats.bibliography import NOT_WORKS, Entry, Person
from archec.index.documents import Tobi
from archec.model import timeline
from archec.model.events import State
from archec.model.records import archive_of, series_of
from archec.query.conversions import without_conversions
from archec.query.template_texts import Damaged, best_text
from archec.store.store import Store

_CLEANED = frozenset(
    (
        *("abstract", "keywords", "classification-jel", "creation-date", "revision-date"),
        *("number", "journal", "book-title", "volume", "issue", "pages", "doi", "language"),
        "publication-status",
    )
)
_NO_ENTRY = Entry(fields={}, authors=[], editors=[])


@dataclass(frozen=True)
class Job:
    """What every batch of one export needs."""

    store: Store
    snapshot: int
    encodings: Mapping[str, str]
    without_withheld: Callable[[str], str] | None
    """Blanks the withheld records inside a template. It is None while nothing is withheld."""
    for_spreadsheets: bool


@dataclass
class Rows:
    """One batch's rows."""

    text: dict[str, bytes] = field(default_factory=dict)
    """As CSV, by table."""
    counts: dict[str, int] = field(default_factory=dict)
    series: dict[str, list[str]] = field(default_factory=dict)
    """The cells that each series' own template gives, by handle."""
    archives: dict[str, str] = field(default_factory=dict)
    """Each archive's name, by handle."""
    used_series: set[str] = field(default_factory=set)
    failures: list[str] = field(default_factory=list)


def make_rows(job: Job, encoded_tobis: bytes) -> Rows:
    """Make the rows of some templates, which come as MessagePack since that is quick to send."""
    batch = _Batch(job)
    for tobi in msgspec.msgpack.decode(encoded_tobis, type=list[Tobi]):
        batch.add(without_conversions(job.store, tobi, job.encodings))
    for table, lines in batch.lines.items():
        batch.rows.text[table] = csv_text.encode(lines)
        batch.rows.counts[table] = len(lines)
    return batch.rows


def series_cells(entry: Entry) -> list[str]:
    """List a series' name, type, provider, ISSN and description."""
    return [
        entry.text("name"),
        entry.text("type").lower().removeprefix("redif-"),
        entry.text("provider-name", "publisher-name"),
        entry.text("issn"),
        entry.text("description"),
    ]


class _Batch:
    """Collects lines by table. The cells are in the order that `columns` lists."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.rows = Rows()
        self.lines: dict[str, list[str]] = {"works": [], "authors": [], "jel": [], "versions": []}

    def add(self, tobi: Tobi) -> None:
        states = [state for state in tobi.states if state.tist <= self._job.snapshot]
        entry, kind, title = self._add_versions(tobi, states)
        if not (states and states[-1].path):
            return
        if kind not in NOT_WORKS:
            self._add_work(tobi.id, kind, title, states[-1], entry)
        elif kind == "series":
            self.rows.series[tobi.id] = series_cells(entry)
        elif kind == "archive":
            self.rows.archives[tobi.id] = title

    def _add_versions(self, tobi: Tobi, states: Sequence[State]) -> tuple[Entry, str, str]:
        """Add a row for each state, and return the last version's fields, kind and title."""
        entry, kind, title, number = _NO_ENTRY, "", "", 0
        for following, (incidence, state) in enumerate(timeline.incidences(states), 1):
            until = _day(states[following].tist) if following < len(states) else ""
            when = str(state.tist), _day(state.tist), until
            if state.path:
                entry, kind, previous = self._read(tobi, state), tobi.copy_of(state).kind, title
                title = entry.text("title", "name-full", "name", "primary-name")
                authors = "; ".join([cleaning.text(a["name"]) for a in entry.authors])
                number += 1
                rest = str(number), *when, title, previous, authors, state.sha256
            else:
                rest = "", *when, "", title, "", ""
            self._add("versions", (tobi.id, kind, incidence, *rest))
        return entry, kind, title

    def _add_work(self, handle: str, kind: str, title: str, state: State, entry: Entry) -> None:
        fields, date, series = entry.fields, entry.date(), series_of(handle)
        # Most works have few of these fields.
        cleaned = {name: cleaning.text(fields[name]) for name in fields.keys() & _CLEANED}
        get = cleaned.get
        abstract, keywords, jel = (
            get("abstract", ""),
            get("keywords", ""),
            get("classification-jel", ""),
        )
        cells = (
            handle,
            kind,
            series,
            title,
            abstract,
            keywords,
            get("creation-date", ""),
            str(date[0]) if date else "",
            cleaning.iso_date(date),
            get("revision-date", ""),
            archive_of(handle),
            get("number", ""),
            get("journal") or get("book-title", ""),
            get("volume", ""),
            get("issue", ""),
            get("pages", ""),
            cleaning.doi(cleaned["doi"]) if "doi" in cleaned else "",
            get("language", ""),
            get("publication-status", ""),
            jel,
            _raw(fields.get("title"), title),
            _raw(fields.get("abstract"), abstract),
            _raw(fields.get("keywords"), keywords),
            state.sha256,
        )
        self._add("works", cells)
        self.rows.used_series.add(series)
        for code in cleaning.jel_codes(jel) if jel else ():
            self._add("jel", (handle, code))
        position = 0
        for role, people in (("author", entry.authors), ("editor", entry.editors)):
            for person in people:
                if name := cleaning.text(person["name"]):
                    position += 1
                    self._add_person(handle, position, role, name, person)

    def _add_person(self, handle: str, position: int, role: str, name: str, person: Person) -> None:
        fields = ("name-first", "name-last", "person", "workplace-name")
        details = [cleaning.text(person[f]) if f in person else "" for f in fields]
        cells = handle, str(position), role, name, *details, _raw(person["name"], name)
        self._add("authors", cells)

    def _add(self, table: str, cells: Sequence[str]) -> None:
        self.lines[table].append(csv_text.line(cells, self._job.for_spreadsheets))

    def _read(self, tobi: Tobi, state: State) -> Entry:
        job = self._job
        try:
            text = best_text(job.store, tobi, state, job.encodings)
        except Damaged as error:
            self.rows.failures.append(f"the rows of {tobi.id} have empty cells: {error}")
            return _NO_ENTRY
        return bibliography.read(job.without_withheld(text) if job.without_withheld else text)


def _raw(written: str | None, cleaned: str) -> str:
    """Give a value as it was written, if cleaning mended something in it."""
    if not written or (written.isascii() and "&" not in written):
        return ""
    return folded if (folded := " ".join(written.split())) != cleaned else ""


@lru_cache(maxsize=4096)
def _day(tist: int) -> str:
    return tists.iso(tist)[:10]
