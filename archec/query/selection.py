"""Lists the archive, or a part of it, as it was at one time, for `restore` and `export`."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from enum import StrEnum

from archec import tists
from archec.batches import batched
from archec.index.deposits import deposit_ids
from archec.index.documents import Fobi, SourceFile, Tobi
from archec.index.lookup import handle_prefix
from archec.model import timeline
from archec.model.events import Capture, Member, Record, State
from archec.model.media import Media
from archec.query.reader import Moment, Reader
from archec.query.withheld import Withheld, in_force
from archec.scratch import scratch

# What `--only` selects, and the stray URLs: those that no live template's version names.
_SCHEMA = """
CREATE TABLE handles (handle PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE files (id PRIMARY KEY, whole) WITHOUT ROWID;
CREATE TABLE strays (url PRIMARY KEY) WITHOUT ROWID;
"""
_MAX_LINKS = 5


class Standing(StrEnum):
    """The `status` column of a manifest."""

    HELD = "held"
    LOST = "lost"
    LATER = "later"
    PAGE = "page"
    MISSING = "missing"
    WITHHELD = "withheld"


class SourceItem(Record, frozen=True):
    """A source file as the snapshot at `tist` had it."""

    source: str
    tist: int
    member: Member
    file: str
    """Its id in the index."""


class FileItem(Record, frozen=True):
    """A URL as it stood at the time, with the version that goes with that."""

    url: str
    standing: Standing
    capture: Capture | None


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
        self._reader, self._db, self._tist = reader, db, moment.tist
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
            yield [Work(handle="", state=None, files=self._items(urls, self._fobis(urls)))]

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
        fobis = self._fobis(url for _, _, urls in live for url in urls)
        return [self._work(handle, state, urls, fobis) for handle, state, urls in live]

    def _work(self, handle: str, state: State, urls: list[str], fobis: dict[str, Fobi]) -> Work:
        if not self.withheld.above(handle):
            return Work(handle=handle, state=state, files=self._items(urls, fobis, handle))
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

    def _fobis(self, urls: Iterable[str]) -> dict[str, Fobi]:
        """Look up those URLs that were ever tried, and all that their links led to at the time."""
        fobis: dict[str, Fobi] = {}
        for _ in range(_MAX_LINKS + 1):
            found = self._reader.index.fobis_tried(urls)
            fobis |= found
            urls = {url for fobi in found.values() for url in self._links(fobi)}
            urls |= {span.link.url for fobi in found.values() for span in fobi.links_seen}
            urls -= fobis.keys()
        return fobis

    def _items(
        self, urls: Iterable[str], fobis: dict[str, Fobi], handle: str = ""
    ) -> tuple[FileItem, ...]:
        """Say how each URL stood, followed by the URLs that it led to for this template."""
        items: dict[str, FileItem] = {}
        for url in urls:
            if url not in fobis:
                stood = Standing.WITHHELD if url in self.withheld.urls else Standing.MISSING
                items[url] = FileItem(url=url, standing=stood, capture=None)
                continue
            chain: dict[str, FileItem] = {}
            waiting = [(url, 0)]
            while waiting:
                url, depth = waiting.pop(0)
                if url in chain or depth > _MAX_LINKS:
                    continue
                fobi = fobis.get(url)
                stood, capture = standing(fobi, self._tist)
                if fobi and self._is_withheld(fobi, capture):
                    stood, capture = Standing.WITHHELD, None
                chain[url] = FileItem(url=url, standing=stood, capture=capture)
                if fobi:
                    links = self._links(fobi, handle)
                    if fobi.links_seen:
                        links = self._fruitful(fobi, links, fobis, handle)
                    waiting += [(link, depth + 1) for link in links]
            has_text = any(
                item.standing in (Standing.HELD, Standing.LOST) for item in chain.values()
            )
            for url, item in chain.items():
                # A landing page counts as held once the full text behind it is.
                if has_text and item.standing is Standing.PAGE:
                    item = FileItem(url=url, standing=Standing.HELD, capture=item.capture)
                items[url] = item
        return tuple(items.values())

    def _fruitful(
        self, page: Fobi, links: list[str], fobis: dict[str, Fobi], handle: str
    ) -> list[str]:
        """Amend the links of a page that witnesses saw, since they seldom captured all it led to.

        Beside a link that gives the paper, those that only a witness saw and that give nothing are
        left out. If none gives it, the last that did is added.
        """

        def is_held(url: str) -> bool:
            return standing(fobis.get(url), self._tist)[0] in (Standing.HELD, Standing.LOST)

        seen = [s.link for s in page.links_seen if s.since <= self._tist and s.link.serves(handle)]
        if not any(map(is_held, links)):
            return links + [link.url for link in seen if is_held(link.url)][-1:]
        theirs = {link.url for link in seen} - {span.link.url for span in page.own_spans}
        return [url for url in links if url not in theirs or (url in fobis and fobis[url].captures)]

    def _is_withheld(self, fobi: Fobi, version: Capture | None) -> bool:
        if not self.withheld:
            return False
        return (
            self.withheld.covers_version(fobi, version) if version else self.withheld.covers(fobi)
        )

    def _links(self, fobi: Fobi, handle: str = "") -> list[str]:
        """List the URLs that a landing page or a share link led to at the time.

        A page's first declared link is in its version, and all that a search found is in its
        spans. A share link, or a page that needs JavaScript, may never have had a version.
        """
        _, capture = standing(fobi, self._tist)
        if capture is None:
            first, start = fobi.link, fobi.spans[0].since if fobi.spans else 0
        else:
            first = capture.link or (fobi.link if fobi.checked <= self._tist else "")
            start = capture.tist
        found = (link.url for link in fobi.links(max(self._tist, start), handle))
        return [url for url in dict.fromkeys((first, *found)) if url]


def standing(fobi: Fobi | None, tist: int) -> tuple[Standing, Capture | None]:
    """Say how a URL stood at `tist`, and which version goes with that."""
    if fobi is None or not fobi.captures:
        return Standing.MISSING, None
    last = timeline.at(fobi.captures, tist)
    if last is None:
        return Standing.LATER, fobi.captures[0]
    if not last.path:
        return Standing.LOST, timeline.at(fobi.versions, tist)
    return Standing.PAGE if last.media is Media.HTML else Standing.HELD, last


@contextmanager
def selecting(
    reader: Reader, at: tists.Time | None, only: Sequence[str], include_withheld: bool = False
) -> Iterator[Selection]:
    """Open a selection, whose working data lasts as long as the block."""
    moment = reader.moment(at)
    withheld = Withheld() if include_withheld else in_force(reader.index)
    with scratch(_SCHEMA) as db:
        yield Selection(reader, moment, only, withheld, db)
