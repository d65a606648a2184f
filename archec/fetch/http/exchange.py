"""One HTTP request, and what its answer means."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import cast

import httpx

from archec.fetch import classify, cut_files
from archec.fetch.download import Download
from archec.fetch.http import dates, encodings, hops, ranges
from archec.fetch.http.connection import RawBody, Transport
from archec.fetch.jobs import Body
from archec.fetch.net.addresses import Address
from archec.fetch.response import Answer, Failure, Severity, content_range, header
from archec.fetch.session import Session
from archec.model.outcomes import Hop, Outcome

REDIRECTS = (300, 301, 302, 303, 307, 308)

# The statuses with which a check for robots comes. Their pages are worth reading.
_WALLS = (401, 403, 405, 429, 503)
_OUTCOMES = {
    401: Outcome.LOGIN,
    402: Outcome.FORBIDDEN,
    403: Outcome.FORBIDDEN,
    404: Outcome.NOT_FOUND,
    410: Outcome.NOT_FOUND,
    429: Outcome.THROTTLED,
    451: Outcome.FORBIDDEN,
}
_ERROR_BODY_SIZE = 4 * 2**20
_ERROR_BODY_TIME = 10
_SKIPPED_BODY_SIZE = 2**18
_NO_CONTENT = httpx.ByteStream(b"")


async def exchange(
    transport: Transport, address: Address, session: Session, download: Download
) -> Answer:
    """Send one GET and read its answer into `download`. Raises `Failure` if none comes."""
    conditions = ranges.for_request(address, session.validators, download)
    response = await transport.handle_async_request(_request(address, session, conditions))
    session.unverified |= response.extensions["unverified"]
    raw = cast(RawBody, response.stream)
    hop = hops.recorded(address.url, response.status_code, raw.head.fields)
    if cookies := raw.head.values(b"set-cookie"):
        session.cookies.keep(address, cookies, dates.server_time(hop))
    reader = _BodyReader(hop, raw, session, download)
    try:
        if hop.status in REDIRECTS and (location := raw.head.value(b"location")):
            await reader.skip()
            return _redirect(hop, location)
        if hop.status == 304:
            return ranges.not_modified(hop, conditions, session)
        return await (reader.document() if 200 <= hop.status < 300 else reader.error())
    except Failure as failure:
        return replace(failure.answer, hop=hop)


class _BodyReader:
    """Reads the rest of an answer whose head has arrived."""

    def __init__(self, hop: Hop, raw: RawBody, session: Session, download: Download) -> None:
        self._hop = hop
        self._raw = raw
        self._session = session
        self._download = download
        codings = raw.head.values(b"content-encoding") + raw.head.values(b"transfer-encoding")
        self._layers = encodings.layers(b" ".join(codings).decode("latin-1")) if codings else []

    async def document(self) -> Answer:
        """Read a successful answer. Raises `Failure` unless the file is then complete."""
        hop, download = self._hop, self._download
        if hop.status == 206:
            self._check_range()
        else:
            self._begin(self._raw.length)
        await download.take(self._pieces())
        self._raw.check_length(download.size)
        if hop.status == 206 and not self._layers and download.size != download.total:
            reason = f"the server sent {download.size:,} of {download.total:,} bytes"
            raise Failure(Outcome.TRUNCATED, reason, retry=True)
        if download.first_hop and download.first_hop is not hop:
            hop = ranges.combined(download.first_hop, hop)
        body = download.finish(header(hop, "content-type"))
        if not self._raw.delimited and not self._layers and await cut_files.is_cut_pdf(body):
            # Without a length, a connection that broke looks like the file's end. So try again.
            reason = "the connection closed within the PDF"
            return Answer(Outcome.TRUNCATED, reason, hop=hop, body=body, retry=True)
        return Answer(Outcome.OK, hop=hop, body=body, validators=ranges.validators(hop))

    async def error(self) -> Answer:
        """Read an error, and say whether to try again and whether to pause."""
        hop, status, judge = self._hop, self._hop.status, self._session.judge
        body = await self._error_body()
        outcome = _OUTCOMES.get(status, Outcome.HTTP_ERROR)
        reason = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
        pause = _pause(hop) if status in (429, 503) else None
        if judge and status in _WALLS and classify.is_challenge(hop, body):
            reason = f"{reason}: a check for robots"
            return Answer(Outcome.CHALLENGE, reason, hop=hop, body=body, pause=pause)
        # Of the pages that come in place of a full text, only a wall is worth keeping.
        kept = body if not judge or outcome is Outcome.LOGIN else None
        answer = Answer(outcome, reason, hop=hop, body=kept)
        if status in REDIRECTS:
            reason = f"{reason}, without a Location"
            return replace(answer, outcome=Outcome.BAD_REDIRECT, reason=reason)
        if _is_replayed(hop):
            return answer
        if pause is not None or status == 429:
            throttled = replace(answer, outcome=Outcome.THROTTLED, pause=pause or 0)
            return replace(throttled, retry=True, severity=Severity.HEAVY)
        if status >= 500 or status in (408, 416, 425):
            return replace(answer, retry=True, severity=Severity.LIGHT)
        return answer

    async def skip(self) -> None:
        """Read a short body that is of no use, so that the connection can be used again."""
        size = 0
        with suppress(Failure, TimeoutError):
            async with asyncio.timeout(1):
                async for piece in self._raw:
                    size += len(piece)
                    if size > _SKIPPED_BODY_SIZE:
                        break

    async def _error_body(self) -> Body | None:
        """Read an error's page, if someone will look at it."""
        if self._session.judge and self._hop.status not in _WALLS:
            await self.skip()
            if self._hop.status == 416:
                # The range that we asked for is past the file's end, so the file has changed.
                self._download.restart()
            return None
        self._download.restart()
        if self._raw.length == 0:
            return None
        # The status stands, whatever becomes of its page.
        with suppress(Failure, TimeoutError):
            async with asyncio.timeout(_ERROR_BODY_TIME):
                await self._download.take(self._pieces(), clip_at=_ERROR_BODY_SIZE)
            if 0 < self._download.size < _ERROR_BODY_SIZE:
                return self._download.finish(header(self._hop, "content-type"))
        return None

    def _begin(self, total: int | None) -> None:
        """Start the download from its first byte."""
        download = self._download
        download.restart()
        download.expect(total)
        # A range would count packed bytes, and we keep unpacked ones.
        if not self._layers:
            download.version = ranges.strong_version(self._hop)
            download.total = total
            download.first_hop = self._hop

    def _check_range(self) -> None:
        """Raise `Failure` unless a 206 starts the file or continues our download of it."""
        download = self._download
        if part := content_range(self._hop):
            start, end, total = part
            if start == 0 and (not self._layers or end + 1 == total):
                self._begin(total)
                return
            fits = (start, total) == (download.size, download.total) and not self._layers
            first = download.first_hop
            if fits and download.resumable and first and ranges.is_same_version(first, self._hop):
                return
        download.restart()
        reason = "the server sent a part that was not asked for"
        raise Failure(Outcome.BAD_RESPONSE, reason, retry=True)

    def _pieces(self) -> AsyncIterator[bytes]:
        """Return the body as its author published it, at the pace that the bandwidth allows."""
        raw, paced = self._raw, self._session.deadline.paced
        if not self._layers:
            return paced(aiter(raw))
        path, _, query = self._hop.url.partition("?")
        declared = (header(self._hop, name) for name in ("content-disposition", "content-type"))
        labels = " ".join((path.rpartition("/")[2], query, *declared))
        outermost, *inner = self._layers
        pieces = encodings.decoded(paced(raw.compressed()), outermost, labels, paced(raw.surplus()))
        for coding in inner:
            pieces = encodings.decoded(pieces, coding, labels)
        return pieces


def _request(address: Address, session: Session, conditions: dict[str, str]) -> httpx.Request:
    fields = {
        "Host": address.authority,
        "User-Agent": session.agent,
        "Accept": "*/*",
        "Accept-Encoding": "identity" if "Range" in conditions else "gzip",
        **conditions,
    }
    if not session.keep_alive:
        fields["Connection"] = "close"
    # Like a browser, we do not name a secure page to an insecure one.
    if session.referer and (address.scheme == "https" or session.referer.startswith("http:")):
        fields["Referer"] = session.referer
    headers = [(name.encode(), value.encode()) for name, value in fields.items()]
    if session.cookies and (cookie := session.cookies.header(address)):
        headers.append((b"Cookie", cookie))
    return httpx.Request(
        "GET",
        _origin_url(address.origin),
        headers=headers,
        stream=_NO_CONTENT,
        # httpx would escape the path anew, which breaks a signed URL.
        extensions={"target": address.target.encode()},
    )


@lru_cache(maxsize=4096)
def _origin_url(origin: str) -> httpx.URL:
    try:
        return httpx.URL(origin)
    except (httpx.InvalidURL, ValueError) as error:
        reason = f"{origin} has no valid host"
        raise Failure(Outcome.DNS, reason, severity=Severity.HEAVY) from error


def _redirect(hop: Hop, location: bytes) -> Answer:
    # Some caches put `Retry-After: 0` on every redirect, which asks for nothing.
    pause = _pause(hop) or None
    target = location.decode("utf-8", "surrogateescape")
    return Answer(Outcome.OK, hop=hop, location=target, pause=pause)


def _pause(hop: Hop) -> float | None:
    return None if _is_replayed(hop) else dates.retry_after(hop)


def _is_replayed(hop: Hop) -> bool:
    """Decide whether a web archive is showing an old answer, which says nothing about today."""
    return bool(header(hop, "memento-datetime"))
