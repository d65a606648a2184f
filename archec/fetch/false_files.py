"""Recognize a small text that came in place of a file: a pointer, or an error in JSON or XML."""

import json
import re

from archec.fetch.response import printable
from archec.formats.charsets import decode

MAX_SIZE = 2**16
"""Anything larger is data, whatever it says."""

_POINTERS = {
    "Git LFS": re.compile(r"version https://(?:git-lfs|hawser)\.github\.com/spec/\S+\s"),
    "git-annex": re.compile(r"(?:\.\./)*(?:\.git)?/annex/objects/\S+\Z"),
}
_ERROR_KEYS = {"error", "errors", "errorcode", "errormessage", "exception", "fault"}
_STATUS_KEYS = {"status", "statuscode", "code", "httpstatus"}
_MESSAGE_KEYS = {"message", "msg", "detail", "reason"}
_ENVELOPE_KEYS = {"timestamp", "path", "type", "title", "success", "requestid", "documentationurl"}
_XML_ROOT = re.compile(r"(?:<\?[^>]*>\s*|<!--[^>]*>\s*)*<(?:[\w.-]+:)?([\w.-]+)[\s>/]")
_XML_ERROR = re.compile(r"<(?:[\w.-]+:)?[\w.-]{0,40}?(?:error|exception|fault(?<!default))", re.I)
_XML_STATUS = re.compile(r"""(?:status|code)(?:>|=["'])\s*(?:[45]\d\d|error|fail)""", re.I)
_COMPLAINT = re.compile(
    r"not (?:be )?(?:found|available|exist)|unavailable|no such|denied|unauthori|forbidden|expired",
    re.I,
)
_XML_ENVELOPES = ("response", "result", "message", "status")
_XML_OPENING = 400
_SHORT_XML = 2000


def why_false(data: bytes, *, expects_pdf: bool, named_pdf: bool) -> str:
    """Say what the whole body `data` is instead of a document, or return "".

    A template's declared format is often wrong, so where a PDF is only expected, JSON or XML must
    look like an error. Where the URL itself is named as a PDF, any JSON or XML is false.
    """
    text = decode(data).lstrip("\ufeff").strip()
    for system, pointer in _POINTERS.items():
        if pointer.match(text):
            return f"a {system} pointer came in place of the file"
    excerpt = printable(" ".join(text[:400].split()), 80)
    if (value := _json(text)) is not None and (named_pdf or _is_json_error(value, expects_pdf)):
        return f"a message in JSON came in place of the file: {excerpt}"
    if _is_xml(text) and (named_pdf or (expects_pdf and _is_xml_error(text))):
        return f"a message in XML came in place of the file: {excerpt}"
    return ""


def _json(text: str) -> object:
    """The object or list that `text` is, or None."""
    try:
        return json.loads(text) if text.startswith(("{", "[")) else None
    except (ValueError, RecursionError):
        return None


def _is_json_error(value: object, expects_pdf: bool) -> bool:
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if not isinstance(value, dict):
        return False
    fields = {re.sub("[-_]", "", key.lower()): item for key, item in value.items()}
    # A data set may have a column called "error" too, but then it has other columns as well.
    is_envelope = fields.keys() <= _ERROR_KEYS | _STATUS_KEYS | _MESSAGE_KEYS | _ENVELOPE_KEYS
    if is_envelope:
        return bool(fields) or expects_pdf
    statuses = (str(fields.get(key)).lower() for key in _STATUS_KEYS)
    return expects_pdf and (
        any(fields.get(key) for key in _ERROR_KEYS)
        or any(re.fullmatch(r"[45]\d\d|error|fail\w*", status) for status in statuses)
        or any(fields.get(key) is False for key in ("success", "ok"))
        or any(_COMPLAINT.search(str(fields.get(key, ""))) for key in _MESSAGE_KEYS)
    )


def _is_xml(text: str) -> bool:
    """Whether `text` is XML, and no page or piece of a page."""
    root = _XML_ROOT.match(text)
    if not root or root[1].lower() == "html":
        return False
    is_envelope = root[1].lower() in _XML_ENVELOPES
    return text.startswith("<?xml") or is_envelope or bool(_XML_ERROR.match(text))


def _is_xml_error(text: str) -> bool:
    if len(text) < _SHORT_XML:
        return any(sign.search(text) for sign in (_XML_ERROR, _XML_STATUS, _COMPLAINT))
    return any(sign.search(text[:_XML_OPENING]) for sign in (_XML_ERROR, _XML_STATUS))
