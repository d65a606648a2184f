"""Writes the tables of a selection. Memory holds a few batches, however large the archive is."""

import codecs
import sqlite3
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgspec

from archec import tists
from archec.batches import batched
from archec.export.tables import csv_text, dictionary, parquet
from archec.export.tables.columns import TABLES
from archec.export.tables.rows import Job, Rows, make_rows, series_cells
from archec.formats import bibliography
from archec.formats.bibliography import NOT_WORKS
from archec.index import tallies
from archec.index.documents import Tobi
from archec.model.records import Refipo, archive_of
from archec.progress import Progress
from archec.query.manifest import MAX_ATTENTION, RestoreSummary
from archec.query.reader import Damaged, Reader
from archec.query.selection import Selection, selecting
from archec.query.standings import Standing
from archec.query.withheld import Withheld
from archec.scratch import scratch
from archec.store import chain
from archec.store.store import Store
from archec.workers import local_processes

# A series' row needs its archive's name, which may be in another batch, so they wait here.
_SCHEMA = """
CREATE TABLE series (handle PRIMARY KEY, cells) WITHOUT ROWID;
CREATE TABLE archives (handle PRIMARY KEY, name) WITHOUT ROWID;
"""
WORTH_WORKERS = 20_000
"""Fewer templates are done sooner than a worker process starts."""
_BATCHES_AHEAD = 2
"""For each worker."""
_README, _DATA_PACKAGE = "README.md", "datapackage.json"
_NO_REFIPO = Refipo(url="")


def write_tables(
    reader: Reader,
    dest: Path,
    format: str,
    at: tists.Time | None,
    only: Sequence[str],
    include_withheld: bool,
    workers: int,
    progress: Progress,
) -> RestoreSummary:
    """Write the six tables as of `at` into `dest`, and last their data dictionary."""
    if format == "parquet":
        parquet.require()
    with (
        selecting(reader, at, only, include_withheld) as selection,
        scratch(_SCHEMA) as db,
        ThreadPoolExecutor(1) as background,
        _all_or_nothing(dest),
    ):
        seal = background.submit(_seal, reader.store)
        progress.stage("Writing tables")
        with ExitStack() as stack:
            writer = _Writer(reader, selection, dest, format == "csv", workers, db, stack, progress)
            writer.write_all()
        about = dictionary.Provenance(
            store=reader.store.id,
            snapshot=selection.moment.snapshot,
            seal=seal.result(),
            only=only,
            format=format,
            rows={table.name: writer.counts[table.name] for table in TABLES},
        )
        _finish(dest, about, progress)
    return RestoreSummary(
        snapshot=about.snapshot,
        source_files=0,
        templates=writer.templates,
        files={
            s.value: writer.files[s]
            for s in Standing
            if writer.files[s] or s is not Standing.WITHHELD
        },
        bytes_written=sum(path.stat().st_size for path in dest.iterdir()),
        damaged=writer.damaged,
        attention=tuple(writer.attention),
        rows=dict(about.rows),
    )


@contextmanager
def _all_or_nothing(dest: Path) -> Iterator[None]:
    """Make the folder, and take our files out of it again if the export breaks off."""
    dest.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        endings = ("open", "parquet.open", "parquet", "csv")
        tables = (f"{table.name}.{ending}" for table in TABLES for ending in endings)
        for name in (_README, _DATA_PACKAGE, *tables):
            with suppress(OSError):
                (dest / name).unlink()
        raise


def _finish(dest: Path, about: dictionary.Provenance, progress: Progress) -> None:
    """Give the tables their names. Until now none had, so even a killed export has no table."""
    if about.format == "parquet":
        progress.stage("Converting to Parquet")
        for table in TABLES:
            converted = dest / f"{table.name}.parquet.open"
            parquet.convert(table, dest / f"{table.name}.open", converted)
            converted.replace(dest / f"{table.name}.open")
    for table in TABLES:
        (dest / f"{table.name}.open").rename(dest / f"{table.name}.{about.format}")
    (dest / _README).write_text(dictionary.readme(about), "utf-8", "replace")
    (dest / _DATA_PACKAGE).write_text(dictionary.data_package(about), "utf-8")


def _seal(store: Store) -> str:
    """Hash the newest sealed journal, as `verify` does."""
    newest = next((journal for journal in reversed(store.journals()) if journal.packed), None)
    seal = chain.read_link(store, newest).seal if newest else None
    return seal.whole if seal else ""


class _Writer:
    """Reads the index and makes the rows of `files`, while workers read the templates."""

    def __init__(
        self,
        reader: Reader,
        selection: Selection,
        dest: Path,
        for_spreadsheets: bool,
        workers: int,
        db: sqlite3.Connection,
        stack: ExitStack,
        progress: Progress,
    ) -> None:
        self.counts: Counter[str] = Counter()
        self.files: Counter[Standing] = Counter()
        self.attention: list[str] = []
        self.templates = self.damaged = 0
        self._reader, self._selection, self._workers = reader, selection, workers
        self._db, self._stack, self._progress = db, stack, progress
        handles = selection.withheld.handles
        self._job = Job(
            store=reader.store,
            snapshot=selection.moment.snapshot,
            encodings=reader.encodings,
            without_withheld=Withheld(handles=handles).taken_from if handles else None,
            for_spreadsheets=for_spreadsheets,
        )
        self._seen = 0
        self._expected = (
            reader.index.tally(tallies.TOTAL).get("templates", 0) if selection.is_whole else 0
        )
        self._pool: Executor | None = None
        self._running: deque[Future[Rows]] = deque()
        self._open = {
            t.name: stack.enter_context((dest / f"{t.name}.open").open("xb")) for t in TABLES
        }
        for table in TABLES:
            header = ",".join(column.name for column in table.columns).encode()
            self._open[table.name].write(codecs.BOM_UTF8 * for_spreadsheets + header + b"\r\n")

    def write_all(self) -> None:
        for tobis in self._selection.tobis():
            self._submit(tobis)
            self._write("files", self._file_rows(tobis))
            self._progress.advance(len(tobis))
        while self._running:
            self._take(self._running.popleft().result())
        for batch in batched(self._db.execute("SELECT handle, cells FROM series")):
            self._write("series", [self._series_row(*row) for row in batch])

    def _submit(self, tobis: list[Tobi]) -> None:
        """Have a batch's rows made: by workers if there are many templates, and else here."""
        self._seen += len(tobis)
        if not self._pool and max(self._seen, self._expected) > WORTH_WORKERS:
            self._pool = self._stack.enter_context(local_processes(self._workers))
        encoded = msgspec.msgpack.encode(tobis)
        if not self._pool:
            self._take(make_rows(self._job, encoded))
            return
        self._running.append(self._pool.submit(make_rows, self._job, encoded))
        if len(self._running) > _BATCHES_AHEAD * self._workers:
            self._take(self._running.popleft().result())

    def _take(self, rows: Rows) -> None:
        for table, text in rows.text.items():
            self._open[table].write(text)
        self.counts.update(rows.counts)
        db, used = self._db, rows.used_series - {""}
        db.executemany("INSERT OR IGNORE INTO series VALUES (?, NULL)", zip(used))
        series = ((handle, "\n".join(cells)) for handle, cells in rows.series.items())
        db.executemany("REPLACE INTO series VALUES (?, ?)", series)
        db.executemany("REPLACE INTO archives VALUES (?, ?)", rows.archives.items())
        for message in rows.failures:
            self._fail(message)

    def _write(self, table: str, rows: Sequence[Sequence[str]]) -> None:
        lines = [csv_text.line(cells, self._job.for_spreadsheets) for cells in rows]
        self._open[table].write(csv_text.encode(lines))
        self.counts[table] += len(lines)

    def _file_rows(self, tobis: list[Tobi]) -> list[tuple[str, ...]]:
        by_handle = {tobi.id: tobi for tobi in tobis}
        rows: list[tuple[str, ...]] = []
        for work in self._selection.live_works(tobis):
            assert work.state
            self.templates += 1
            copy = by_handle[work.handle].copy_of(work.state)
            if copy.kind in NOT_WORKS:
                continue
            refipos = {refipo.url: refipo for refipo in copy.refipos}
            for item in work.files:
                self.files[item.standing] += 1
                refipo, held = refipos.get(item.url, _NO_REFIPO), item.capture
                declared = refipo.format, refipo.function, refipo.restriction
                version = ("", "", "", "")
                if held:
                    version = (
                        str(held.tist),
                        str(held.size),
                        held.sha256,
                        " ".join(held.witness.split()),
                    )
                rows.append((work.handle, item.url, item.standing, *declared, *version))
        return rows

    def _series_row(self, handle: str, joined_cells: str | None) -> tuple[str, ...]:
        """Make a series' row. What the selection did not have is looked up now."""
        cells = (
            series_cells(self._entry(handle)) if joined_cells is None else joined_cells.split("\n")
        )
        archive = archive_of(handle)
        row = self._db.execute("SELECT name FROM archives WHERE handle = ?", [archive]).fetchone()
        if row is None:
            row = (self._entry(archive).text("name"),)
            self._db.execute("INSERT INTO archives VALUES (?, ?)", [archive, *row])
        return (handle, *cells, archive, *row)

    def _entry(self, handle: str) -> bibliography.Entry:
        """Read a template's last version up to the snapshot. Without one, it has no fields."""
        tobi, text = self._reader.index.tobis.get(handle), ""
        if tobi and (state := tobi.version_at(self._job.snapshot)):
            try:
                text = self._selection.withheld.taken_from(self._reader.template(tobi, state))
            except Damaged as error:
                self._fail(f"the row of {handle} has empty cells: {error}")
        return bibliography.read(text)

    def _fail(self, message: str) -> None:
        self.damaged += 1
        if len(self.attention) < MAX_ATTENTION:
            self.attention.append(message)
        else:
            self._progress.detail(message)
