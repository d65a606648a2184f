"""Telling whether a download was cut off, where the transfer itself could not show that.

An HTTP answer with no length and no chunks ends when the connection closes, whatever the reason.
Such a download must not replace a good copy on one look, or the next gathering would record the
templates after the cut as lost. Yet a maintainer may really have shortened the file, so the same
bytes are believed when they keep coming.
"""

import asyncio
import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

from archec import tists
from archec.fetch.jobs import Body, Result
from archec.formats import registry
from archec.mirror import limits
from archec.mirror.state import File, State
from archec.mirror.tree import chunks
from archec.model.records import Template

_NEXT_LOOK = 0
_TAIL = 2**16
_END_OF_AMF = re.compile(rb"</(?:\w+:)?amf\s*>|<(?:\w+:)?amf\b[^<>]*/>")


def is_framed(result: Result) -> bool:
    """Tell whether the fetcher would have noticed an early end of this download."""
    last = result.hops[-1]
    if last.url.startswith("ftp:"):
        return True  # The server confirms each transfer on the other connection.
    headers = {name.lower(): value.lower() for name, value in last.headers}
    return (
        headers.get("content-length", "").partition(",")[0].strip().isdigit()
        or "chunked" in headers.get("transfer-encoding", "")
        or "gzip" in headers.get("content-encoding", "")
    )


def is_same(body: Body, held: Path) -> bool:
    if not held.is_file() or held.stat().st_size != body.size:
        return False
    with held.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == body.sha256


async def is_doubtful(state: State, file: File, result: Result, body: Body, held: Path) -> bool:
    """Decide whether an unframed download must wait before it replaces the copy at `held`."""
    if not held.is_file():
        return False
    wait = await asyncio.to_thread(_wait_for, file.path, Path(body.path), held)
    if wait is None:
        return False
    if file.validators and file.validators == result.validators:
        wait = limits.DOUBT  # By the server's own word, the file has not changed.
    sha256, first_seen = state.recall(_key(file.path), ("", 0))
    if sha256 != body.sha256:
        state.note(_key(file.path), (body.sha256, tists.now()))
        return True
    return bool(wait and tists.now() - first_seen < wait)


def forget(state: State, path: str) -> None:
    """Drop any doubtful download of this file, since the server has now answered otherwise."""
    state.drop_note(_key(path))


def _key(path: str) -> str:
    return f"doubt {path}"


@dataclass(frozen=True)
class _Ending:
    """How a metadata file ends."""

    last: Template | None
    last_handle: str | None
    """That of the last template that has one."""
    sought: Template | None
    """The last template with the handle that was asked for."""
    ragged: bool
    """The file stops within a line of ReDIF, or within its XML."""


def _wait_for(name: str, download: Path, held: Path) -> int | None:
    """Return the seconds for which `download` must stay the same, or None if it looks whole."""
    old = _ending(name, held)
    new = _ending(name, download, old.last_handle)
    if _is_amf(name):
        return limits.DOUBT if new.ragged and not old.ragged else None
    last = new.last
    former = _ending(name, held, last.handle).sought if last and last.handle else None
    text = last.text.rstrip().rstrip("\ufffd") if last else ""  # A cut may halve a character.
    last_is_cut = bool(
        former and former.text.rstrip() != text and former.text.startswith(text.rstrip())
    )
    tail_is_gone = bool(old.last_handle and not new.sought)
    last_is_nameless = bool(last and not last.handle)
    if tail_is_gone and (new.ragged or last_is_cut or last_is_nameless):
        return limits.DOUBT
    if last_is_cut and new.ragged:
        return limits.DOUBT
    newly_nameless = last_is_nameless and bool(old.last and old.last.handle)
    if tail_is_gone or last_is_cut or newly_nameless or (new.ragged and not old.ragged):
        return _NEXT_LOOK
    return None


def _ending(name: str, path: Path, handle: str | None = None) -> _Ending:
    last = sought = last_handle = None
    for found in registry.read(name, chunks(path)):
        if isinstance(found, Template):
            last, last_handle = found, found.handle or last_handle
            sought = found if handle and found.handle == handle else sought
    return _Ending(last=last, last_handle=last_handle, sought=sought, ragged=_is_ragged(name, path))


def _is_ragged(name: str, path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, os.fstat(file.fileno()).st_size - _TAIL))
        tail = file.read().replace(b"\0", b"")  # Then UTF-16 reads as ASCII does.
    if _is_amf(name):
        return not _END_OF_AMF.search(tail)
    return not tail.rstrip(b"\x1a \t").endswith((b"\n", b"\r"))  # DOS ended with Ctrl-Z.


def _is_amf(name: str) -> bool:
    return name.lower().endswith(registry.AMF_SUFFIX)
