"""Cookies, which last for one fetch and the links that it leads to."""

import warnings
from email.message import Message
from http.client import HTTPResponse
from http.cookiejar import CookieJar
from typing import cast
from urllib.request import Request

from archec.fetch.net.addresses import Address

_MAX_COOKIES = 150
_MAX_SIZE = 8192


class Cookies:
    """Latin-1 carries a cookie's bytes through the standard library's jar unchanged."""

    def __init__(self) -> None:
        self._jar: CookieJar | None = None

    def __bool__(self) -> bool:
        return bool(self._jar)

    def keep(self, address: Address, values: list[bytes]) -> None:
        if self._jar is None:
            self._jar = CookieJar()
        answer = _Answer()
        for value in values[:_MAX_COOKIES]:
            text = value.decode("latin-1")
            if len(text) <= _MAX_SIZE and not any(c in text for c in "\r\n\0"):
                answer["Set-Cookie"] = text
        # The jar warns about cookies that it cannot read.
        with warnings.catch_warnings(action="ignore"):
            self._jar.extract_cookies(cast(HTTPResponse, answer), Request(address.written))

    def header(self, address: Address) -> bytes:
        if not self._jar:
            return b""
        request = Request(address.written)
        self._jar.add_cookie_header(request)
        return request.get_header("Cookie", "").encode("latin-1")


class _Answer(Message):
    def info(self) -> Message:
        return self
