"""Writes what goes with the tables: where they are from, and what each column means."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from archec import tists
from archec.export.tables.columns import TABLES
from archec.version import __version__

_RULES = """\
- The tables join by `handle`, and `works.series` is `series.handle`.
- *Cleaned* text has its HTML entities and twice-encoded UTF-8 mended, and its white space folded.
- An empty cell is a missing value. E-mail addresses are replaced by `[hidden]`.
"""
_CSV_RULES = """\
- The files are UTF-8 with a byte-order mark, which Excel needs.
- A cell that a spreadsheet would take for a formula starts with an added `'`.
"""


@dataclass(frozen=True)
class Provenance:
    """What an export was made from."""

    store: str
    snapshot: int
    seal: str
    """The hash of the newest sealed journal, which covers all before it. It may be empty."""
    only: Sequence[str]
    format: str
    rows: Mapping[str, int]


def readme(about: Provenance) -> str:
    """Write the data dictionary for people, in Markdown."""
    only = " ".join(", ".join(about.only).split())
    seal = (
        f"`{about.seal}`; `archec verify --seal` checks a store against it"
        if about.seal
        else "none"
    )
    parts = [
        f"# RePEc's metadata as of {tists.iso(about.snapshot)[:10]}\n\n"
        f"- Snapshot: {tists.show(about.snapshot)}\n"
        f"- Selection: {only or 'all'}\n"
        f"- Store: `{about.store}`\n"
        f"- Seal: {seal}\n"
        f"- Written by ArchEc {__version__}\n",
        f"## Reading the tables\n\n{_RULES}{_CSV_RULES if about.format == 'csv' else ''}",
    ]
    for table in TABLES:
        rows = "".join(f"| `{c.name}` | {c.type} | {c.description} |\n" for c in table.columns)
        parts.append(
            f"## {table.name}.{about.format}\n\n"
            f"{table.description} Rows: {about.rows[table.name]:,}.\n\n"
            f"| Column | Type | Meaning |\n|---|---|---|\n{rows}"
        )
    return "\n".join(parts)


def data_package(about: Provenance) -> str:
    """Write the same for programs, as a Frictionless Data Package."""
    package = {
        "name": "archec-tables",
        "title": f"RePEc's metadata as of {tists.iso(about.snapshot)[:10]}",
        "snapshot": about.snapshot,
        "snapshot_date": tists.iso(about.snapshot),
        "seal": about.seal or None,
        "store": about.store,
        "only": list(about.only),
        "software": f"ArchEc {__version__}",
        "resources": [
            {
                "name": table.name,
                "path": f"{table.name}.{about.format}",
                "format": about.format,
                **({"encoding": "utf-8-sig"} if about.format == "csv" else {}),
                "description": table.description,
                "rows": about.rows[table.name],
                "schema": {"fields": [vars(column) for column in table.columns]},
            }
            for table in TABLES
        ],
    }
    return json.dumps(package, indent=2) + "\n"
