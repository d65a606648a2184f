"""Signing in: the token, and the cookie that stands for it in a browser."""

import hashlib
import hmac
import secrets

from starlette.requests import Request
from starlette.responses import Response

from archec import tists
from archec.units import DAY
from archec.web import errors
from archec.web.addresses import Origin
from archec.web.limits import RateLimit

SESSION = 7 * DAY


class Authenticator:
    """Checks the token, and issues and checks cookies. Without a token, it makes one up."""

    def __init__(self, token: str | None, port: int) -> None:
        self.token = token or secrets.token_urlsafe(24)
        # Browsers share cookies between the ports of a host, so the name has the port.
        self._cookie = f"archec-{port}"
        # If the key followed from the token, forged cookies could test guesses without limit.
        self._secret = secrets.token_bytes(32)
        self._guesses = RateLimit(
            burst=20, interval=6, status=429, message="Too many wrong tokens."
        )

    def check(self, token: str, origin: Origin) -> None:
        """Refuse a wrong token, and any token from a client that has guessed too often."""
        self._guesses.check(origin.client)
        if not _same(token.strip(), self.token):
            self._guesses.spend(origin.client)
            raise errors.unauthorized("That is not the token.")

    def is_signed_in(self, request: Request, origin: Origin) -> bool:
        """Say whether a request has the token or a valid cookie. A wrong token is refused."""
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            self.check(token.encode("latin-1").decode(errors="replace"), origin)
            return True
        until, _, signature = request.cookies.get(self._cookie, "").partition(".")
        return _same(signature, self._sign(until)) and int(until) > tists.now()

    def sign_in(self, response: Response, origin: Origin) -> None:
        until = str(tists.now() + SESSION)
        value, secure = f"{until}.{self._sign(until)}", origin.base.startswith("https:")
        response.set_cookie(self._cookie, value, SESSION, secure=secure, httponly=True)

    def sign_out(self, response: Response) -> None:
        response.delete_cookie(self._cookie, httponly=True)

    def _sign(self, text: str) -> str:
        return hmac.new(self._secret, text.encode(), hashlib.sha256).hexdigest()


def _same(given: str, wanted: str) -> bool:
    """Compare two secrets in a time that does not tell how much of them is alike."""
    return hmac.compare_digest(given.encode(), wanted.encode())
