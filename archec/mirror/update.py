"""Mirroring one file at once, as an ACIS update request asks.

This takes no part in the lock of a pass. The two agree through the state's transactions.
"""

import asyncio
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from archec.config import Config
from archec.errors import UsageError
from archec.fetch.fetcher import Fetcher
from archec.formats import folder_index, urls
from archec.mirror import files, limits
from archec.mirror.archives import Archives
from archec.mirror.folders import folder_url, is_foreign
from archec.mirror.libraries import LIBRARIES
from archec.mirror.results import MirroredFile, ProblemKind, Tally, Trouble
from archec.mirror.session import Session, setup
from archec.mirror.state import File
from archec.mirror.tree import open_tree, state_folder
from archec.progress import Progress

_NOT_RELATIVE = re.compile(r"^/|^[^/]*:|[?#]")


class OutsideArchive(UsageError):
    """The request names something that is no file of its archive."""


def mirror_file(
    config: Config, archive: str, obj: str, progress: Progress | None = None
) -> MirroredFile | None:
    """Fetch `obj`, which is relative to the URL of `archive` (a handle such as `RePEc:bil`).

    Gives None if the archive is unknown, or no metadata could be had; `progress` is told why.
    Raises `OutsideArchive` if `obj` leaves the archive, and `UsageError` if the tree is not the
    mirror's own. It starts an event loop, so asynchronous code calls it in a thread.
    """
    obj = obj.strip().removeprefix("./")
    is_relative = obj.isprintable() and not _NOT_RELATIVE.search(obj)
    path = folder_index.local_path(obj) if is_relative else None
    if not path or path.count("/") > limits.DEPTH or is_foreign(path.rpartition("/")[0]):
        raise OutsideArchive(f"{obj[:200]!r} is no file within the archive. Give a relative path.")
    tally = Tally("update")
    with tempfile.TemporaryDirectory(prefix="update-", dir=state_folder(config)) as downloads:
        mirrored = asyncio.run(_update(config, Path(downloads), tally, archive.strip(), obj, path))
    if progress and not mirrored:
        causes = "; ".join(problem.message for problem in tally.summary().problems)
        causes = causes or "no source knows the archive, or that is no metadata file"
        progress.warn(f"cannot fetch {path} of {archive}: {causes}")
    return mirrored


async def _update(
    config: Config, downloads: Path, tally: Tally, archive: str, obj: str, path: str
) -> MirroredFile | None:
    """Fetch the file from the first source that has its archive."""
    async with Fetcher(setup(config, downloads)) as fetcher:
        with ExitStack() as trees:
            sessions, refusals = [], []
            for source in config.sources:
                library = LIBRARIES.get(source.kind)
                if library and library.is_metadata(path) and library.code_of_handle(archive):
                    try:
                        tree = trees.enter_context(open_tree(config, source.name))
                    except UsageError as error:
                        refusals.append(error)
                        continue
                    sessions.append(
                        Session(
                            config=config,
                            source=source,
                            tree=tree,
                            fetcher=fetcher,
                            downloads=downloads,
                            tally=tally,
                            progress=Progress(),
                        )
                    )
            code = archive[-3:].lower()
            # A source that already knows the archive spares asking the others.
            for session in sorted(sessions, key=lambda one: not one.state.recall(f"url {code}")):
                if url := await _address(session, code):
                    return await _fetch(session, code, folder_url(url) + obj, path)
    if refusals:
        raise refusals[0]
    return None


async def _address(session: Session, code: str) -> str:
    """Return an archive's URL, asking the source if the mirror does not know it yet."""
    if not session.state.recall(f"url {code}"):
        with _noted(session, code):
            await Archives(session, frozenset([code])).locate(code)
    return str(session.state.recall(f"url {code}", ""))


async def _fetch(session: Session, code: str, url: str, path: str) -> MirroredFile | None:
    """Fetch one file into the tree, under the spelling that the tree already has for it."""
    library = LIBRARIES[session.source.kind]
    path = f"{library.folder(code)}/{path}"
    with _noted(session, code):
        file = File(path=path, archive=code, url=urls.normalize(url))
        held = [f for f in session.state.namesakes(path) if session.tree.size(f.path) is not None]
        if held and session.tree.size(path) is None:
            file = File(path=held[0].path, archive=code, url=held[0].url)
        # The file has no validators here: they can miss a change within the same second.
        if await files.refresh(session, library, file):
            return MirroredFile(session.source.name, file.path)
    return None


@contextmanager
def _noted(session: Session, code: str) -> Iterator[None]:
    """Turn a failure into a problem in the session's tally."""
    try:
        yield
    except (Trouble, urls.UnusableUrl) as error:
        session.tally.problem(code, ProblemKind.UNREACHABLE, str(error))
