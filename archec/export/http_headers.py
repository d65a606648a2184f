"""Rebuilds the status line and headers of a journalled HTTP answer, for a WARC record."""

import re
from http.client import responses

from warcio.statusandheaders import StatusAndHeaders

from archec.model.outcomes import Hop

_OF_THE_TRANSFER = ("content-encoding", "transfer-encoding", "content-range", "content-length")
_NO_TOKEN = re.compile(r"[^!#$%&'*+.^_`|~0-9A-Za-z-]")
_CONTROL = re.compile(r"[\0-\x08\n-\x1f\x7f]")


class Head(StatusAndHeaders):  # type: ignore[misc]
    """An answer's status line and headers, written out byte for byte."""

    def compute_headers_buffer(self, header_filter: object = None) -> None:
        # warcio would percent-encode all of a value that is not ASCII, a Location's `://` too.
        self.headers_buff = self.to_bytes()


def head_of(hop: Hop, size: int) -> Head:
    """Build the head that goes with a stored body of `size` bytes.

    Bodies are stored whole and decoded, so the headers that describe their transfer would now be
    false. They are kept under the prefix `X-Archive-Orig-`.
    """
    fields, length = [], ("Content-Length", str(size))
    for name, value in hop.headers:
        name, value = _NO_TOKEN.sub("_", name), _CONTROL.sub(" ", value)
        if name.lower() not in _OF_THE_TRANSFER:
            fields.append((name, value))
        elif (name.title(), value) != length:
            fields.append((f"X-Archive-Orig-{name}", value))
    status = 200 if hop.status == 206 else hop.status  # The end of a resumed download.
    return Head(f"{status} {responses.get(status, 'Unknown')}", [*fields, length], "HTTP/1.1")


def is_http(url: str) -> bool:
    return url.startswith(("http:", "https:"))


def is_redirect(hop: Hop) -> bool:
    has_location = any(name.lower() == "location" for name, _ in hop.headers)
    return is_http(hop.url) and 300 <= hop.status < 400 and has_location


def had_body(hop: Hop) -> bool:
    """Whether a redirect may have had a body, which the store does not keep."""
    return not any((name.lower(), value) == ("content-length", "0") for name, value in hop.headers)
