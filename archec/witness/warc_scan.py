"""The first reading of an import's files: what they hold, and where they are damaged."""

import csv
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from archec.runs.writer import Writer
from archec.units import show_count
from archec.warcs import containers, records
from archec.warcs.catalogue import Catalogue
from archec.warcs.containers import Part

_CHECK_EVERY = 1000
_OWN_EXPORT = b"software: ArchEc"


class DamageLog:
    """Collects damage by file, so that each file gets one alert."""

    def __init__(self, writer: Writer) -> None:
        self._report = writer.report
        self._first: dict[Part, str] = {}
        self._counts: dict[Part, int] = {}

    def add(self, part: Part, offset: int, reason: str) -> None:
        self._report.progress.detail(f"{part}: at byte {offset:,}, {reason}")
        self._report.counts["damaged"] += 1
        self._first.setdefault(part, f"at byte {offset:,} {reason}")
        self._counts[part] = self._counts.get(part, 0) + 1

    def refuse(self, part: Part, reason: str) -> None:
        """A file gave nothing at all."""
        self._report.counts["damaged"] += 1
        self._report.alert(f"{part} {reason}. Check the file, and run `archec import` on it again.")

    def alert(self) -> None:
        for part, first in self._first.items():
            self._report.alert(
                f"{part} is damaged in {show_count(self._counts[part], 'place')}: {first}. Its "
                "sound records were read. If there is a better copy, run `archec import` on it."
            )


def scan(
    writer: Writer, files: Sequence[Path], catalogue: Catalogue, damage: DamageLog
) -> list[Part]:
    """Fill the catalogue. Returns the parts, whose numbers its entries have."""
    writer.report.progress.stage("Reading the files", size=sum(map(_size, files)))
    parts: list[Part] = []
    exports: dict[Path, range] = {}
    for file in files:
        for part in containers.parts_of(Part(file)):
            parts.append(part)
            try:
                if _scan_part(writer, part, len(parts) - 1, catalogue, damage):
                    first = exports[file.parent].start if file.parent in exports else len(parts) - 1
                    exports[file.parent] = range(first, len(parts))
            except containers.READ_ERRORS as error:
                damage.refuse(part, f"cannot be read: {getattr(error, 'strerror', None) or error}")
    catalogue.finish()
    for folder, numbers in exports.items():
        _read_manifest(folder / "manifest.csv", numbers, catalogue)
    return parts


def _scan_part(
    writer: Writer, part: Part, number: int, catalogue: Catalogue, damage: DamageLog
) -> bool:
    """Returns whether ArchEc itself wrote the part."""
    first, count, reported = catalogue.count, 0, 0
    is_export = False
    # Damage often shows in several ways at once, so a place is reported when a record ends it.
    pending: records.Damage | None = None
    with containers.open_stream(part) as stream:
        for item in records.scan(stream):
            if isinstance(item, records.Damage):
                pending = pending or item
                if item.corrupt_member is not None:
                    catalogue.drop_unchecked(number, item.corrupt_member, first)
                continue
            if pending:
                damage.add(part, pending.offset, pending.reason)
                pending = None
            is_export |= item.kind == "warcinfo" and item.head.startswith(_OWN_EXPORT)
            catalogue.add(number, item)
            count += 1
            if count % _CHECK_EVERY == 0 or stream.file_offset() - reported > 2**24:
                writer.check()
                writer.report.progress.advance(0, stream.file_offset() - reported)
                reported = stream.file_offset()
        writer.report.progress.advance(count, max(0, stream.file_offset() - reported))
    writer.check()
    if not count:
        why = f" ({pending.reason})" if pending else ""
        damage.refuse(part, f"has no whole WARC or ARC record{why}")
    elif pending:
        damage.add(part, pending.offset, pending.reason)
    return is_export


def _read_manifest(path: Path, parts: range, catalogue: Catalogue) -> None:
    """Release 1 exported a version under the time of its fetch. Only the manifest has its tist."""
    with (
        suppress(OSError, csv.Error),
        path.open(encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        for row in csv.DictReader(file):
            url, tist = row.get("url"), row.get("tist") or ""
            if url and row.get("file") and tist.isdecimal() and len(tist) <= 12:
                catalogue.note(url, int(tist), parts)


def _size(file: Path) -> int:
    with suppress(OSError):
        return file.stat().st_size
    return 0
