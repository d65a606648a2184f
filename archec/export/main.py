"""Checks an export's options, and hands it to the writer of its format."""

from collections.abc import Sequence
from pathlib import Path

from archec import tists
from archec.errors import UsageError
from archec.export.bag import write_bag
from archec.export.tables.writer import write_tables
from archec.progress import Progress
from archec.query.manifest import RestoreSummary
from archec.query.reader import Reader
from archec.query.restore import destination
from archec.units import parse_size

DEFAULT_WARC_SIZE = "1GB"
TABLE_FORMATS = ("csv", "parquet")


def export(
    reader: Reader,
    dest: Path,
    format: str,
    at: tists.Time | None,
    only: Sequence[str],
    strict: bool,
    include_withheld: bool,
    warc_size: str | int | None,
    workers: int,
    progress: Progress,
) -> RestoreSummary:
    """Write the archive as of `at` into the new folder `dest`."""
    if format not in ("warc", "bagit", *TABLE_FORMATS):
        raise UsageError(
            f"{format!r} is no export format. Give 'warc', 'bagit', 'csv' or 'parquet'."
        )
    if format in TABLE_FORMATS and strict:
        raise UsageError(
            "--strict is for the formats that hold files. The table `files` has a status."
        )
    if format != "warc" and warc_size is not None:
        raise UsageError("--warc-size is for --format warc.")
    try:
        size = parse_size(DEFAULT_WARC_SIZE if warc_size is None else warc_size)
    except ValueError as error:
        raise UsageError(f"--warc-size: {error}.") from None
    with destination(reader, dest):
        if format in TABLE_FORMATS:
            return write_tables(reader, dest, format, at, only, include_withheld, workers, progress)
        if format == "bagit":
            return write_bag(reader, dest, at, only, strict, include_withheld, progress)
        # warcio is slow to import, so only a WARC export loads it.
        from archec.export.warc import write_warcs

        return write_warcs(reader, dest, at, only, strict, include_withheld, size, progress)
