"""Writes a selection as WARC files, with a manifest that leads from handles to URLs."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import quote

from archec import paths, tists
from archec.export import records
from archec.export.warc_files import WarcFiles
from archec.formats import registry
from archec.index.documents import exchange_id
from archec.model.events import Capture
from archec.model.media import Media
from archec.progress import Progress
from archec.query import gaps
from archec.query.manifest import Manifest, RestoreSummary
from archec.query.reader import Damaged, Reader
from archec.query.redaction import Redaction, Redactor
from archec.query.restore import whole_or_absent
from archec.query.selection import Selection, SourceItem, Work, selecting
from archec.query.standings import FileItem
from archec.scratch import scratch


def write_warcs(
    reader: Reader,
    dest: Path,
    at: tists.Time | None,
    only: Sequence[str],
    strict: bool,
    include_withheld: bool,
    max_size: int,
    progress: Progress,
) -> RestoreSummary:
    """Write the archive as of `at` into WARC files of at most `max_size` bytes."""
    with selecting(reader, at, only, include_withheld) as selection, scratch(records.SCHEMA) as db:
        dest.mkdir(parents=True, exist_ok=True)
        about = selection.moment.snapshot
        files = WarcFiles(dest, max_size, f"From the snapshot of {tists.show(about)}")
        with closing(files), whole_or_absent(dest / "manifest.csv") as file:
            manifest = Manifest(file, strict, progress)
            exporter = _Exporter(
                reader, selection, records.Records(reader, files, db), manifest, progress
            )
            exporter.source_files()
            exporter.works()
            files.finish()
    summary = manifest.summary(about, files.bytes_written)
    return gaps.noted_in(summary, reader.index, selection.moment, progress)


class _Exporter:
    """Walks a selection, and writes its records and the manifest's rows."""

    def __init__(
        self,
        reader: Reader,
        selection: Selection,
        records: records.Records,
        manifest: Manifest,
        progress: Progress,
    ) -> None:
        self._reader, self._selection, self._records = reader, selection, records
        self._manifest, self._progress = manifest, progress

    def source_files(self) -> None:
        self._progress.stage("Exporting source files")
        redactor = Redactor(self._reader, self._selection.withheld)
        for items in self._selection.source_files():
            for item in redactor.sort(items, self._manifest, self._redacted):
                member = item.member
                uri = _source_uri(item.source, member.path)
                with self._unless_damaged(uri):
                    self._records.resource(
                        uri, item.tist, member.object, member.sha256, Media.OTHER.content_type
                    )
                    self._manifest.source_files += 1
            self._progress.advance(len(items), sum(item.member.size for item in items))

    def works(self) -> None:
        self._progress.stage("Exporting templates and full texts")
        for works in self._selection.works():
            self._batch(works)
            self._progress.advance(len(works))

    def _redacted(self, item: SourceItem, redaction: Redaction) -> None:
        uri = _source_uri(item.source, redaction.path)
        self._records.derived(uri, item.tist, redaction.data, Media.OTHER.content_type)

    def _batch(self, works: Sequence[Work]) -> None:
        written = self._captures(file for work in works for file in work.files)
        for work in works:
            self._template(work)
            self._manifest.add(work, lambda _, url, capture: written.get((url, capture.tist), ""))

    def _template(self, work: Work) -> None:
        if state := work.state:
            uri = f"urn:archec:template:{quote(work.handle, safe=':/')}"
            with self._unless_damaged(uri):
                text = self._reader.text(state)
                is_redif = registry.is_redif(text)
                kind = f"{'text/plain' if is_redif else 'application/xml'}; charset=utf-8"
                if (free := self._selection.withheld.taken_from(text)) != text:
                    self._records.derived(f"{uri}:redacted", state.tist, free.encode(), kind)
                else:
                    self._records.resource(uri, state.tist, state.path, state.sha256, kind)

    def _captures(self, items: Iterable[FileItem]) -> dict[tuple[str, int], str]:
        """Write each URL's versions up to the selected one, and say in which file each is."""
        index = self._reader.index
        until = {item.url: last.tist for item in items if (last := self._manifest.wanted(item))}
        fobis = index.fobis.many(until)
        versions: dict[str, tuple[str, Capture]] = {
            exchange_id(url, capture): (url, capture)
            for url, tist in until.items()
            for capture in fobis[url].versions
            if capture.tist <= tist and capture.sha256 not in self._selection.withheld.hashes
        }
        exchanges, written = index.exchanges.many(versions), {}
        for key, (url, capture) in versions.items():
            with self._unless_damaged(f"{url} of {tists.show(capture.tist)}"):
                hops = exchanges[key].hops if key in exchanges else ()
                written[url, capture.tist] = self._records.capture(url, capture, hops)
                self._progress.advance(0, capture.size)
        return written

    @contextmanager
    def _unless_damaged(self, what: str) -> Iterator[None]:
        """Leave a damaged file out and report it, so that the export goes on."""
        try:
            yield
        except Damaged as error:
            self._manifest.fail(f"{what} is left out: {error}")


def _source_uri(source: str, path: str) -> str:
    return f"urn:archec:source:{quote(os.fsencode(paths.to_os(f'{source}/{path}')))}"
