"""Starting the embedded MongoDB before the heavy imports, so that the two overlap.

Nothing that this module imports may load MongoDB's driver.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from archec.config import resolve
from archec.errors import ArchecError
from archec.index import embedded
from archec.index.location import lasting_folder
from archec.store.store import Store


@contextmanager
def head_start(conf: Path | None) -> Iterator[None]:
    """Have the working folder's own server starting, if it has one."""
    with ExitStack() as stack:
        # The command meets the same trouble a moment later, and reports it in its own way.
        with suppress(ArchecError, OSError):
            config = resolve(conf)
            folder = lasting_folder(config, Store.open(config.store))
            if folder and not config.mongodb_uri:
                stack.enter_context(embedded.head_start(folder, config.index_cache))
        yield
