"""Find the files that a page names without linking them: in its metadata, and in its scripts."""

import html
import re
from collections.abc import Iterator
from itertools import islice

from archec.formats.landing import rules
from archec.formats.landing.outline import Outline

_MAX_FOUND = 200
_NEAR_TITLE = 1500
"""In characters of a script's data."""
_QUOTED_PDF = re.compile(
    r"""["']((?:https?:|/)[\w ./%~:,()+@=?&-]{1,999}\.pdf(?:\?[^"'\s<>]{0,999})?"""
    r"""|[\w./%~,()+@-]{1,999}\.pdf)["']""",
    re.IGNORECASE,
)
_VARIABLE = re.compile(
    rf"""(?:{rules.FILE_VARIABLE.pattern})["']?\s{{0,9}}[:=(]\s{{0,9}}"""
    r"""["']((?:http|/)[^"'\n]{1,999})["']""",
    re.IGNORECASE,
)
_UNTYPED_FILE = re.compile(r'"(?:contentUrl|url)"\s*:\s*"([^"]{1,999}\.pdf(?:\?[^"]{0,999})?)"')
_LOCAL_HOST = re.compile(r"^https?://(?:localhost|127\.0\.0\.1|0\.0\.0\.0)(?::\d+)?(?=/)")


def in_metadata(outline: Outline) -> Iterator[str]:
    """Yield what a `meta`, a `link` or JSON-LD says is a PDF, though it is no declaration."""
    for name, content in outline.metas:
        is_address = re.match(r"https?:|/", content)
        is_pdf = rules.PDF_ENDING.search(content)
        says_file = rules.FILE_META.search(name)
        if (is_address and (is_pdf or says_file)) or (is_pdf and says_file):
            yield content
    for relation, kind, link in outline.relations:
        if "pdf" in f"{relation} {kind}" or rules.PDF_ENDING.search(link):
            yield link
    for script in outline.json_ld:
        yield from _UNTYPED_FILE.findall(unescaped(script))[:_MAX_FOUND]


def mended(link: str) -> str:
    """Undo the usual slips in a declared link: no scheme, a server's inner name, `&amp;amp;`."""
    link = _LOCAL_HOST.sub("", link.strip()).replace("&amp;", "&")
    return f"http://{link}" if link.startswith("www.") else link


def in_code(outline: Outline, title: str) -> Iterator[tuple[str, bool]]:
    """Yield each file in a script or an attribute, and whether it is marked as the paper.

    A variable's name may mark it, or the title beside it.
    """
    for code in outline.code:
        code = unescaped(code).replace('\\"', '"')
        for found in islice(_VARIABLE.finditer(code), _MAX_FOUND):
            yield found[1], True
        # In a page's data, the file mostly comes after its title.
        start = code.find(title[:40]) if title else -1
        for found in islice(_QUOTED_PDF.finditer(code), _MAX_FOUND):
            yield found[1], 0 <= start < found.start() < start + _NEAR_TITLE


def unescaped(text: str) -> str:
    """Undo the escapes of JSON and of HTML, but not the `&copy` in a query's `&copy=1`."""
    text = re.sub(r"\\u00([2-7][0-9A-Fa-f])", lambda m: chr(int(m[1], 16)), text)
    return re.sub(r"&#?\w+;", lambda m: html.unescape(m[0]), text.replace("\\/", "/"))
