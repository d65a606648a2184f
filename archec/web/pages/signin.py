"""Signing in with the token, by a form or by a link, and out again."""

import re

from starlette.responses import RedirectResponse, Response

from archec.web.render import page
from archec.web.request import RequestContext

# A browser takes //host and /\host for another server.
_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")


def sign_in(context: RequestContext) -> Response:
    """Show the form or, given the token, set the cookie and lead back to where the reader was."""
    back = context.field("next") if _OWN_PATH.fullmatch(context.field("next")) else "/"
    if not context.field("token") and context.request.method != "POST":
        return page(context, "signin", message="")
    context.app.auth.check(context.field("token"), context.origin)
    response = RedirectResponse(back, 303)
    context.app.auth.sign_in(response, context.origin)
    return response


def sign_out(context: RequestContext) -> Response:
    response = RedirectResponse("/", 303)
    context.app.auth.sign_out(response)
    return response
