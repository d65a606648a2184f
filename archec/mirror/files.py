"""Bringing one file of an archive up to date, or removing it."""

import asyncio
import errno
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from archec import tists
from archec.fetch.http import dates
from archec.fetch.jobs import Body, Result
from archec.formats import registry
from archec.formats.charsets import decode
from archec.formats.media import SNIFF_SIZE, sniff
from archec.formats.xml_scanner import MALFORMED
from archec.mirror import cuts, limits
from archec.mirror.folders import Link, spellings
from archec.mirror.libraries import Library
from archec.mirror.results import Change, ProblemKind
from archec.mirror.session import Session, failure
from archec.mirror.state import File
from archec.mirror.tree import chunks
from archec.model.media import Media
from archec.model.outcomes import Outcome
from archec.model.records import Problem

_EMPTIED = re.compile(
    r"(?:\s*+#[^\n\r]*+)++\s*|(?:<[?!][^<>]*>|\s)*+<amf\b[^<>]*>\s*(?:</amf>\s*)?"
)
_BAD_NAME = (errno.EEXIST, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG, errno.EILSEQ)


@dataclass(frozen=True, slots=True)
class _Content:
    """What a file's bytes turn out to be."""

    genuine: bool
    """It is metadata, and not what a server sends in its place."""
    foreign_handle: str = ""
    fault: str = ""


async def refresh(session: Session, library: Library, file: File, *, listed: bool = True) -> bool:
    """Fetch a file if it has changed, and say whether the tree now has it as the server does.

    A file that was not `listed` is removed if the server says that it has none.
    """
    trusted = (
        session.tree.size(file.path) == file.size
        and tists.now() - file.fetched < limits.TRUST_VALIDATORS
    )
    link = Link(file.path.removeprefix(library.folder(file.archive) + "/"), file.url)
    validators = file.validators if trusted else None
    async with session.fetch(file.archive, spellings(link), validators) as result:
        if result.outcome is Outcome.NOT_MODIFIED and validators:
            cuts.forget(session.state, file.path)
            session.count(Change.UNCHANGED)
            return True
        if result.outcome is Outcome.NOT_FOUND and not listed:
            remove(session, file)
            return False
        if result.outcome is not Outcome.OK or not result.body:
            return _fail(session, file, failure(result))
        return await _accept(session, library, file, result, result.body)


def remove(session: Session, file: File) -> None:
    """Remove a file that its archive no longer has."""
    root = session.tree.root
    with session.state.transaction():
        # It stays if an update request has just brought it, or if its name only changed case and
        # there is no other copy yet.
        for other in session.state.namesakes(file.path, listed=True):
            if not (root / other.path).exists() or _same(root / other.path, root / file.path):
                return
        if session.tree.remove(file.path):
            session.count(Change.REMOVED)


async def _accept(
    session: Session, library: Library, file: File, result: Result, body: Body
) -> bool:
    """Put a download into the tree, unless it is worse than the copy that is there."""
    held = session.tree.root / file.path
    validators = result.validators
    if not cuts.is_framed(result) and not await asyncio.to_thread(cuts.is_same, body, held):
        if await cuts.is_doubtful(session.state, file, result, body, held):
            return _fail(session, file, f"{file.url} seems cut off; the last good copy stays")
        # If it was cut after all, a 304 must not vouch for it. The next pass fetches it whole.
        validators = None
    cuts.forget(session.state, file.path)
    content = await asyncio.to_thread(_inspect, library, file, Path(body.path))
    if not content.genuine:
        if held.is_file() and (await asyncio.to_thread(_inspect, library, file, held)).genuine:
            return _fail(session, file, f"{file.url} holds no template; the last good copy stays")
        session.tally.problem(file.archive, ProblemKind.MALFORMED, f"{file.url} holds no template")
    elif content.fault:
        session.tally.problem(file.archive, ProblemKind.MALFORMED, f"{file.url}, {content.fault}")
    fetched = replace(file, fetched=result.fetched, size=body.size, validators=validators)
    try:
        with session.state.transaction():
            change = session.tree.place(Path(body.path), file.path, _modified(result))
            session.state.mark_listed([fetched])
            session.state.record(fetched, content.foreign_handle)
    except OSError as error:
        if error.errno not in _BAD_NAME:
            raise
        return _fail(session, file, f"{file.url} cannot be saved under its name: {error.strerror}")
    session.count(change, body.size)
    return content.genuine


def _inspect(library: Library, file: File, path: Path) -> _Content:
    """Read a file, to tell metadata from an error page and to find what is wrong in it."""
    start = next(chunks(path), b"")
    is_page = sniff(start[:SNIFF_SIZE]) is Media.HTML
    genuine, foreign_handle, fault = False, "", ""
    for found in registry.read(file.path, chunks(path)):
        if isinstance(found, Problem):
            if not fault and found.message.startswith(MALFORMED):
                fault = f"line {found.line}: {found.message}"
        else:
            genuine = genuine or bool(found.handle) or not is_page
            if not foreign_handle and found.handle and not library.owns(file.archive, found.handle):
                foreign_handle = found.handle
    # Only comments, or an empty root element, are a maintainer's work. No bytes at all are not.
    genuine = genuine or bool(_EMPTIED.fullmatch(decode(start).lstrip("\ufeff")))
    return _Content(genuine=genuine, foreign_handle=foreign_handle, fault=fault)


def _modified(result: Result) -> int | None:
    """Return the server's modification time for a download, if it gave one."""
    text = result.validators.modified if result.validators else ""
    with suppress(ValueError):  # FTP's form
        return int(datetime.strptime(text[:14], "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp())
    return int(dates.parse(text) or 0) or None


def _same(a: Path, b: Path) -> bool:
    return b.exists() and a.samefile(b)


def _fail(session: Session, file: File, message: str) -> bool:
    """Count a file as failed, and return False."""
    session.tally.problem(file.archive, ProblemKind.FILE, message)
    session.count(Change.FAILED)
    return False
