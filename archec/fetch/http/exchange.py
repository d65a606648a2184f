"""One HTTP request, and what its answer means."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import cast

import httpx

from archec.fetch import classify
from archec.fetch.download import Download, read_body
from archec.fetch.http import dates, encodings, ranges
from archec.fetch.http.connection import RawBody, Transport
from archec.fetch.jobs import Body
from archec.fetch.net.addresses import Address
from archec.fetch.response import Answer, Failure, Severity, header
from archec.fetch.session import Session
from archec.model.media import Media
from archec.model.outcomes import Hop, Outcome

_REDIRECTS = (300, 301, 302, 303, 307, 308)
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
_PDF_TAIL = 2**16
_RANGE = re.compile(r"bytes[ =](\d{1,19})-(\d{1,19})/(\d{1,19})", re.IGNORECASE)
_NO_CONTENT = httpx.ByteStream(b"")


async def exchange(
    transport: Transport, address: Address, session: Session, download: Download
) -> Answer:
    asked = ranges.for_request(address, session.validators, download)
    response = await transport.handle_async_request(_request(address, session, asked))
    session.unverified |= response.extensions["unverified"]
    fields = response.headers.raw
    if cookies := [value for name, value in fields if name.lower() == b"set-cookie"]:
        session.cookies.keep(address, cookies)
    hop = Hop(address.url, response.status_code, _recorded(fields))
    reply = _Reply(hop, cast(RawBody, response.stream), session, download)
    location = next((value for name, value in fields if name.lower() == b"location"), b"")
    try:
        if hop.status in _REDIRECTS and location:
            await reply.skip()
            return Answer(Outcome.OK, hop=hop, location=location.decode("utf-8", "surrogateescape"))
        if hop.status == 304:
            return ranges.not_modified(hop, asked, session)
        return await (reply.document() if 200 <= hop.status < 300 else reply.error())
    except Failure as failure:
        return replace(failure.answer, hop=hop)


class _Reply:
    """An answer whose head has arrived."""

    def __init__(self, hop: Hop, raw: RawBody, session: Session, download: Download) -> None:
        self._hop = hop
        self._raw = raw
        self._session = session
        self._download = download
        self._type = header(hop, "content-type")
        names = ("content-encoding", "transfer-encoding")
        self._layers = encodings.layers(" ".join(v for k, v in hop.headers if k.lower() in names))

    async def document(self) -> Answer:
        hop, download = self._hop, self._download
        if hop.status == 206:
            self._check_range()
        else:
            self._begin(self._raw.length)
        await download.take(self._pieces())
        if hop.status == 206 and not self._layers and download.size != download.total:
            reason = f"the server sent {download.size:,} of {download.total:,} bytes"
            raise Failure(Outcome.TRUNCATED, reason, retry=True)
        body = download.finish(self._type)
        if not self._raw.delimited and not self._layers and _is_unfinished_pdf(body):
            raise Failure(Outcome.TRUNCATED, "the connection closed within the PDF", retry=True)
        return Answer(Outcome.OK, hop=hop, body=body, validators=ranges.validators(hop))

    async def error(self) -> Answer:
        hop, status = self._hop, self._hop.status
        body = await self._error_body()
        outcome = _OUTCOMES.get(status, Outcome.HTTP_ERROR)
        reason = f"HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
        pause = dates.retry_after(hop) if status in (429, 503) else None
        if self._session.judge and status in _WALLS and classify.is_challenge(hop, body):
            return Answer(
                Outcome.CHALLENGE, f"{reason}: a check for robots", hop, body, pause=pause
            )
        if self._session.judge and outcome is not Outcome.LOGIN:
            body = None
        if pause is not None or status == 429:
            answer = Answer(Outcome.THROTTLED, reason, hop, body, pause=pause or 0)
            return replace(answer, retry=True, severity=Severity.HEAVY)
        if status in _REDIRECTS:
            return Answer(Outcome.BAD_REDIRECT, f"{reason}, without a Location", hop, body)
        if status >= 500 or status in (408, 416, 425):
            return Answer(outcome, reason, hop, body, retry=True, severity=Severity.LIGHT)
        return Answer(outcome, reason, hop, body)

    async def skip(self) -> None:
        """Read a short body that is of no use, so that the connection can be used again."""
        size = 0
        with suppress(Failure, TimeoutError):
            async with asyncio.timeout(1):
                async for piece in self._raw:
                    if (size := size + len(piece)) > 2**18:
                        break

    async def _error_body(self) -> Body | None:
        if self._session.judge and self._hop.status not in _WALLS:
            await self.skip()
            if self._hop.status == 416:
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
                return self._download.finish(self._type)
        return None

    def _begin(self, total: int | None) -> None:
        self._download.restart()
        self._download.expect(total)
        if not self._layers:
            self._download.version = ranges.strong_version(self._hop)
            self._download.total = total

    def _check_range(self) -> None:
        download = self._download
        part = _RANGE.match(header(self._hop, "content-range"))
        if part and int(part[1]) == 0 and (not self._layers or int(part[2]) + 1 == int(part[3])):
            self._begin(int(part[3]))
        elif not (
            part
            and download.resumable
            and not self._layers
            and (int(part[1]), int(part[3])) == (download.size, download.total)
            and ranges.strong_version(self._hop) == download.version
        ):
            download.restart()
            reason = "the server sent a part that was not asked for"
            raise Failure(Outcome.BAD_RESPONSE, reason, retry=True)

    def _pieces(self) -> AsyncIterator[bytes]:
        pieces = self._session.deadline.paced(aiter(self._raw))
        for coding in self._layers:
            name = self._hop.url.partition("?")[0].rpartition("/")[2]
            query = self._hop.url.partition("?")[2]
            labels = " ".join((name, query, header(self._hop, "content-disposition"), self._type))
            pieces = encodings.decoded(pieces, coding, labels)
        return pieces


def _request(address: Address, session: Session, asked: dict[str, str]) -> httpx.Request:
    fields = {
        "Host": address.authority,
        "User-Agent": session.agent,
        "Accept": "*/*",
        "Accept-Encoding": "identity" if "Range" in asked else "gzip",
        **asked,
    }
    if session.referer and (address.scheme == "https" or session.referer.startswith("http:")):
        fields["Referer"] = session.referer
    headers = [(name.encode(), value.encode()) for name, value in fields.items()]
    if cookie := session.cookies.header(address):
        headers.append((b"Cookie", cookie))
    return httpx.Request(
        "GET",
        _origin_url(address.origin),
        headers=headers,
        stream=_NO_CONTENT,
        extensions={"target": address.target.encode()},
    )


@lru_cache(maxsize=4096)
def _origin_url(origin: str) -> httpx.URL:
    try:
        return httpx.URL(origin)
    except (httpx.InvalidURL, ValueError) as error:
        raise Failure(
            Outcome.DNS, f"{origin} has no valid host", severity=Severity.HEAVY
        ) from error


def _is_unfinished_pdf(body: Body) -> bool:
    return body.media is Media.PDF and b"%%EOF" not in read_body(
        body, _PDF_TAIL, body.size - _PDF_TAIL
    )


def _recorded(fields: list[tuple[bytes, bytes]]) -> tuple[tuple[str, str], ...]:
    return tuple(
        (_text(name), _text(value))
        for name, value in fields
        if not name.lower().startswith(b"set-cookie")
    )


def _text(value: bytes) -> str:
    try:
        return value.decode()
    except UnicodeDecodeError:
        return value.decode("latin-1")
