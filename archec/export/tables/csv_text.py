"""Turns rows into CSV a batch at a time, which is several times as fast as the `csv` module.

No cell has a line break or a zero byte, so those two can stand for the separators until the end.
"""

import re
from collections.abc import Sequence

from archec.formats import emails

_FORMULA = re.compile(r"\0(?=[=+\-@])")


def line(cells: Sequence[str]) -> str:
    """Join a row for `encode`, hiding any e-mail address. The first cell is a key, and stays."""
    text = "\0".join(cells)
    if emails.may_have_one(text):
        return "\0".join([cells[0], *map(emails.hide, cells[1:])])
    return text


def encode(lines: Sequence[str], for_spreadsheets: bool) -> bytes:
    """Write lines with every cell in quotes. For spreadsheets, a formula gets a leading `'`."""
    if not lines:
        return b""
    text = "\0" + "\n\0".join(lines)
    if for_spreadsheets:
        text = _FORMULA.sub("\0'", text)
    data = text[1:].encode(errors="replace").replace(b'"', b'""')
    return b'"%b"\r\n' % data.replace(b"\n\0", b'"\r\n"').replace(b"\0", b'","')
