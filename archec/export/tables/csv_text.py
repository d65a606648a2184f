"""Writes rows as CSV with every cell in quotes, several times as fast as the `csv` module."""

import re
from collections.abc import Sequence

from archec.formats import emails

_FORMULA = re.compile(r'"[=+\-@]')


def line(cells: Sequence[str], for_spreadsheets: bool) -> str:
    """Join a row's cells for `encode`, hiding any e-mail address.

    The first cell is a key, and is not hidden. For spreadsheets, a formula gets a leading `'`.
    """
    text = '","'.join(cells)
    # Most rows need nothing more, and one look at the whole row tells that.
    if emails.may_have_one(text):
        cells = [cells[0], *[cell and emails.hide(cell) for cell in cells[1:]]]
    elif text.count('"') == 2 * len(cells) - 2 and not _FORMULA.search('"' + text):
        return text
    if for_spreadsheets:
        cells = [f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell for cell in cells]
    return '","'.join([cell.replace('"', '""') for cell in cells])


def encode(lines: Sequence[str]) -> bytes:
    if not lines:
        return b""
    return b'"%b"\r\n' % '"\r\n"'.join(lines).encode(errors="replace")
