"""Converts a table from CSV to Parquet, a group of rows at a time."""

import errno
from importlib.util import find_spec
from pathlib import Path

from archec.errors import UsageError
from archec.export.tables.columns import Table

_ROWS_IN_A_GROUP = 50_000


def require() -> None:
    """Say how to install the Parquet library if it is missing, before anything is written."""
    if not (find_spec("arro3") and find_spec("arro3.core") and find_spec("arro3.io")):
        raise UsageError(
            "--format parquet needs arro3. Install ArchEc with its extra: pip install '.[parquet]'."
        )


def convert(table: Table, source: Path, target: Path) -> None:
    """Convert a CSV file that has a header. An empty cell becomes a null."""
    from arro3.core import DataType, Field, Schema
    from arro3.io import read_csv, write_parquet

    types = {"string": DataType.string(), "integer": DataType.int64(), "date": DataType.date32()}
    schema = Schema([Field(column.name, types[column.type]) for column in table.columns])
    try:
        with source.open("rb") as text, target.open("xb") as file:
            rows = read_csv(text, schema, has_header=True)
            write_parquet(rows, file, compression="snappy", max_row_group_size=_ROWS_IN_A_GROUP)
    except OSError:
        raise
    except Exception as error:  # The library has no error class of its own, even for a full disk.
        raise OSError(errno.EIO, str(error)) from error
