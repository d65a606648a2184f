"""The folder where ArchEc keeps, for one user, what it can always make or download again."""

import os
from pathlib import Path


def user_cache() -> Path:
    """Return `archec` in the user's cache. It may not exist yet."""
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(base, "archec").absolute()
