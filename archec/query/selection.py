"""Lists the archive, or a part of it, as it was at one time, for `restore` and `export`."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from archec import tists
from archec.batches import batched
from archec.index.deposits import deposit_ids
from archec.index.documents import Fobi, SourceFile, Tobi
from archec.index.lookup import handle_prefix
from archec.model import timeline
from archec.model.events import Member, Record, State
from archec.query.reader import Moment, Reader
from archec.query.standings import FileItem, Standing, Standings
from archec.query.withheld import Withheld, in_force
from archec.scratch import scratch

# What `--only` selects, and the stray URLs: those that no live template's version names.
_SCHEMA = """
CREATE TABLE handles (handle PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE files (id PRIMARY KEY, whole) WITHOUT ROWID;
CREATE TABLE strays (url PRIMARY KEY) WITHOUT ROWID;
"""


class SourceItem(Record, frozen=True):
    """A source file as the snapshot at `tist` had it."""

    source: str
    tist: int
    member: Member
    file: str
    """Its id in the index."""


class Work(Record, frozen=True):
    """A live template with its files; or, without a handle, URLs that belong to no tobi."""

    handle: str
    state: State | None
    files: tuple[FileItem, ...]
    withheld: bool = False
    """The template is withheld. It then has no `state`, and its files have no version."""


class Selection:
    """The source files and the works that `only` selects, or all, as of one moment."""

    def __init__(
        self,
        reader: Reader,
        moment: Moment,
        only: Sequence[str],
        withheld: Withheld,
        db: sqlite3.Connection,
    ) -> None:
        self.withheld = withheld
        self.moment = moment
        self._reader, self._db = reader, db
        self._standings = Standings(reader.index, moment.tist, withheld)
        # A later snapshot may be half in the index, or come in while this selection is read.
        self._pinned = moment.snapshot
        self._snapshots = reader.index.snapshots()
        self.is_whole = not only
        for selector in only:
            self._add(selector)

    def source_files(self) -> Iterator[list[SourceItem]]:
        """List the source files, in batches.

        Call this before `works`, which also lists the stray URLs that are found here. Whoever hands
        these files out must first ask a `Redactor`.
        """
        for files in self._files():
            items, whole_hashes = [], []
            for file, is_whole in files:
                seen = timeline.sighting_at(file.id, file.sightings, self._snapshots, self._pinned)
                if seen is None:
                    continue
                source = file.id.partition(":")[0]
                for member in seen.members:
                    items.append(
                        SourceItem(source=source, tist=seen.tist, member=member, file=file.id)
                    )
                    if is_whole:
                        whole_hashes.append(member.sha256)
            remarks = self._reader.index.remarks_on(whole_hashes)
            self._add_strays(refipo.url for remark in remarks for refipo in remark.refipos)
            yield items

    def works(self) -> Iterator[list[Work]]:
        """List the live templates with their files, in batches by handle, then the stray URLs."""
        for tobis in self._tobis():
            yield self.live_works(tobis)
        for urls in batched(url for (url,) in self._db.execute("SELECT url FROM strays")):
            files = self._standings.items(urls, self._standings.look_up(urls))
            yield [Work(handle="", state=None, files=files)]

    def live_works(self, tobis: Sequence[Tobi]) -> list[Work]:
        """Pick those of some templates that were live, and say how their files stood."""
        live = []
        deposits = deposit_ids(self._reader.index, [tobi.id for tobi in tobis])
        for tobi in tobis:
            if (state := timeline.at(tobi.states, self._pinned)) and state.path:
                urls = [refipo.url for refipo in tobi.copy_of(state).refipos]
                if tobi.id in deposits:
                    urls.append(deposits[tobi.id])
                live.append((tobi.id, state, urls))
                if tobi.strays and (strays := timeline.at(tobi.strays, self._pinned)):
                    self._add_strays(strays.urls)
        fobis = self._standings.look_up(url for _, _, urls in live for url in urls)
        return [self._work(handle, state, urls, fobis) for handle, state, urls in live]

    def _work(self, handle: str, state: State, urls: list[str], fobis: dict[str, Fobi]) -> Work:
        if not self.withheld.above(handle):
            return Work(
                handle=handle, state=state, files=self._standings.items(urls, fobis, handle)
            )
        files = (
            FileItem(url=url, standing=Standing.WITHHELD, capture=None)
            for url in dict.fromkeys(urls)
        )
        return Work(handle=handle, state=None, files=tuple(files), withheld=True)

    def _add(self, selector: str) -> None:
        """Select the templates and source files that one `--only` value names."""
        db = self._db
        for tobis in self._reader.select(selector, self._pinned):
            db.executemany("INSERT OR IGNORE INTO handles VALUES (?)", ([t.id] for t in tobis))
            files = ([file] for tobi in tobis for file in self._files_with(tobi))
            db.executemany("INSERT OR IGNORE INTO files VALUES (?, 0)", files)
        # An archive or a series is also a folder, with files that hold no template.
        _, *parts = handle_prefix(selector).split(":")
        if 1 <= len(parts) <= 2:
            for source in {snapshot.source for snapshot in self._snapshots.all}:
                start = f"{source}:{'/'.join(parts)}/".lower()
                ids = self._reader.index.file_ids(f"{source}:{parts[0].lower()}/")
                within = ([id] for id in ids if id.lower().startswith(start))
                db.executemany("INSERT OR REPLACE INTO files VALUES (?, 1)", within)

    def _files_with(self, tobi: Tobi) -> list[str]:
        """List the source files that held a template at the time."""
        state = timeline.at(tobi.states, self._pinned)
        if not (state and state.path):
            return []
        latest = {copy.file: copy for copy in tobi.copies if copy.tist <= self._pinned}
        # Under the loss guard a template is live although no file has it.
        return [file for file, copy in latest.items() if copy.sha256] or list(latest)

    def _files(self) -> Iterator[list[tuple[SourceFile, bool]]]:
        """List the selected source files, each with whether all its templates are selected."""
        table = self._reader.index.files
        if self.is_whole:
            yield from ([(file, True) for file in files] for files in table.scan())
            return
        for rows in batched(self._db.execute("SELECT id, whole FROM files")):
            files = table.many(id for id, _ in rows)
            yield [(files[id], bool(whole)) for id, whole in rows]

    def tobis(self) -> Iterator[list[Tobi]]:
        """List the selected templates that are not withheld, whether or not they were live."""
        for tobis in self._tobis():
            yield [tobi for tobi in tobis if not self.withheld.above(tobi.id)]

    def _tobis(self) -> Iterator[list[Tobi]]:
        """List the selected templates in batches, by handle."""
        table = self._reader.index.tobis
        if self.is_whole:
            yield from table.scan()
            return
        for handles in batched(row[0] for row in self._db.execute("SELECT handle FROM handles")):
            tobis = table.many(handles)
            yield [tobis[handle] for handle in handles]

    def _add_strays(self, urls: Iterable[str]) -> None:
        self._db.executemany("INSERT OR IGNORE INTO strays VALUES (?)", zip(urls))


@contextmanager
def selecting(
    reader: Reader, at: tists.Time | None, only: Sequence[str], include_withheld: bool = False
) -> Iterator[Selection]:
    """Open a selection, whose working data lasts as long as the block."""
    moment = reader.moment(at)
    withheld = Withheld() if include_withheld else in_force(reader.index)
    with scratch(_SCHEMA) as db:
        yield Selection(reader, moment, only, withheld, db)
