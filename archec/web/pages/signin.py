"""Signing in with the token, by a form or by a link, and out again."""

import re

from starlette.responses import RedirectResponse, Response

from archec.web.render import page
from archec.web.request import Visit

_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")


def sign_in(visit: Visit) -> Response:
    back = visit.field("next") if _OWN_PATH.fullmatch(visit.field("next")) else "/"
    if not visit.field("token") and visit.request.method != "POST":
        return page(visit, "signin", message="")
    visit.room.keys.check(visit.field("token"), visit.origin)
    response = RedirectResponse(back, 303)
    visit.room.keys.sign_in(response, visit.origin)
    return response


def sign_out(visit: Visit) -> Response:
    response = RedirectResponse("/", 303)
    visit.room.keys.sign_out(response)
    return response
