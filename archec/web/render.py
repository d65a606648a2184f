"""Renders pages from templates, escaping each value and hiding e-mail addresses on the way."""

import time
from typing import Any

import jinja2
from jinja2.runtime import Context
from markupsafe import Markup
from starlette.responses import HTMLResponse, Response

from archec import tists
from archec.units import show_count, show_size
from archec.version import __version__
from archec.web import links
from archec.web.request import RequestContext


@jinja2.pass_context
def _finalize(values: Context, value: object) -> object:
    """Hide e-mail addresses in every text that a template prints, so that none can forget to."""
    if isinstance(value, str) and not isinstance(value, Markup):
        return values["context"].hide_emails(value)
    return "" if value is None else value


_ENVIRONMENT = jinja2.Environment(
    loader=jinja2.PackageLoader("archec.web"),
    autoescape=True,
    auto_reload=False,
    finalize=_finalize,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_ENVIRONMENT.globals |= {"href": links.href, "release": __version__}
_ENVIRONMENT.tests["plain_url"] = links.is_plain
_ENVIRONMENT.filters |= {
    "number": "{:,}".format,
    "percent": "{:.1%}".format,
    "counted": show_count,
    "size": show_size,
    "moment": tists.show,
    "iso": tists.iso,
    "day": lambda tist: time.strftime("%Y-%m-%d", time.gmtime(tist)),
    "minute": lambda tist: time.strftime("%Y-%m-%d %H:%M", time.gmtime(tist)),
}


def page(context: RequestContext, name: str, status: int = 200, /, **values: Any) -> Response:
    template = _ENVIRONMENT.get_template(f"{name}.html")
    return HTMLResponse(template.render(values, context=context).encode(errors="replace"), status)
