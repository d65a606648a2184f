"""Reading a web archive's index, which lists its captures by URL and time."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote, urlencode

from archec.fetch.download import read_body
from archec.fetch.response import Answer
from archec.model.outcomes import Outcome
from archec.recover.connection import Connection, QuestionFailed

ROWS_A_PAGE = 10_000
MAX_PAGE_SIZE = 64 * 2**20

_WAYBACK_FIELDS = ("urlkey", "timestamp", "original", "mimetype", "statuscode", "digest")
_TIME_FORMAT = "%Y%m%d%H%M%S"
_TIMESTAMP = re.compile(r"[0-9]{4,17}")
# The URL in the middle may have spaces.
_LINE = re.compile(r"(\S+) ([0-9]{4,17}) (.+?) (\S+) ([0-9]{1,3}|-) (\S+)(?: [0-9-]+)?")
_EXCLUDED = re.compile(rb"AccessControlException|Blocked (?:Site|By Robots)|excluded")


class Excluded(Exception):
    """The archive will not show this URL, usually at its owner's wish."""


@dataclass(frozen=True, slots=True)
class Row:
    """One capture, as the index lists it."""

    sort_key: str
    """The archive's folded form of the URL, by which rows are sorted."""
    timestamp: str
    original: str
    """The URL that the crawler asked for."""
    media_type: str
    status: str
    """A revisit has none of its own."""
    digest: str
    """Usually the SHA-1 of the body, in base 32. It may be empty."""

    @property
    def is_redirect(self) -> bool:
        return self.status.startswith("3") and self.status != "304"

    @property
    def tist(self) -> int | None:
        """The capture's time. None if that is no date: a month or a day may be 00."""
        try:
            moment = datetime.strptime(self.timestamp[:14], _TIME_FORMAT)
        except ValueError:
            return None
        return int(moment.replace(tzinfo=UTC).timestamp()) if len(self.timestamp) >= 14 else None


@dataclass(frozen=True, slots=True)
class Page:
    rows: list[Row]
    resume_key: str = ""
    """Asks for the next page."""
    is_last: bool = True


def pages(connection: Connection, url: str, *, as_prefix: bool) -> Iterator[Page]:
    """Ask for the captures of a URL, or of all that start with it, one page at a time.

    pywb has no next page, so its only one may not be the last. Raises `Excluded`.
    """
    resume_key = ""
    while True:
        with connection.query(_query_url(connection, url, as_prefix, resume_key)) as answer:
            page = _read(answer)
        if not connection.is_wayback and len(page.rows) >= ROWS_A_PAGE:
            page = Page(rows=page.rows, is_last=False)
        yield page
        if not page.resume_key:
            return
        if page.resume_key == resume_key:
            raise QuestionFailed("its index gives the same page again and again")
        resume_key = page.resume_key


def parse(text: str) -> Page:
    """Read an index's answer: the Wayback Machine's lines or JSON table, or pywb's JSON lines.

    Raises `ValueError` for anything else, which must not pass for "no captures".
    """
    text = text.lstrip("\ufeff").replace("\r\n", "\n")
    if text.lstrip().startswith("["):
        records, resume_key = _from_table(json.loads(text))
    elif text.lstrip().startswith("{"):
        records, resume_key = [json.loads(line) for line in text.split("\n") if line.strip()], ""
    else:
        records, resume_key = _from_lines(text)
    rows = [row for record in records if (row := _row(record))]
    if records and not rows:
        raise ValueError("no line of it is a capture")
    return Page(rows=rows, resume_key=resume_key, is_last=not resume_key)


def timestamp_of(tist: int) -> str:
    return datetime.fromtimestamp(tist, UTC).strftime(_TIME_FORMAT)


def is_exclusion(answer: Answer) -> bool:
    """Decide whether an archive's own answer says that it will not show a URL."""
    start = read_body(answer.body, 2**20) if answer.body else b""
    said = answer.header("x-archive-wayback-runtime-error").encode() + start
    # 451 is how pywb says it.
    return bool(answer.hop and answer.hop.status == 451) or bool(_EXCLUDED.search(said))


def _query_url(connection: Connection, url: str, as_prefix: bool, resume_key: str) -> str:
    parameters = {"url": url, "limit": str(ROWS_A_PAGE)}
    # Without a word on this, a `*` in the URL would be a wildcard.
    if as_prefix or "*" in url:
        parameters["matchType"] = "prefix" if as_prefix else "exact"
    if not connection.is_wayback:
        return f"{connection.root}/cdx?{urlencode(parameters, quote_via=quote)}&output=json"
    parameters["showResumeKey"] = "true"
    if resume_key:
        # It comes escaped, and goes back escaped once more.
        parameters["resumeKey"] = resume_key
    query = urlencode(parameters, quote_via=quote, errors="replace")
    return f"{connection.root}/cdx/search/cdx?{query}"


def _read(answer: Answer) -> Page:
    body = answer.body
    if body and body.size > MAX_PAGE_SIZE:
        raise QuestionFailed(f"a page of its index is larger than {MAX_PAGE_SIZE >> 20} MiB")
    data = read_body(body, MAX_PAGE_SIZE) if body else b""
    if answer.outcome is Outcome.OK:
        try:
            return parse(data.decode(errors="surrogateescape"))
        except (ValueError, RecursionError):
            problem = "its answer is no list of captures"
    elif answer.outcome is Outcome.NOT_FOUND and b"No Captures found" in data:
        # Some versions of pywb say it so. Any other 404 means that the index is not there.
        return Page(rows=[])
    else:
        problem = f"its index gives {answer.reason}"
    raise Excluded if is_exclusion(answer) else QuestionFailed(problem)


def _from_lines(text: str) -> tuple[list[Any], str]:
    """Read the plain form, in which an empty line comes before the key of the next page."""
    lines = text.rstrip().split("\n")
    has_key = len(lines) > 1 and not lines[-2] and not _LINE.fullmatch(lines[-1])
    resume_key = lines.pop() if has_key else ""
    found = (_LINE.fullmatch(line) for line in lines if line)
    records = [dict(zip(_WAYBACK_FIELDS, m.groups(), strict=True)) if m else {} for m in found]
    return records, resume_key


def _from_table(table: list[Any]) -> tuple[list[Any], str]:
    """Read the JSON form: the fields' names, the rows, and perhaps an empty row and a key."""
    if not all(isinstance(row, list) for row in table):
        raise ValueError("it is no table")
    names, *rows = table or [[]]
    has_key = len(rows) > 1 and not rows[-2] and len(rows[-1]) == 1
    resume_key = str(rows.pop()[0]) if has_key else ""
    return [dict(zip(map(str, names), row, strict=False)) for row in rows if row], resume_key


def _row(record: Any) -> Row | None:
    """Make a row from the fields of either dialect, or None if the record is no capture."""
    if not isinstance(record, dict):
        return None

    def field(*names: str) -> str:
        value = next((str(record[name]) for name in names if record.get(name)), "")
        return "" if value == "-" else value

    if not (_TIMESTAMP.fullmatch(field("timestamp")) and field("original", "url")):
        return None
    return Row(
        sort_key=field("urlkey"),
        timestamp=field("timestamp"),
        original=field("original", "url"),
        media_type=field("mimetype", "mime")[:100].lower(),
        status=field("statuscode", "status")[:3],
        digest=field("digest")[:100].rpartition(":")[2].upper(),
    )
