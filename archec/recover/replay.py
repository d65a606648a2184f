"""Fetching one capture from a web archive, as the original server sent it.

An archive's own answers look like captured ones: both may be a 200, a redirect, a 404 or a 429.
Only `Memento-Datetime` tells them apart. No request ever leaves the archive, though pywb replays a
redirect with the live web in its `Location`.
"""

import html
import os
import re
from collections.abc import Callable
from dataclasses import dataclass

from archec.fetch import page_redirects
from archec.fetch.client import MAX_REDIRECTS
from archec.fetch.download import read_body
from archec.fetch.http import dates, hops
from archec.fetch.jobs import Body
from archec.fetch.response import Answer, header
from archec.formats import urls
from archec.model.media import Media
from archec.model.outcomes import Hop, Outcome
from archec.recover import cdx
from archec.recover.connection import Connection, QuestionFailed
from archec.recover.identity import file_key

# Common Crawl cuts its captures at these sizes, and they replay as a clean 200.
_CUT_SIZES = (2**20, 5 * 2**20)
_ORIGINAL_PREFIX = "x-archive-orig-"
# The headers that an archive passes on under their own names.
_PASSED_ON = (
    *("content-type", "content-disposition", "content-language", "refresh"),
    *("cf-mitigated", "x-amzn-waf-action"),
)
_ORIGINAL_LINK = re.compile(r'<([^<>]*)>\s*;\s*rel="?original\b')
_REPLAY_PATH = re.compile(r"/([0-9]{1,17})(?:[a-z]{2}_)?/(https?|ftp):/*(.+)", re.I | re.S)
# The archive broke off, or was slow. The capture itself may be whole.
_BROKEN = (Outcome.TIMEOUT, Outcome.TRUNCATED, Outcome.BAD_RESPONSE)


@dataclass(frozen=True, slots=True)
class Memento:
    """What the original server answered, at the end of its captured redirects."""

    tist: int
    hops: tuple[Hop, ...]
    """With the original URLs and headers."""
    body: Body | None = None
    """The caller deletes it. An error has none."""
    cut: str = ""
    """Why the whole file is not there, if it is not."""


def fetch(
    connection: Connection,
    url: str,
    timestamp: str,
    is_repeat: Callable[[str], bool] = lambda _: False,
) -> Memento | None:
    """Fetch the capture of `url` that is nearest to `timestamp`, or None if there is none.

    A captured redirect is not followed if `is_repeat` says that its target has nothing new.
    Raises `QuestionFailed`, `cdx.Excluded` or `ArchiveClosed`.
    """
    chain: list[Hop] = []
    request = _replay_url(connection, timestamp, url)
    asked: set[str] = set()
    # Each captured redirect may come after one of the archive's own.
    while request not in asked and len(asked) <= 2 * MAX_REDIRECTS:
        asked.add(request)
        answer = connection.replay(request)
        memento = None
        try:
            tist = dates.parse(answer.header("memento-datetime"))
            if tist is None or answer.hop is None:
                if not (nearest := _own_redirect(connection, request, answer, url)):
                    return None
                request, timestamp, url = nearest
                continue
            if not (captured := _captured_url(answer.hop, url)):
                return None
            target = _redirect_target(connection, request, answer, captured)
            chain.append(_original_hop(answer.hop, captured, target))
            if not (target := target or _page_target(answer, chain[-1])):
                memento = _memento(int(tist), answer, chain)
                return memento
        finally:
            if answer.body and not (memento and memento.body):
                os.unlink(answer.body.path)
        if not file_key(target) or connection.excludes(urls.host_of(urls.normalize(target))):
            return None
        if is_repeat(target):
            return None
        url, request = target, _replay_url(connection, timestamp, target)
    return None


def _replay_url(connection: Connection, timestamp: str, url: str) -> str:
    # `id_` asks for the bytes as they were captured, without the archive's banner and links.
    return f"{_replay_root(connection)}/{timestamp}id_/{url}"


def _replay_root(connection: Connection) -> str:
    return f"{connection.root}/web" if connection.is_wayback else connection.root


def _unwrapped(connection: Connection, location: str) -> tuple[str, str] | None:
    """Return the timestamp and the original URL in one of the archive's own replay URLs."""
    _, _, our_host, *our_path = _replay_root(connection).split("/", 3)
    parts = re.fullmatch(r"(?i:https?)://([^/]*)(/.*)", location, re.S)
    if not parts or parts[1].lower().removesuffix(":443").removesuffix(":80") != our_host:
        return None
    inner = _REPLAY_PATH.fullmatch(parts[2].removeprefix("".join(f"/{p}" for p in our_path)))
    return (inner[1], f"{inner[2]}://{inner[3]}") if inner else None


def _own_redirect(
    connection: Connection, request: str, answer: Answer, url: str
) -> tuple[str, str, str] | None:
    """Read an answer of the archive itself. None means that it has no capture of `url`.

    For a redirect to the nearest capture, returns the next request, its timestamp and its URL.
    """
    if answer.location:
        location = urls.resolve(request, answer.location)
        if not (inner := _unwrapped(connection, location)):
            raise QuestionFailed("a replay redirects to something that is no capture")
        timestamp, nearest = inner
        if not _is_same_file(nearest, url):
            return None
        # The scheme stays the archive's choice: it may be sending us to its `https` form.
        onward = _replay_url(connection, timestamp, nearest).partition(":")[2]
        return f"{location.partition(':')[0]}:{onward}", timestamp, nearest
    if cdx.is_exclusion(answer) or answer.outcome is Outcome.FORBIDDEN:
        raise cdx.Excluded
    if answer.outcome is Outcome.NOT_FOUND:
        return None
    raise QuestionFailed(f"a replay gives {answer.reason or 'a page of its own, and no capture'}")


def _captured_url(hop: Hop, asked: str) -> str:
    """Return the URL that a capture is of, or "" if it is another file than was `asked` for.

    An archive silently replays `Paper.pdf` for `paper.pdf` if that is nearer in time.
    """
    named = _ORIGINAL_LINK.search(header(hop, "link"))
    if not named:
        return asked
    # The Wayback Machine escapes it as for HTML.
    forms = (named[1], named[1].replace("&amp;", "&"), html.unescape(named[1]))
    return next((form for form in forms if _is_same_file(form, asked)), "")


def _is_same_file(one: str, other: str) -> bool:
    # An archive skips a captured redirect that only adds a slash.
    return bool(file_key(one)) and file_key(one).rstrip("/") == file_key(other).rstrip("/")


def _redirect_target(connection: Connection, request: str, answer: Answer, captured: str) -> str:
    """Return where a captured redirect led on the live web, or ""."""
    if not answer.location:
        return ""
    if connection.is_wayback and (
        inner := _unwrapped(connection, urls.resolve(request, answer.location))
    ):
        return inner[1]
    return urls.resolve(captured, answer.location)


def _page_target(answer: Answer, original: Hop) -> str:
    if answer.outcome is Outcome.OK and answer.body:
        return page_redirects.as_redirect(original, answer.body)
    return ""


def _original_hop(replayed: Hop, url: str, location: str) -> Hop:
    """Restore the original server's headers, and leave out the archive's own."""
    fields = [("Location", location)] if location else []
    for name, value in replayed.headers:
        if name.lower() in _PASSED_ON:
            fields.append((name, value))
        elif name.lower().startswith(_ORIGINAL_PREFIX):
            fields.append((name[len(_ORIGINAL_PREFIX) :], value))
    encoded = [(name.encode(), value.encode(errors="surrogateescape")) for name, value in fields]
    return hops.recorded(urls.normalize(url), replayed.status, encoded)


def _memento(tist: int, answer: Answer, chain: list[Hop]) -> Memento:
    if answer.outcome in _BROKEN and chain[-1].status != 206:
        raise QuestionFailed(f"a replay broke off: {answer.reason}")
    if answer.outcome is Outcome.OK and answer.body:
        cut = _why_cut(chain[-1], answer.body)
        return Memento(tist=tist, hops=tuple(chain), body=answer.body, cut=cut)
    # A success without a body was over our size limit, or was only a part of the file.
    is_success = 200 <= chain[-1].status < 300
    return Memento(tist=tist, hops=tuple(chain), cut=answer.reason if is_success else "")


def _why_cut(original: Hop, body: Body) -> str:
    """Say why a capture that replays cleanly is only the start of its file, or return ""."""
    if body.media is Media.PDF and b"%%EOF" in read_body(body, 32, start=body.size - 32):
        return ""
    if body.size in _CUT_SIZES:
        return f"the crawler cut it at {body.size >> 20} MiB"
    # The length is that of the packed body if there was one, which may be the longer.
    is_packed = any(name.lower().endswith("content-encoding") for name, _ in original.headers)
    for name in ("x-crawler-content-length", "content-length"):
        length = header(original, name)
        if re.fullmatch(r"[0-9]{1,18}", length) and int(length) > body.size and not is_packed:
            return f"the capture has {body.size:,} of {int(length):,} bytes"
    return ""
