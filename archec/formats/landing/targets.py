"""Find where an element leads, even if a script is meant to take the reader there."""

import re
from collections.abc import Mapping
from urllib.parse import urlencode

from archec.formats.landing import rules

EMBEDS = {"iframe": "src", "frame": "src", "embed": "src", "object": "data"}

_LINKS = {"a": "href", "area": "href", "button": "formaction"}
_MAX_URL = 2000
_MAX_SCRIPT = 4000
# In the order of trust: a click counter's call may name the file too.
_SCRIPTED_URLS = (
    re.compile(
        r"""(?:open\(|location(?:\.href)?\s*=|location\.(?:assign|replace)\()\s*["']([^"']+)"""
    ),
    re.compile(r"""["']([^"']+\.pdf(?:\?[^"']*)?)["']""", re.IGNORECASE),
    re.compile(r"""\(\s*["']((?:https?:|\.{0,2}/|\w+\.\w{2,4}\?)[^"'\s]+)["']\s*[,)]"""),
)
_URL_ATTRIBUTE = re.compile(r"data-(?:\w*-?(?:url|href|link)|src|popup|file|download|pdf)")
_ADDRESS = re.compile(r"(?:https?:|\.{0,2}/)\S+")


def target(tag: str, attributes: Mapping[str, str]) -> str:
    """Return the URL as it is written, or "" for an element that leads nowhere."""
    url = attributes.get(_LINKS.get(tag) or EMBEDS.get(tag) or "", "").strip()
    if url and not url.lower().startswith(("#", "javascript:", "about:")):
        return url
    if tag == "form":
        return _form_target(attributes)
    if script := f"{url} {attributes.get('onclick', '')}"[:_MAX_SCRIPT].strip():
        for pattern in _SCRIPTED_URLS:
            if scripted := pattern.search(script):
                return scripted[1]
    values = (value for name, value in attributes.items() if _is_target(tag, name, value))
    return next(values, "")


def with_field(action: str, attributes: Mapping[str, str]) -> str:
    """Add a form's hidden field to its URL, as a browser does when the button is pressed."""
    if not attributes.get("name") or len(action) > _MAX_URL:
        return action
    query = urlencode({attributes["name"]: attributes.get("value", "")}, errors="replace")
    return f"{action}{'&' if '?' in action else '?'}{query}"


def is_posted(attributes: Mapping[str, str]) -> bool:
    return attributes.get("method", "get").lower() != "get"


def _form_target(attributes: Mapping[str, str]) -> str:
    action = attributes.get("action", "")
    if is_posted(attributes):
        # Nothing is ever posted, but an address that names a PDF mostly answers a GET too.
        return action if rules.PDF_ENDING.search(action) else ""
    return action if rules.PDF_IN_URL.search(action) or rules.FILE_IN_URL.search(action) else ""


def _is_target(tag: str, name: str, value: str) -> bool:
    """Tell whether an attribute holds the address that a script would open."""
    is_custom = name.startswith(("data-", "pdf")) or (name in ("src", "href", "url") and "-" in tag)
    if not (is_custom or name in ("value", "source")) or value[:1] in "{[":
        return False
    if "/" in value and " " not in value and rules.PDF_ENDING.search(value):
        return True
    if tag in _LINKS or tag in EMBEDS:
        is_lazy = name in ("data-src", "data-href", "data-url")
        return is_lazy or bool(_URL_ATTRIBUTE.fullmatch(name) and _ADDRESS.fullmatch(value))
    return tag == "option" and bool(_ADDRESS.fullmatch(value))
