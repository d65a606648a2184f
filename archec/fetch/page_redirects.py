"""Redirects that come with a 200: a `Refresh` header, or a script that only sets `location`.

No script is run. One that does anything else, or that decides, is not understood and not followed.
"""

import html
import re

from archec.fetch import classify
from archec.fetch.download import read_body
from archec.fetch.jobs import Body
from archec.fetch.response import header
from archec.formats.charsets import decode
from archec.formats.html import refresh_target, survey
from archec.formats.urls import resolve
from archec.model.media import Media
from archec.model.outcomes import Hop

_MAX_PAGE = 2**16
_MAX_SCRIPT = 10_000
# Characters. "You are being taken to our new site" has fewer, and an abstract has more.
_MAX_NOTICE = 300
_LONGEST_TIMER = 30_000

_UNSEEN = re.compile(r"<!--|<(script|noscript|textarea|template)\b([^<>]*)>", re.IGNORECASE)
_ONLOAD = re.compile(r"""<body\b[^<>]{0,500}?\bonload\s*=\s*(?:"([^"]*)"|'([^']*)')""", re.I)
_NOT_JAVASCRIPT = re.compile(r"""\btype\s*=\s*+["']?+(?![^\s>]*(?:script|module))""", re.I)
_STRING = r"""(?:"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'|`[^`$\\]*+`)"""
# Each match is a string, which stays, or a comment or white space, which goes.
_FILLER = re.compile(rf"({_STRING})|//.*|/\*[\s\S]*?(?:\*/|\Z)|<!--.*|-->|\s+")
_LOCATION = r"(?:(?:window|document|self|top|parent)\.)*location"
_ASSIGNMENT = re.compile(
    rf"{_LOCATION}(?:(?:\.href)?=({_STRING})|\.(?:replace|assign)\(({_STRING})\))"
)
_VARIABLE = re.compile(rf"(?:var|let|const)(\w+)=({_STRING});?(.*[=(])\1(\W*|\W.*)")
_FUNCTION = r"(?:function\w*\(\w*\)|\(\w*\)=>)\{?(?P<inner>.+?);?\}?"
# Ways to put the assignment off until the page has loaded, or for a few seconds.
_WRAPPERS = (
    re.compile(rf"(?:window\.)?onload={_FUNCTION}"),
    re.compile(rf"(?:window\.)?setTimeout\({_FUNCTION}(?:,(?P<wait>\d{{1,9}}))?\)"),
    re.compile(r"""(?:window\.)?setTimeout\((["'])(?P<inner>.+)\1,(?P<wait>\d{1,9})\)"""),
    re.compile(rf"""(?:window|document)\.addEventListener\(["']\w*[lL]oad\w*["'],{_FUNCTION}\)"""),
)
_ESCAPE = re.compile(r"\\(?:u([0-9a-fA-F]{4})|x([0-9a-fA-F]{2})|(.))")


def target(hop: Hop, body: Body) -> str:
    """Return where a browser would go next from this answer by itself, as written, or ""."""
    onward = refresh_target(header(hop, "refresh"), hop.url) or _script_target(hop, body)
    return "" if onward.partition("#")[0] == hop.url else onward


def as_redirect(hop: Hop, body: Body) -> str:
    """Return the `target` of an answer that is nothing but a redirect, or "".

    An answer that has something of its own, be it a file, an abstract or a wall, is kept and
    judged, and its target is then only a link.
    """
    if body.media is Media.HTML:
        onward = _script_target(hop, body)
        is_bare = bool(onward) and _is_bare_page(hop, body)
    else:
        onward = header(hop, "refresh")
        is_bare = body.media is not Media.PDF and body.size < _MAX_NOTICE
    return target(hop, body) if onward and is_bare and not classify.is_challenge(hop, body) else ""


def _is_bare_page(hop: Hop, body: Body) -> bool:
    page = survey(read_body(body, _MAX_PAGE), hop.url, header(hop, "content-type"))
    return len(page.text) < _MAX_NOTICE and not (page.document or page.asks_password)


def _script_target(hop: Hop, body: Body) -> str:
    if body.media is not Media.HTML or body.size > _MAX_PAGE:
        return ""
    data = read_body(body, _MAX_PAGE)
    if b"location" not in data:
        return ""
    for script in _scripts(decode(data)):
        if len(script) <= _MAX_SCRIPT and (written := _location_set_by(script)):
            onward = resolve(hop.url, written)
            return onward if onward.startswith(("http:", "https:", "ftp:")) else ""
    return ""


def _scripts(page: str) -> list[str]:
    """List the code that a browser would run on loading a page."""
    scripts, position = [], 0
    while opening := _UNSEEN.search(page, position):
        tag = (opening[1] or "").lower()
        closing = re.compile(f"</{tag}" if tag else "-->", re.I).search(page, opening.end())
        if not closing:
            break
        if tag == "script" and not _NOT_JAVASCRIPT.search(opening[2]):
            scripts.append(page[opening.end() : closing.start()])
        position = closing.end()
    if onload := _ONLOAD.search(page):
        scripts.append(html.unescape(onload[1] or onload[2] or "").removeprefix("javascript:"))
    return scripts


def _location_set_by(script: str) -> str:
    """Return the URL that a script goes to, if going there is all that it does."""
    code = _compact(script)
    if named := _VARIABLE.fullmatch(code):
        code = named[3] + named[2] + named[4]
    # A timer may stand inside a load handler.
    for _ in range(2):
        if wrapped := next(filter(None, (form.fullmatch(code) for form in _WRAPPERS)), None):
            # A long timer ends a session, and does not lead to the paper.
            if int(wrapped.groupdict().get("wait") or 0) > _LONGEST_TIMER:
                return ""
            code = _compact(wrapped["inner"])
    if not (assigned := _ASSIGNMENT.fullmatch(code)):
        return ""
    return _ESCAPE.sub(_unescaped, (assigned[1] or assigned[2])[1:-1])


def _compact(script: str) -> str:
    return _FILLER.sub(lambda found: found[1] or "", script).rstrip(";")


def _unescaped(escape: re.Match[str]) -> str:
    return escape[3] or chr(int(escape[1] or escape[2], 16))
