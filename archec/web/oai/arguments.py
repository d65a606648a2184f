"""Reads the arguments of an OAI-PMH request, and packs and unpacks resumption tokens."""

import base64
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, TypeVar
from urllib.parse import quote, unquote

import msgspec

from archec import tists
from archec.errors import UsageError
from archec.model.records import normalize_handle

_WORD = r"[A-Za-z0-9_.!~*'()-]+"
_SET = rf"{_WORD}(?::{_WORD})*"
_IS_SET = re.compile(_SET)
_DATE = r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:T(?:[01][0-9]|2[0-3]):[0-9]{2}:[0-9]{2}Z)?"
_SYNTAX = {"metadataPrefix": _WORD, "set": _SET, "from": _DATE, "until": _DATE}
_LONGEST_SET = 1000
_LISTING = ({"metadataPrefix"}, {"from", "until", "set", "resumptionToken"})
_VERBS: dict[str, tuple[set[str], set[str]]] = {
    "Identify": (set(), set()),
    "ListMetadataFormats": (set(), {"identifier"}),
    "ListSets": (set(), {"resumptionToken"}),
    "GetRecord": ({"identifier", "metadataPrefix"}, set()),
    "ListIdentifiers": _LISTING,
    "ListRecords": _LISTING,
}
"""Each verb's required and optional arguments."""

Tist = Annotated[int, msgspec.Meta(ge=0, le=tists.NEVER + 1)]
T = TypeVar("T")


class OaiError(Exception):
    """An error of the protocol's own, which goes out as XML with status 200."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Cursor:
    """What a resumption token holds: which records are listed, and the last that was sent."""

    format: str
    set: str
    until: Tist
    learnt: Tist
    handle: str


def read(fields: Sequence[tuple[str, str]]) -> dict[str, str]:
    """Check a request's arguments against its verb, and return them by name."""
    verbs = [value for name, value in fields if name == "verb"]
    if len(verbs) != 1 or verbs[0] not in _VERBS:
        raise OaiError("badVerb", f"Give one verb, of {', '.join(_VERBS)}.")
    arguments = dict(fields)
    required, optional = _VERBS[verbs[0]]
    given = arguments.keys() - {"verb"}
    if len(arguments) < len(fields):
        raise _bad("An argument is repeated.")
    if unknown := given - required - optional:
        raise _bad(f"{verbs[0]} takes no argument {min(unknown)[:100]!r}.")
    if "resumptionToken" in given:
        if len(given) > 1:
            raise _bad("A resumptionToken stands alone.")
    elif missing := required - given:
        raise _bad(f"{verbs[0]} needs {' and '.join(sorted(missing))}.")
    for name in sorted(given):
        value = arguments[name]
        syntax = _SYNTAX.get(name, "(?s).+")
        is_well_formed = is_set(value) if name == "set" else re.fullmatch(syntax, value)
        if not is_well_formed:
            raise _bad(f"The value of {name} is not well-formed.")
    span(arguments)
    return arguments


def span(arguments: dict[str, str]) -> tuple[int, int]:
    """Read `from` and `until` as the first and the last second that they cover."""
    start, end = arguments.get("from"), arguments.get("until")
    if start and end and len(start) != len(end):
        raise _bad("from and until must have the same granularity.")
    if start and end and start > end:
        raise _bad("from is later than until.")
    try:
        first = tists.parse(start, end=False) if start else 0
        return max(0, first), max(0, tists.parse(end)) if end else tists.NEVER
    except UsageError:
        raise _bad("from or until is no date in the calendar.") from None


def is_set(text: str) -> bool:
    return len(text) <= _LONGEST_SET and bool(_IS_SET.fullmatch(text))


def identifier_of(handle: str) -> str:
    return "oai:" + re.sub("^/", "%2F", quote(handle, safe="!*'();/?:&=+$,"))


def handle_of(identifier: str) -> str:
    return normalize_handle(unquote(identifier[4:])) if identifier.startswith("oai:") else ""


def pack(state: object) -> str:
    return base64.urlsafe_b64encode(msgspec.json.encode(state)).decode().rstrip("=")


def unpack(token: str, kind: type[T]) -> T:
    try:
        data = base64.b64decode(token + "=" * (-len(token) % 4), "-_", validate=True)
        return msgspec.json.decode(data, type=kind)
    except (ValueError, msgspec.DecodeError, RecursionError):
        raise bad_token() from None


def bad_token() -> OaiError:
    return OaiError("badResumptionToken", "This is no token that this list gave.")


def _bad(message: str) -> OaiError:
    return OaiError("badArgument", message)
