"""Wraps every route: reads the request, turns errors into answers, adds protective headers."""

from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from http import HTTPStatus
from urllib.parse import parse_qsl

import anyio
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response

from archec.errors import ArchecError, NotFoundError, UsageError
from archec.web.addresses import origin_of
from archec.web.errors import HttpError, later
from archec.web.render import page
from archec.web.request import RequestContext
from archec.web.state import AppState

MAX_FORM = 64 * 2**10
MAX_FIELDS = 1000
FORM_SECONDS = 30

Handler = Callable[[RequestContext], Response]

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # An answer depends on who asks, and may be withheld tomorrow.
    "Cache-Control": "private, no-cache",
}


def endpoint(app: AppState, handler: Handler) -> Callable[[Request], Awaitable[Response]]:
    """Make a Starlette endpoint of a route's function, which then runs in a thread."""

    async def answer(request: Request) -> Response:
        context = RequestContext(app=app, request=request, stack=ExitStack())
        try:
            context.origin = origin_of(request, app.proxies)
            context.signed_in = app.auth.is_signed_in(request, context.origin)
            context.fields = await _fields(request)
            response = await run_in_threadpool(_handle, handler, context)
        except HttpError as error:
            response = _refused(context, error)
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        return response

    return answer


def _handle(handler: Handler, context: RequestContext) -> Response:
    """Run a route, and translate ArchEc's errors into HTTP's."""
    try:
        with context.stack:
            return handler(context)
    except (NotFoundError, UsageError) as error:
        message = str(error)
        message = (
            message[0].upper() + message[1:] if message.startswith(("the ", "a ")) else message
        )
        raise HttpError(404 if isinstance(error, NotFoundError) else 400, message) from None
    except ArchecError as error:
        # Its message names paths and servers, which are the keepers' business.
        context.app.workspace.progress.warn(str(error))
        cause = str(error) if context.signed_in else "its keepers have been told why."
        raise later(503, f"The archive cannot answer this now: {cause}", 60) from None


async def _fields(request: Request) -> tuple[tuple[str, str], ...]:
    """Read the parameters of the query and then of the form, in order."""
    parts = [request.scope["query_string"]]
    if request.method == "POST":
        parts.append(await _form(request))
    try:
        text = b"&".join(parts).decode(errors="replace")
        return tuple(parse_qsl(text, keep_blank_values=True, max_num_fields=MAX_FIELDS))
    except ValueError:
        raise HttpError(400, f"A request may have {MAX_FIELDS:,} parameters at most.") from None


async def _form(request: Request) -> bytes:
    """Read a POST's body, within the limits on its size and time."""
    body = b""
    try:
        with anyio.fail_after(FORM_SECONDS):
            async for chunk in request.stream():
                if len(body := body + chunk) > MAX_FORM:
                    message = f"A form may have {MAX_FORM >> 10} KiB at most."
                    raise HttpError(413, message, {"Connection": "close"})
    except (TimeoutError, ClientDisconnect):
        raise HttpError(408, "The form did not arrive.", {"Connection": "close"}) from None
    kind = "application/x-www-form-urlencoded"
    if body and not request.headers.get("content-type", kind).lower().startswith(kind):
        raise HttpError(415, f"Send the form as {kind}.")
    return body


def _refused(context: RequestContext, error: HttpError) -> Response:
    """Answer with an error: as a page for a browser, and as plain text for a program."""
    status, request = error.status, context.request
    if "text/html" in request.headers.get("accept", ""):
        name, heading = "signin" if status == 401 else "refusal", HTTPStatus(status).phrase
        response = page(context, name, status, heading=heading, message=str(error))
    else:
        response = PlainTextResponse(context.hide_emails(f"{error}\n"), status)
    response.headers.update(error.headers)
    return response
