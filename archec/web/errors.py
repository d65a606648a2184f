"""The errors with which a route refuses a request."""


class HttpError(Exception):
    """A status, and a sentence that any visitor may read."""

    def __init__(self, status: int, message: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers or {}


def later(status: int, message: str, seconds: int) -> HttpError:
    """Make an error that tells the client when to try again."""
    return HttpError(status, f"{message} Try again in {seconds} s.", {"Retry-After": str(seconds)})


def unauthorized(message: str) -> HttpError:
    return HttpError(401, message, {"WWW-Authenticate": 'Bearer realm="ArchEc"'})


def withheld() -> HttpError:
    return HttpError(451, "This is withheld by the archive's keepers.")
