r"""File names as text.

The journal and the index hold valid Unicode only, and names need not be. So in ArchEc's paths a
byte that is not UTF-8 is written `\xNN`, and a backslash is doubled.
"""

import os
import re

_ESCAPE = re.compile(rb"\\(\\|x[0-9a-f]{2})")


def from_os(name: str) -> str:
    """Turn a name from the file system into ArchEc's form."""
    if name.isascii() and "\\" not in name:
        return name
    return os.fsencode(name).replace(b"\\", b"\\\\").decode("utf-8", "backslashreplace")


def to_os(path: str) -> str:
    """Turn a path in ArchEc's form into the one for the file system."""
    if path.isascii() and "\\" not in path:
        return path
    return os.fsdecode(
        _ESCAPE.sub(lambda m: b"\\" if m[1] == b"\\" else bytes([int(m[1][1:], 16)]), path.encode())
    )


def is_inside(path: str) -> bool:
    """Tell whether `path` is relative, and can only lead below the folder it starts in."""
    framed = f"/{to_os(path)}/"
    return not ("//" in framed or "/./" in framed or "/../" in framed or "\0" in framed)
