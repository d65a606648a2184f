"""`archec cite`: a citation of one exact version."""

import sys
from pathlib import Path

import click

from archec.cli import common


@click.command("cite")
@click.argument("id")
@common.at
@click.option(
    "--format",
    default="bibtex",
    show_default=True,
    type=click.Choice(("bibtex", "ris", "csl"), case_sensitive=False),
    help="BibTeX, RIS or CSL-JSON.",
)
@common.include_withheld
@common.conf
def command(
    id: str, at: str | None, format: str, include_withheld: bool, conf: Path | None
) -> None:
    """Cite a paper as it was at some time. ID is its handle, or its file's URL.

    The citation's note has the version's date and SHA-256, and those of its full text.
    """
    with common.opened(conf) as archive:
        citation = archive.cite(id, at=at, format=format, include_withheld=include_withheld)
    # All three formats are UTF-8, whatever the locale. A citation has no control characters.
    sys.stdout.buffer.write(citation.encode())
    sys.stdout.flush()
